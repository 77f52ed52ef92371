// Package admin knows the people who use the dashboard: who they are, how they
// prove it, what they may change, and what they have changed. Tokens are stored
// only as hashes. A session is read afresh for each request, so a removal, a new
// role or a new password takes effect at once, in every process.
package admin

import (
	"context"
	"encoding/hex"
	"errors"
	"net/netip"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// How long a token is good.
const (
	LinkLifetime    = 24 * time.Hour
	SessionLifetime = 14 * 24 * time.Hour
)

// Service manages users and their sessions.
type Service struct {
	db      *store.DB
	hashing chan struct{} // holds a token for each password that is being hashed
}

// New returns a Service.
func New(db *store.DB) *Service {
	return &Service{db: db, hashing: make(chan struct{}, hashesAtOnce)}
}

// Session is a user who is signed in, for the length of one request.
type Session struct {
	store.User
	Token  string
	client netip.Addr
	pass   store.Pass
}

// Caller returns the session as the other services know it: the holder of the account.
func (s Session) Caller() account.Caller { return account.Caller{AccountID: s.AccountID} }

// IsAdmin reports whether the user may change things, and see the secrets that would let them.
func (s Session) IsAdmin() bool { return s.Role == store.Admin }

// MayChange refuses a user who is not an admin.
func (s Session) MayChange() error {
	if !s.IsAdmin() {
		return fault.New(fault.Forbidden, "", "Your role is read-only. Ask an admin to make this change, or to change your role.")
	}
	return nil
}

// CSRFToken returns what each form of this session must carry. Another site cannot work it out.
func (s Session) CSRFToken() string { return hex.EncodeToString(secret.Hash("csrf " + s.Token)) }

// Resume returns the session of a token.
func (s *Service) Resume(ctx context.Context, token string, client netip.Addr) (Session, error) {
	session, err := find(s.db.Read(ctx), token, client)
	if errors.Is(err, store.ErrNotFound) || session.pass.Kind == store.OneTimeLink {
		return Session{}, fault.New(fault.NoCredential, "", "You are not signed in.")
	}
	return session, err
}

func find(r store.Reader, token string, client netip.Addr) (Session, error) {
	pass, err := r.Pass(secret.Hash(token), store.Now())
	if err != nil {
		return Session{}, err
	}
	user, err := r.User(pass.UserID)
	return Session{user, token, client, pass}, err
}

// Redeem uses up the token of a one-time link, and starts a session.
func (s *Service) Redeem(ctx context.Context, token string, client netip.Addr) (session Session, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		link, err := find(tx.Reader, token, client)
		if errors.Is(err, store.ErrNotFound) || (err == nil && link.pass.Kind != store.OneTimeLink) {
			return fault.New(fault.BadCredential, "", "This link has been used, or has expired. Sign in with your password, or get a new link.")
		} else if err != nil {
			return err
		}
		session, err = begin(tx, link.User, store.LinkSession, client, "Signed in with a one-time link.")
		return errors.Join(err, tx.DeletePass(link.pass.TokenHash))
	})
	return session, err
}

// begin starts a session, and logs the deed that led to it.
func begin(tx *store.Tx, user store.User, kind store.PassKind, client netip.Addr, deed string) (Session, error) {
	token, pass := newPass(user, kind, SessionLifetime)
	user.SignedInAt = pass.CreatedAt
	session := Session{user, token, client, pass}
	return session, errors.Join(tx.AddPass(pass), tx.SaveUser(user), tx.AddAuditEntry(session.entry("", deed)))
}

func newPass(user store.User, kind store.PassKind, lifetime time.Duration) (string, store.Pass) {
	token, now := hex.EncodeToString(secret.Random(24)), store.Now()
	return token, store.Pass{TokenHash: secret.Hash(token), UserID: user.ID, Kind: kind, CreatedAt: now, ExpiresAt: now.Add(lifetime)}
}

// SignOut ends a session.
func (s *Service) SignOut(ctx context.Context, session Session) error {
	return s.db.Update(ctx, func(tx *store.Tx) error { return tx.DeletePass(session.pass.TokenHash) })
}

func (s Session) entry(server, deed string) store.AuditEntry {
	e := store.AuditEntry{AccountID: s.AccountID, Login: s.Login, Server: server, Deed: deed, CreatedAt: store.Now()}
	if s.client.IsValid() {
		e.Client = s.client.String()
	}
	return e
}

// Record adds a deed to the audit log. The deed is done, so it is recorded even if ctx has ended.
func (s *Service) Record(ctx context.Context, session Session, server, deed string) error {
	return s.db.Update(context.WithoutCancel(ctx), func(tx *store.Tx) error { return tx.AddAuditEntry(session.entry(server, deed)) })
}

// AuditLog returns a page of what the account's users have done.
func (s *Service) AuditLog(ctx context.Context, session Session, page store.Page[int64]) ([]store.AuditEntry, bool, error) {
	return s.db.Read(ctx).AuditLog(session.AccountID, page)
}
