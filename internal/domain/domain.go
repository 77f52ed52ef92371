// Package domain manages sending domains: their DKIM keys, their return paths
// and the DNS records that prove them. A live server may send from a domain
// once DNS has been seen to publish its DKIM key.
package domain

import (
	"context"
	"errors"
	"net/netip"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// maxName leaves room, within the 253 bytes of a DNS name, for a selector and
// for the local part of a return path.
const maxName = 180

// Service manages domains.
type Service struct {
	db       *store.DB
	keys     *secret.Keyring
	resolver resolver
	hostname string
}

// New returns a Service for the installation at hostname.
func New(db *store.DB, keys *secret.Keyring, resolver resolver, hostname string) *Service {
	return &Service{db: db, keys: keys, resolver: resolver, hostname: hostname}
}

// Changes holds what can be set on a domain. Nil leaves a value as it is.
type Changes struct {
	ReturnPath  *string // a label such as "send", a whole subdomain, or empty for none
	TLSEnforced *bool
	Ed25519     *bool  // a second signature, beside RSA
	ServerID    *int64 // 0 opens the domain to the whole account
}

// Create adds a domain with a new key. One that a server's key adds is bound
// to that server.
func (s *Service) Create(ctx context.Context, c account.Caller, name string, changes Changes) (store.Domain, error) {
	name, err := normalName(name)
	if err != nil {
		return store.Domain{}, err
	}
	key, err := s.newKey(dkim.RSA)
	if err != nil {
		return store.Domain{}, err
	}
	var d store.Domain
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.DomainByName(c.AccountID, name); err == nil {
			return fault.New(fault.Taken, "name", "is a domain of this account already; the account token can list and change it")
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		}
		d = store.Domain{AccountID: c.AccountID, ServerID: c.Server.ID, Name: name, Keys: []store.DKIMKey{key}, CreatedAt: store.Now()}
		if err := s.apply(tx, c, changes, &d); err != nil {
			return err
		}
		return tx.AddDomain(&d)
	})
	return d, err
}

func normalName(given string) (string, error) {
	given = strings.TrimSuffix(strings.TrimSpace(given), ".")
	if given == "" {
		return "", fault.New(fault.Missing, "name", "is required")
	}
	if len(given) > maxName {
		return "", fault.New(fault.TooLarge, "name", "is longer than %d characters", maxName)
	}
	name, err := mail.NormalDomain(given)
	if _, notIP := netip.ParseAddr(name); err != nil || notIP == nil || len(name) > maxName || !strings.Contains(name, ".") {
		return "", fault.New(fault.Invalid, "name", "is %s, which is not a domain name like example.com", fault.Quote(given))
	}
	return name, nil
}

func (s *Service) apply(tx *store.Tx, c account.Caller, ch Changes, d *store.Domain) error {
	if ch.Ed25519 != nil {
		if err := s.setEd25519(d, *ch.Ed25519); err != nil {
			return err
		}
	}
	if ch.TLSEnforced != nil {
		d.TLSEnforced = *ch.TLSEnforced
	}
	if ch.ReturnPath != nil {
		name, err := returnPathName(*ch.ReturnPath, d.Name)
		if err != nil {
			return err
		}
		d.ReturnPath, d.ReturnPathVerified = name, d.ReturnPathVerified && name == d.ReturnPath
	}
	if ch.ServerID == nil || *ch.ServerID == d.ServerID {
		return nil
	}
	if !c.IsAccount() {
		return fault.New(fault.Forbidden, "server_id", "can be set only with the account token")
	}
	if d.ServerID = *ch.ServerID; d.ServerID == 0 {
		return nil
	}
	server, err := tx.Server(d.ServerID)
	if errors.Is(err, store.ErrNotFound) || (err == nil && server.AccountID != c.AccountID) {
		return fault.New(fault.Invalid, "server_id", "names no server of this account")
	}
	return err
}

func returnPathName(given, domain string) (string, error) {
	whole := strings.TrimSuffix(strings.TrimSpace(given), ".")
	if whole == "" {
		return "", nil
	} else if !strings.Contains(whole, ".") {
		whole += "." + domain
	}
	const most = 190 // with the local part, an address of 254 bytes
	name, err := mail.NormalDomain(whole)
	if err != nil || len(name) > most || !strings.HasSuffix(name, "."+domain) {
		return "", fault.New(fault.Invalid, "custom_return_path", "is %s, which is not a subdomain like send.%s", fault.Quote(given), domain)
	}
	return name, nil
}

// List returns the domains that the caller sees, newest first.
func (s *Service) List(ctx context.Context, c account.Caller) ([]store.Domain, error) {
	all, err := s.db.Read(ctx).Domains(c.AccountID)
	var seen []store.Domain
	for _, d := range all {
		if c.Sees(d) {
			seen = append(seen, d)
		}
	}
	return seen, err
}

// Get returns a domain that the caller sees.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (store.Domain, error) {
	return find(s.db.Read(ctx), c, id)
}

func find(r store.Reader, c account.Caller, id int64) (store.Domain, error) {
	d, err := r.Domain(id)
	if err == nil && !c.Sees(d) {
		return store.Domain{}, store.Named(store.ErrNotFound, "domain")
	}
	return d, store.Named(err, "domain")
}

// Update changes a domain.
func (s *Service) Update(ctx context.Context, c account.Caller, id int64, changes Changes) (store.Domain, error) {
	return s.edit(ctx, c, id, func(tx *store.Tx, d *store.Domain) error {
		if err := mustOwn(c, *d); err != nil {
			return err
		}
		return s.apply(tx, c, changes, d)
	})
}

// Delete stops new mail from a domain. What is queued still leaves, signed.
func (s *Service) Delete(ctx context.Context, c account.Caller, id int64) (store.Domain, error) {
	return s.edit(ctx, c, id, func(_ *store.Tx, d *store.Domain) error {
		d.DeletedAt = store.Now()
		return mustOwn(c, *d)
	})
}

func mustOwn(c account.Caller, d store.Domain) error {
	if !c.IsAccount() && d.ServerID != c.Server.ID {
		return fault.New(fault.Forbidden, "", "All the account's servers share this domain, so only the account token can change it.")
	}
	return nil
}

func (s *Service) edit(ctx context.Context, c account.Caller, id int64, change func(*store.Tx, *store.Domain) error) (d store.Domain, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if d, err = find(tx.Reader, c, id); err != nil {
			return err
		}
		if err := change(tx, &d); err != nil {
			return err
		}
		return tx.SaveDomain(d)
	})
	return d, err
}

// Sender returns the id of the verified domain under which the caller may
// send as from. For a sandbox server, which may send as anyone, it can be 0.
func Sender(r store.Reader, c account.Caller, from mail.Address) (int64, error) {
	name := from.Domain()
	d, err := r.DomainByName(c.AccountID, name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return 0, err
	}
	known := err == nil && c.Sees(d)
	refuse := func(format string, args ...any) (int64, error) {
		return 0, fault.New(fault.UnverifiedSender, "from", format, args...).About(from.Email)
	}
	switch {
	case c.Key.DomainID != 0 && c.Key.DomainID != d.ID:
		return refuse("is at %s, but this key may send only from its own domain; use another key", name)
	// A sandbox key can read its mail back. Signed with a shared domain's key, that would pass as real.
	case known && Verified(d) && (!c.Server.Sandbox || d.ServerID == c.Server.ID):
		return d.ID, nil
	case c.Server.Sandbox:
		return 0, nil
	case known:
		return refuse("is at the domain %s, which is not verified; publish its DNS records and then verify it", name)
	}
	return refuse("is at the domain %s, which is not verified for this server; add it with POST /v1/domains and verify it", name)
}

// Proved reports whether a server may receive at name. The nearest domain of
// the account at or above it decides: the server must see that domain, and its
// DKIM record must once have been verified. A record that is lost later stops
// sending, but turns no mail away.
func Proved(r store.Reader, server store.Server, name string) (bool, error) {
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		d, err := r.DomainByName(server.AccountID, name)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return false, err
		} else if err == nil && Key(d, dkim.RSA, store.KeyActive).Selector != "" {
			return account.Caller{AccountID: server.AccountID, Server: server}.Sees(d), nil
		}
	}
	return false, nil
}
