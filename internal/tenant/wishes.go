package tenant

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// DMARCPolicies lists the steps of the ramp.
var DMARCPolicies = []string{"none", "quarantine", "reject"}

// provisioned lists the statuses of a tenant that has all its parts.
var provisioned = []store.TenantStatus{store.PendingVerification, store.Unlocked, store.Locked}

// wish commits a change to a tenant that is in one of some statuses, and wakes its job.
func (s *Service) wish(ctx context.Context, c account.Caller, id int64, what string, in []store.TenantStatus, change func(*store.Tx, *store.Tenant) error) (t store.Tenant, err error) {
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		if t, err = find(tx.Reader, c, id); err != nil {
			return err
		} else if !slices.Contains(in, t.Status) {
			return fault.New(fault.WrongState, "", "This tenant is %s, so it cannot be %s.", t.Status, what)
		} else if err := change(tx, &t); err != nil {
			return err
		}
		return wake(tx, &t)
	})
	return t, err
}

// ask is wish for a provisioned tenant, and waits for the outcome.
func (s *Service) ask(ctx context.Context, c account.Caller, id int64, what string, change func(*store.Tx, *store.Tenant) error) (store.Tenant, error) {
	t, err := s.wish(ctx, c, id, what, provisioned, change)
	if err == nil {
		t, err = s.await(ctx, t)
	}
	if err == nil && t.Progress.Failed {
		err = fault.New(fault.Upstream, "", "%s The request is kept, and will be tried again.", t.Progress.Diagnostic)
	}
	return t, err
}

// Verify checks a tenant's DNS at once, and starts a new round if it is not right.
func (s *Service) Verify(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.ask(ctx, c, id, "verified", func(_ *store.Tx, t *store.Tenant) error {
		t.Wishes.Checks++
		return nil
	})
}

// Lock stops a tenant's mail, that in the queue too.
func (s *Service) Lock(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.wish(ctx, c, id, "locked", provisioned, func(tx *store.Tx, t *store.Tenant) error { return setStatus(tx, t, store.Locked) })
}

// Unlock undoes Lock. A tenant that was never verified goes back to waiting for that.
func (s *Service) Unlock(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.wish(ctx, c, id, "unlocked", []store.TenantStatus{store.Locked, store.Unlocked}, func(tx *store.Tx, t *store.Tenant) error {
		if isVerified(t.Progress) {
			return setStatus(tx, t, store.Unlocked)
		}
		t.Wishes.Rounds++
		return setStatus(tx, t, store.PendingVerification)
	})
}

// SetDMARC publishes a policy. An empty one means the next step of the ramp.
func (s *Service) SetDMARC(ctx context.Context, c account.Caller, id int64, policy string) (store.Tenant, error) {
	if policy != "" && !slices.Contains(DMARCPolicies, policy) {
		return store.Tenant{}, fault.New(fault.Invalid, "policy", "must be one of %s", strings.Join(DMARCPolicies, ", "))
	}
	return s.ask(ctx, c, id, "given a policy", func(_ *store.Tx, t *store.Tenant) error {
		t.Wishes.DMARC = cmp.Or(policy, DMARCPolicies[min(slices.Index(DMARCPolicies, t.Wishes.DMARC)+1, len(DMARCPolicies)-1)])
		return nil
	})
}

// RotateDKIM publishes a new key. That takes over once it is verified, and the old one's record goes a week later.
func (s *Service) RotateDKIM(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.ask(ctx, c, id, "given a new key", func(_ *store.Tx, t *store.Tenant) error {
		if t.Progress.KeyPending {
			return fault.New(fault.WrongState, "", "This tenant's last key is not verified yet. Verify it first.")
		}
		t.Wishes.Rotations++
		return nil
	})
}

// RetireDKIM withdraws the records of old keys without waiting out that week, as for a key that has leaked.
func (s *Service) RetireDKIM(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.ask(ctx, c, id, "rid of old keys", func(_ *store.Tx, t *store.Tenant) error {
		t.Wishes.Retirements++
		return nil
	})
}

// AddInbox gives the sending domain an MX record, and the tenant all mail to it.
func (s *Service) AddInbox(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return s.ask(ctx, c, id, "given an inbox", func(_ *store.Tx, t *store.Tenant) error {
		t.Wishes.Inbox = true
		return nil
	})
}

// Deprovision removes a tenant's records and objects, and lists in it what could not be removed. Another call tries those again.
func (s *Service) Deprovision(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	t, err := s.wish(ctx, c, id, "deprovisioned", store.TenantStatuses, func(tx *store.Tx, t *store.Tenant) error {
		if t.Status == store.Deprovisioned && len(t.Progress.NotRemoved) == 0 {
			return nil
		} else if heir, err := tx.TenantByDomain(t.Domain); err == nil && heir.ID != t.ID {
			return fault.New(fault.WrongState, "", "What is left of this tenant now belongs to %s.", ids.Tenant.FormatNumber(heir.ID))
		}
		return setStatus(tx, t, store.Deprovisioning)
	})
	if err != nil {
		return t, err
	}
	return s.await(ctx, t)
}
