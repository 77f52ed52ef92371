// Package account knows who is calling: accounts, their servers and keys, and
// how fast each may ask. Every door admits its callers through Admit. When a
// call that revokes a credential returns, that credential no longer works here,
// and within a second on no other node.
package account

import (
	"context"
	"errors"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	cacheSize  = 10_000
	touchEvery = time.Minute // how stale a key's last_used_at may be
)

// Service manages accounts, servers and keys.
type Service struct {
	db           *store.DB
	keys         *secret.Keyring
	defaultLimit int

	mu       sync.Mutex
	cache    *lru.Cache[string, Caller] // by token hash
	changes  int                        // counts the calls of forget
	era      uint64                     // of the database, when the cache was last emptied
	limiters map[int64]*rate.Limiter

	failures failures
}

// New returns a Service. defaultLimit is for servers with no rate limit of their own.
func New(db *store.DB, keys *secret.Keyring, defaultLimit int) *Service {
	cache, _ := lru.New[string, Caller](cacheSize) // fails only for a size below 1
	return &Service{db: db, keys: keys, defaultLimit: defaultLimit, cache: cache, limiters: map[int64]*rate.Limiter{}}
}

// Caller is whoever holds a valid token.
type Caller struct {
	AccountID int64
	Server    store.Server // zero for the account token
	Key       store.APIKey // zero unless the token is an API key
	ForTenant bool         // it is package tenant, which alone changes what a tenant is made of
}

// IsAccount reports whether the caller holds the account token.
func (c Caller) IsAccount() bool { return c.Server.ID == 0 }

// Sees reports whether a domain exists for this caller.
func (c Caller) Sees(d store.Domain) bool {
	return d.AccountID == c.AccountID && d.DeletedAt.IsZero() && (c.IsAccount() || d.ServerID == 0 || d.ServerID == c.Server.ID)
}

// Need is what a request demands of its token.
type Need int

// The needs.
const (
	ToSend          Need = iota // any credential of a server
	ToSubmit                    // the same, if the server takes SMTP
	ToManageServer              // any credential of a server but a send-only key
	ToManageAccount             // the account token
	ToManageEither
)

// Admit returns the caller, if the token is good for what is needed.
func (s *Service) Admit(ctx context.Context, token string, need Need) (Caller, error) {
	if token == "" {
		return Caller{}, fault.New(fault.NoCredential, "", "The request has no key. Send it in the header Authorization: Bearer <key>.")
	}
	c, err := s.identify(ctx, secret.Hash(token))
	switch {
	case errors.Is(err, store.ErrNotFound):
		err = fault.New(fault.BadCredential, "", "The key is not valid. It may have been revoked, or cut short when it was copied.")
	case err != nil:
	case need == ToSubmit && c.Server.Settings.NoSMTP:
		err = fault.New(fault.Forbidden, "", "This server was made with SmtpApiActivated off. Send by HTTP, or use another server.")
	case c.Key.SendOnly && need != ToSend && need != ToSubmit:
		err = fault.New(fault.Restricted, "", "This key can only send email. Use a key with full access.")
	case need == ToManageAccount && !c.IsAccount():
		err = fault.New(fault.Forbidden, "", "This needs the account token, not a server's key. If it is lost, run: postwain admin token")
	case c.IsAccount() && need != ToManageAccount && need != ToManageEither:
		err = fault.New(fault.Forbidden, "", "This needs an API key or a server token, not the account token. GET /v1/servers shows each server's token.")
	}
	if err != nil {
		return Caller{}, err
	}
	return c, nil
}

func (s *Service) identify(ctx context.Context, hash []byte) (Caller, error) {
	s.mu.Lock()
	if era := s.db.Era(); era != s.era { // another node may have revoked a key
		s.era, s.changes = era, s.changes+1
		s.cache.Purge()
	}
	c, cached := s.cache.Get(string(hash))
	changes := s.changes
	s.mu.Unlock()

	if !cached {
		var err error
		// The account token is never cached: another process may replace it.
		if c, err = lookUp(s.db.Read(ctx), hash); err != nil || c.IsAccount() {
			return c, err
		}
	}
	now := store.Now()
	touch := c.Key.ID != 0 && now.Sub(c.Key.LastUsedAt) > touchEvery
	if touch {
		c.Key.LastUsedAt = now
	}
	if touch || !cached {
		s.mu.Lock()
		if changes == s.changes { // otherwise c may have been revoked since it was read
			s.cache.Add(string(hash), c)
		}
		s.mu.Unlock()
	}
	if touch {
		_ = s.db.Update(ctx, func(tx *store.Tx) error { return tx.TouchKey(c.Key.ID, now) }) // no reason to refuse the request
	}
	return c, nil
}

func lookUp(r store.Reader, hash []byte) (c Caller, err error) {
	if c.Key, err = r.KeyByToken(hash); err == nil {
		c.Server, err = r.Server(c.Key.ServerID)
	} else if errors.Is(err, store.ErrNotFound) {
		c.Server, err = r.ServerByToken(hash)
	}
	if c.AccountID = c.Server.AccountID; errors.Is(err, store.ErrNotFound) {
		c.AccountID, err = r.AccountByToken(hash)
	}
	return c, err
}

// change is Update for whatever a cached Caller may hold.
func (s *Service) change(ctx context.Context, fn func(*store.Tx) error) error {
	defer s.forget()
	return s.db.Update(ctx, fn)
}

func (s *Service) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changes++
	s.cache.Purge()
}
