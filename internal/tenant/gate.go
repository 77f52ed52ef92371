package tenant

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"strings"

	"github.com/postwain/postwain/internal/mail"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

// Clear refuses mail unless the tenant is unlocked, and the sender at its own
// domain. For one that waits to be verified, it starts another round.
func (s *Service) Clear(ctx context.Context, id int64, from mail.Address) error {
	t, err := s.DB.Read(ctx).TenantGate(id)
	switch {
	case err != nil:
		return err
	case t.Status == store.PendingVerification:
		return cmp.Or(s.startRound(ctx, id), error(fault.New(fault.UnverifiedSender, "from",
			"cannot be used yet: this tenant is %s, and its DNS is being checked; try again shortly", t.Status).About(from.Email)))
	case t.Status != store.Unlocked:
		return fault.New(fault.TenantLocked, "", "This tenant is %s, and only one that is %s sends.", t.Status, store.Unlocked)
	case from.Domain() != t.Domain:
		return fault.New(fault.UnverifiedSender, "from", "is at %s, and this tenant sends only from %s", from.Domain(), t.Domain).About(from.Email)
	}
	return nil
}

func (s *Service) startRound(ctx context.Context, id int64) error {
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		t, err := tx.Tenant(id)
		if err != nil || t.Progress.AttemptsLeft > 0 || t.Wishes.Rounds > t.Progress.Seen.Rounds {
			return err
		}
		t.Wishes.Rounds++
		return wake(tx, &t)
	})
}

func holdLane(id int64) string { return "locked:" + ids.Tenant.FormatNumber(id) }

// Hold keeps the delivery job of a tenant that may not send, until it may. It cancels that of one which is gone.
func (s *Service) Hold(ctx context.Context, m store.Message, job store.Job) (held bool, _ error) {
	if m.TenantID == 0 {
		return false, nil
	} else if t, err := s.DB.Read(ctx).TenantGate(m.TenantID); err != nil || t.Status == store.Unlocked {
		return false, err
	}
	return true, s.DB.Update(ctx, func(tx *store.Tx) error { // asked again, so that it cannot miss the unlocking
		t, err := tx.TenantGate(m.TenantID)
		if err != nil {
			return err
		} else if t.Status == store.Deprovisioned {
			return outcome.Abandon(tx, job, "Canceled, because its tenant was deprovisioned.")
		}
		if job.Lane, job.DueAt = holdLane(t.ID), store.Kept; t.Status == store.Unlocked {
			job.DueAt = store.Now()
		}
		return tx.MoveJob(job)
	})
}

// TokenAtPostmark returns the token under which a message of a tenant on Postmark
// goes. Ahead of its first broadcast, it has a webhook added for that stream.
func (s *Service) TokenAtPostmark(ctx context.Context, m store.Message) (string, error) {
	t, err := s.DB.Read(ctx).Tenant(m.TenantID)
	if err == nil && m.Broadcast && t.Progress.Postmark.BroadcastWebhookID == 0 {
		t, err = s.ask(ctx, account.Caller{AccountID: t.AccountID}, t.ID, "set up for broadcasts", func(_ *store.Tx, t *store.Tenant) error {
			t.Wishes.Broadcasts = true
			return nil
		})
	}
	if err != nil {
		return "", err
	}
	plain, err := s.open(t)
	return plain.ServerToken, err
}

// eventsToken starts with the tenant's id, so that it can be found.
func eventsToken(t store.Tenant, plain secrets) string {
	return ids.Tenant.FormatNumber(t.ID) + "." + plain.EventsToken
}

// AdmitEvents returns the server of the tenant that gave Postmark a token, or 0 if none did.
func (s *Service) AdmitEvents(ctx context.Context, token string) (serverID int64, _ error) {
	name, _, _ := strings.Cut(token, ".")
	id, _ := ids.Tenant.ParseNumber(name)
	t, err := s.DB.Read(ctx).Tenant(id)
	if errors.Is(err, store.ErrNotFound) || (err == nil && (!t.OnPostmark || t.Status == store.Deprovisioned)) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	plain, err := s.open(t)
	if err != nil || !hmac.Equal([]byte(token), []byte(eventsToken(t, plain))) {
		return 0, err
	}
	return t.ServerID, nil
}
