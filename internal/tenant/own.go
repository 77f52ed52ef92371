package tenant

import (
	"context"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/store"
)

// own is our own engine as a backend. Its objects commit with the tenant's row, and go with its server.
type own struct{ *run }

func (own) create(context.Context) error { return nil }

func (own) remove(context.Context) []string { return nil }

func (b own) look(ctx context.Context, check bool) (v view, err error) {
	var d store.Domain
	if check {
		d, v.problems, err = b.Domains.Verify(ctx, b.caller(), b.t.DomainID, domain.CheckDKIM|domain.CheckReturnPath)
	} else {
		d, err = b.Domains.Get(ctx, b.caller(), b.t.DomainID)
	}
	record := func(purpose string, r domain.Record) store.TenantRecord {
		return store.TenantRecord{Purpose: purpose, Type: r.Type, Name: r.Name, Value: r.Value}
	}
	for _, key := range d.Keys {
		if key.State != store.KeyRetired {
			v.keys, v.keyIsPending = append(v.keys, record(forDKIM, domain.DKIMRecord(d, key))), v.keyIsPending || key.State == store.KeyPending
		}
	}
	v.returnPath, v.mx, v.dkim, v.path = record(forReturnPath, b.Domains.ReturnPathRecord(d)), b.Hostname, domain.Verified(d), d.ReturnPathVerified
	return v, err
}

func (b own) rotate(ctx context.Context) error {
	if _, err := b.Domains.Rotate(ctx, b.caller(), b.t.DomainID); !fault.Is(err, fault.WrongState) {
		return err
	}
	return nil // a key is pending already
}

func (b own) receive(ctx context.Context) (bool, error) {
	_, err := b.Accounts.UpdateServer(ctx, b.caller(), b.t.ServerID, func(tx *store.Tx, server *store.Server) error {
		return inbox.SetDomain(tx, server, b.t.Domain)
	})
	return err == nil, failed("The inbox could not be added", err)
}
