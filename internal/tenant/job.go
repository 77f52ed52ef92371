package tenant

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

const (
	attemptsPerRound = 5
	atOnce           = 4 // Route 53 takes five requests a second
	runTimeout       = 5 * time.Minute
	askLiveEvery     = 2 * time.Second
	liveAtLatest     = 10 * time.Minute
	farewell         = 5 * time.Second // for the last event to go, before its webhook does
)

// A backend holds a tenant's domain and sends its mail. Each method may be repeated.
type backend interface {
	// create makes whatever is missing of the tenant's objects.
	create(context.Context) error
	// look returns the state of the domain, after a fresh check of DNS if that is asked for.
	look(ctx context.Context, check bool) (view, error)
	rotate(context.Context) error
	// receive has mail to the domain come in, and reports whether it does yet.
	receive(context.Context) (bool, error)
	// remove says what it could not.
	remove(context.Context) (problems []string)
}

type view struct {
	keys                     []store.TenantRecord // the active and the pending one
	returnPath               store.TenantRecord
	mx                       string
	dkim, path, keyIsPending bool
	problems                 []string
}

// run is one turn of a tenant's job. Its copy of the tenant has the wishes that it works on.
type run struct {
	*Service
	t       store.Tenant
	p       *store.TenantProgress // in t
	secrets secrets
	backend backend
	next    time.Time // of the job; zero for none
}

// Worker returns the queue's worker for tenants.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{Kind: store.TenantJob, Limit: atOnce, LaneLimit: func(string) int { return atOnce }, HangsAfter: 2 * runTimeout, Run: s.run}
}

func (s *Service) run(ctx context.Context, job store.Job) (err error) {
	r := &run{Service: s}
	if r.t, err = s.DB.Read(ctx).Tenant(job.Item); err != nil {
		return err
	} else if r.secrets, err = s.open(r.t); err != nil {
		return err
	}
	if r.p, r.backend = &r.t.Progress, (own{r}); r.t.OnPostmark {
		r.backend = postmark{r}
	}
	limited, cancel := context.WithTimeout(ctx, runTimeout)
	defer cancel()
	switch r.t.Status {
	case store.Provisioning:
		err = r.provision(limited)
	case store.Deprovisioning, store.Deprovisioned:
		err = r.deprovision(limited)
	case store.PendingVerification, store.Unlocked, store.Locked:
		err = r.maintain(limited)
	}
	if ctx.Err() != nil {
		return ctx.Err() // our shutdown is no failure, and the job stays due
	}
	return r.conclude(ctx, err)
}

// save commits the progress. If the tenant is in one of the statuses from, it moves to another.
func (r *run) save(ctx context.Context, to store.TenantStatus, from ...store.TenantStatus) error {
	return r.DB.Update(ctx, func(tx *store.Tx) error {
		_, err := r.saveIn(tx, to, from...)
		return err
	})
}

func (r *run) saveIn(tx *store.Tx, to store.TenantStatus, from ...store.TenantStatus) (store.Tenant, error) {
	t, err := tx.Tenant(r.t.ID)
	if t.Progress, t.SecretsSealed = *r.p, r.seal(r.secrets); err == nil && slices.Contains(from, t.Status) {
		err = setStatus(tx, &t, to)
	}
	return t, cmp.Or(err, tx.SaveTenant(t))
}

// conclude answers the wishes that the run saw, and gives the job its next time.
func (r *run) conclude(ctx context.Context, failure error) error {
	var from []store.TenantStatus
	r.p.Seen.All = r.t.Wishes.All
	if r.t.Status != store.ProvisioningFailed {
		r.p.Failed = failure != nil
	}
	if failure != nil {
		r.p.Diagnostic = mail.Printable(strings.TrimSuffix(failure.Error(), ".") + ".")
		r.Log.Warn("a tenant's job failed", "tenant", ids.Tenant.FormatNumber(r.t.ID), "status", r.t.Status, "error", failure)
		if r.t.Status == store.Provisioning {
			from, r.next = []store.TenantStatus{store.Provisioning}, time.Time{}
		} else {
			r.again(store.Now().Add(r.CheckEvery))
		}
	}
	return queue.Settle(ctx, r.DB, r.Log, func(tx *store.Tx) error {
		switch t, err := r.saveIn(tx, store.ProvisioningFailed, from...); {
		case err != nil:
			return err
		case t.Wishes.All > r.p.Seen.All:
			return schedule(tx, t, store.Now())
		case r.next.IsZero():
			return tx.DeleteJob(t.JobID)
		default:
			return schedule(tx, t, r.next)
		}
	})
}

// again has the job run no later than at.
func (r *run) again(at time.Time) {
	if r.next.IsZero() || at.Before(r.next) {
		r.next = at
	}
}

// provision changes the backend first: it is the more likely to fail, and then leaves nothing in DNS.
func (r *run) provision(ctx context.Context) error {
	if err := r.backend.create(ctx); err != nil {
		return err
	} else if err := r.look(ctx, false); err != nil {
		return err
	} else if err := r.publish(ctx); err != nil {
		return err
	}
	r.p.ProvisionedAt, r.p.Diagnostic = store.Now(), ""
	r.startRound(false)
	r.again(r.p.NextCheckAt)
	return r.save(ctx, store.PendingVerification, store.Provisioning)
}

func (r *run) maintain(ctx context.Context) error {
	wishes, seen := r.t.Wishes, &r.p.Seen
	if r.p.Failed {
		r.p.Diagnostic = ""
	}
	if wishes.Broadcasts != seen.Broadcasts {
		if err := r.backend.create(ctx); err != nil {
			return err
		}
		seen.Broadcasts = wishes.Broadcasts
	}
	rotating, opening := wishes.Rotations > seen.Rotations, wishes.Inbox != seen.Inbox
	if rotating {
		if err := r.backend.rotate(ctx); err != nil {
			return err
		}
	}
	if rotating || opening || wishes.DMARC != seen.DMARC {
		if err := r.look(ctx, false); err != nil {
			return err
		}
	}
	if seen.Rotations, seen.Inbox = wishes.Rotations, wishes.Inbox; rotating || opening {
		r.startRound(false)
	}
	if err := r.publish(ctx); err != nil {
		return err
	} else if err := r.verify(ctx); err != nil {
		return err
	}
	return r.retire(ctx)
}

func (r *run) deprovision(ctx context.Context) error {
	if r.t.Status == store.Deprovisioning {
		r.p.NotRemoved = append(r.withdraw(ctx), r.backend.remove(ctx)...)
		r.p.AttemptsLeft, r.p.DKIMVerified, r.p.ReturnPathVerified, r.p.Diagnostic = 0, false, false, ""
		if err := ctx.Err(); err != nil { // what was cut off has not been refused, and is still owed
			return err
		} else if err := r.save(ctx, store.Deprovisioned, store.Deprovisioning); err != nil {
			return err
		}
	}
	for deadline := time.Now().Add(farewell); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if owes, err := r.DB.Read(ctx).OwesWebhooks(r.t.ServerID); err != nil || !owes {
			break
		}
	}
	if err := r.Accounts.DeleteServer(ctx, r.caller(), r.t.ServerID); !fault.Is(err, fault.NotFound) {
		return err
	}
	return nil
}

func (r *run) caller() account.Caller {
	return account.Caller{AccountID: r.t.AccountID, ForTenant: true}
}
