package tenant

import (
	"cmp"
	"context"
	"time"

	"github.com/postwain/postwain/internal/store"
)

// headStart lets the caller learn the webhook's secret before it is told of the unlocking.
const headStart = 5 * time.Second

func isVerified(p store.TenantProgress) bool { return p.DKIMVerified && p.ReturnPathVerified }

// startRound begins five attempts. Records that their owner has yet to publish
// get one interval, so that no resolver is made to remember their absence.
func (r *run) startRound(atOnce bool) {
	r.p.AttemptsLeft, r.p.VerificationStartedAt, r.p.NextCheckAt = attemptsPerRound, store.Now(), store.Now()
	if r.DNS == nil && !atOnce {
		r.p.NextCheckAt = r.p.NextCheckAt.Add(r.CheckEvery)
	}
}

// verify makes the round's next attempt, if that is due.
func (r *run) verify(ctx context.Context) error {
	wishes, p := r.t.Wishes, r.p
	forced := wishes.Checks > p.Seen.Checks
	if forced || (wishes.Rounds > p.Seen.Rounds && p.AttemptsLeft == 0) {
		r.startRound(true)
	}
	if p.Seen.Checks, p.Seen.Rounds = wishes.Checks, wishes.Rounds; p.AttemptsLeft == 0 {
		return nil
	} else if until := p.ProvisionedAt.Add(headStart); !forced && !r.t.TokenShown && until.After(store.Now()) {
		r.again(until)
		return nil
	} else if !forced && (p.NextCheckAt.After(store.Now()) || !r.isLive(ctx)) {
		r.again(p.NextCheckAt)
		return nil
	}
	p.AttemptsLeft, p.NextCheckAt = p.AttemptsLeft-1, store.Now().Add(r.CheckEvery)
	err := r.look(ctx, true)
	if err == nil && wishes.Inbox && !p.Receives && isVerified(*p) {
		p.Receives, err = r.backend.receive(ctx)
	}
	if isVerified(*p) && !p.KeyPending && p.Receives == wishes.Inbox {
		p.AttemptsLeft = 0
	} else if p.AttemptsLeft > 0 {
		r.again(p.NextCheckAt)
	}
	if isVerified(*p) {
		return cmp.Or(r.save(ctx, store.Unlocked, store.PendingVerification), err)
	}
	return cmp.Or(r.save(ctx, store.PendingVerification, store.Unlocked), err)
}

// isLive reports whether the provider answers with the last change. If not, it sets when to ask again.
func (r *run) isLive(ctx context.Context) bool {
	if r.p.Change != "" && r.DNS != nil && time.Since(r.p.ChangedAt) < liveAtLatest {
		if live, err := r.DNS.Live(ctx, r.p.Change); err != nil || !live {
			r.p.NextCheckAt = store.Now().Add(min(askLiveEvery, r.CheckEvery))
			return false
		}
	}
	r.p.Change = ""
	return true
}
