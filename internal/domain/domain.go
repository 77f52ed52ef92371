// Package domain manages sending domains: their DKIM keys, their return paths
// and the DNS records that prove them. A live server may send from a domain
// once DNS has been seen to publish its DKIM key.
package domain

import (
	"cmp"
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
	"github.com/postwain/postwain/internal/zone"
)

// maxName leaves room, within the 253 bytes of a DNS name, for a selector and
// for the local part of a return path.
const maxName = 180

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Keys     *secret.Keyring
	Resolver resolver
	Hostname string
	DNS      zone.Provider // nil: owners publish their records themselves
	Reserved string        // a zone in which only the account token adds domains
}

// Service manages domains.
type Service struct {
	db       *store.DB
	keys     *secret.Keyring
	resolver resolver
	hostname string
	dns      zone.Provider
	reserved string
}

// New returns a Service.
func New(c Config) *Service { return &Service{c.DB, c.Keys, c.Resolver, c.Hostname, c.DNS, c.Reserved} }

// Changes holds what can be set on a domain. Nil leaves a value as it is.
type Changes struct {
	ReturnPath  *string // a label such as "send", a whole subdomain, or empty for none
	TLSEnforced *bool
	Ed25519     *bool  // a second signature, beside RSA
	ServerID    *int64 // 0 opens the domain to the whole account

	TrackOpens, TrackClicks *bool
	TrackingHost            *string // written like ReturnPath
}

// Create adds a domain with a new key. One that a server's key adds is bound
// to that server.
func (s *Service) Create(ctx context.Context, c account.Caller, name string, changes Changes) (d store.Domain, _ error) {
	add, err := s.Plan(name, changes)
	if err != nil {
		return d, err
	}
	err = s.db.Update(ctx, func(tx *store.Tx) (err error) {
		d, err = add(tx, c)
		return err
	})
	return d, err
}

// Plan does the slow part of Create, and returns the rest, to be done within an update.
func (s *Service) Plan(name string, changes Changes) (func(*store.Tx, account.Caller) (store.Domain, error), error) {
	name, err := normalName(name)
	if err != nil {
		return nil, err
	}
	key, err := s.newKey(dkim.RSA)
	return func(tx *store.Tx, c account.Caller) (d store.Domain, _ error) {
		if s.reserved != "" && strings.HasSuffix("."+name, "."+s.reserved) && !c.IsAccount() && !c.ForTenant {
			return d, fault.New(fault.Forbidden, "name", "lies in %s, which is kept for tenants", s.reserved)
		} else if _, err := tx.DomainByName(c.AccountID, name); err == nil {
			return d, fault.New(fault.Taken, "name", "is a domain of this account already; the account token can list and change it")
		} else if !errors.Is(err, store.ErrNotFound) {
			return d, err
		} else if _, err := tx.TenantByDomain(name); err == nil { // one on Postmark has no domain here
			return d, fault.New(fault.Taken, "name", "is the domain of a tenant")
		} else if !errors.Is(err, store.ErrNotFound) {
			return d, err
		} else if err := room(tx.Reader, c); err != nil {
			return d, err
		}
		d = store.Domain{AccountID: c.AccountID, ServerID: c.Server.ID, Name: name, Keys: []store.DKIMKey{key}, CreatedAt: store.Now()}
		if err := s.apply(tx, c, changes, &d); err != nil {
			return d, err
		}
		d.OfTenant = c.ForTenant
		err := tx.AddDomain(&d)
		return d, err
	}, err
}

func room(r store.Reader, c account.Caller) error {
	if err := r.Room(store.DomainsOfAccount, c.AccountID); err != nil || c.IsAccount() || c.ForTenant {
		return err
	}
	return r.Room(store.DomainsOfServer, c.Server.ID)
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
		name, err := subdomain("custom_return_path", *ch.ReturnPath, d.Name)
		if err != nil {
			return err
		}
		d.ReturnPath, d.ReturnPathVerified = name, d.ReturnPathVerified && name == d.ReturnPath
	}
	d.TrackOpens, d.TrackClicks = *cmp.Or(ch.TrackOpens, &d.TrackOpens), *cmp.Or(ch.TrackClicks, &d.TrackClicks)
	if ch.TrackingHost != nil {
		name, err := subdomain("tracking_subdomain", *ch.TrackingHost, d.Name)
		if err != nil {
			return err
		}
		d.TrackingHost, d.TrackingVerified = name, d.TrackingVerified && name == d.TrackingHost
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

func subdomain(field, given, domain string) (string, error) {
	whole := strings.TrimSuffix(strings.TrimSpace(given), ".")
	if whole == "" {
		return "", nil
	} else if !strings.Contains(whole, ".") {
		whole += "." + domain
	}
	const most = 190 // with the local part, an address of 254 bytes
	name, err := mail.NormalDomain(whole)
	if err != nil || len(name) > most || !strings.HasSuffix(name, "."+domain) {
		return "", fault.New(fault.Invalid, field, "is %s, which is not a subdomain like send.%s", fault.Quote(given), domain)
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
	// What leaves a tenant's records alone is its own business.
	c.ForTenant = c.ForTenant || (changes.ReturnPath == nil && changes.Ed25519 == nil && changes.ServerID == nil && changes.TrackingHost == nil)
	return s.edit(ctx, c, id, func(tx *store.Tx, d *store.Domain) error {
		if err := mustOwn(c, *d); err != nil {
			return err
		}
		return s.apply(tx, c, changes, d)
	})
}

// Delete stops new mail from a domain, and withdraws the records that Publish made. What is queued still leaves, signed.
func (s *Service) Delete(ctx context.Context, c account.Caller, id int64) (store.Domain, error) {
	d, err := s.Get(ctx, c, id)
	if err == nil {
		err = mustOwn(c, d)
	}
	if err == nil {
		err = s.withdraw(ctx, d)
	}
	if err != nil {
		return d, err
	}
	return s.edit(ctx, c, id, func(tx *store.Tx, d *store.Domain) error {
		d.DeletedAt = store.Now()
		return tx.DeleteSendersAt(d.ID)
	})
}

func mustOwn(c account.Caller, d store.Domain) error {
	if d.OfTenant && !c.ForTenant {
		return fault.New(fault.Forbidden, "", "This domain is a tenant's, so it is changed under /v1/tenants.")
	} else if !c.IsAccount() && d.ServerID != c.Server.ID {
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
