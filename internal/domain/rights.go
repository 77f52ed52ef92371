package domain

import (
	"errors"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
)

// Sender returns the domain under which the caller may send as from: one that
// is verified, or whose address from is a confirmed sender. For a sandbox
// server, which may send as anyone, it can be zero.
func Sender(r store.Reader, c account.Caller, from mail.Address) (store.Domain, error) {
	name := from.Domain()
	d, err := r.DomainByName(c.AccountID, name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return d, err
	}
	known := err == nil && c.Sees(d)
	refuse := func(format string, args ...any) (store.Domain, error) {
		return store.Domain{}, fault.New(fault.UnverifiedSender, "from", format, args...).About(from.Email)
	}
	switch {
	case c.Key.DomainID != 0 && c.Key.DomainID != d.ID:
		return refuse("is at %s, but this key may send only from its own domain; use another key", name)
	// A sandbox key can read its mail back. Signed with a shared domain's key, that would pass as real.
	case known && Verified(d) && (!c.Server.Sandbox || d.ServerID == c.Server.ID):
		return d, nil
	case c.Server.Sandbox:
		return store.Domain{}, nil
	case !known:
		return refuse("is at the domain %s, which is not verified for this server; add it with POST /v1/domains and verify it", name)
	}
	if sender, err := r.SenderByAddress(c.AccountID, from.Key()); sender.Confirmed || (err != nil && !errors.Is(err, store.ErrNotFound)) {
		return d, err
	}
	return refuse("is at the domain %s, which is not verified; publish its DNS records and then verify it", name)
}

// Proved reports whether a server may receive at name. The nearest domain of
// the account at or above it decides: the server must see that domain, and its
// DKIM record must once have been verified. A record that is lost later stops
// sending, but turns no mail away. No domain above a tenant's gives a right to it.
func Proved(r store.Reader, server store.Server, name string) (bool, error) {
	if server.Settings.OnPostmark { // whose domain is not among ours
		t, err := r.Tenant(server.Settings.TenantID)
		return t.Domain == name && t.Progress.DKIMVerified, err
	}
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		d, err := r.DomainByName(server.AccountID, name)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return false, err
		} else if err == nil && Key(d, dkim.RSA, store.KeyActive).Selector != "" {
			return account.Caller{AccountID: server.AccountID, Server: server}.Sees(d), nil
		}
		if t, err := r.TenantByDomain(name); err != nil && !errors.Is(err, store.ErrNotFound) {
			return false, err
		} else if err == nil && t.ServerID != server.ID {
			return false, nil
		}
	}
	return false, nil
}
