package delivery

import (
	"context"
	"errors"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
)

// An attempt that ends sooner than this is never shown as sending: nobody
// could see it, and it would cost a write.
const showSendingAfter = 50 * time.Millisecond

func (s *Service) run(ctx context.Context, job store.Job) error {
	db := s.DB.Read(ctx)
	m, to, fresh := db.TakeFresh(job)
	var err error
	if !fresh {
		m, err = db.AnyMessage(job.Subject)
	}
	if errors.Is(err, store.ErrNotFound) {
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	} else if err != nil {
		return err
	} else if held, err := s.Tenants.Hold(ctx, m, job); held || err != nil {
		return err
	} else if job.Item == store.AllRecipients {
		return s.runWhole(ctx, job, m)
	}
	if !fresh {
		var wanted bool
		if to, wanted, err = s.recheck(ctx, job, m); !wanted {
			return err
		}
	}
	job.Attempts = to.Attempts
	r, err := s.plan(ctx, m, to, job.Lane)
	if err != nil {
		return err
	} else if r.lane != job.Lane && r.noHosts == nil {
		job.Lane = r.lane
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.MoveJob(job) })
	}
	if r.Relay != nil && r.Relay.PostmarkToken != "" {
		return s.handOver(ctx, job, m, r.Relay.PostmarkToken)
	} else if !s.sources.hasRoom(r.Pool) {
		return s.awaitRoom(ctx, job, r)
	}
	return s.deliver(ctx, job, m, to, r)
}

// recheck reads a job's recipient, and ends the job if that was canceled or suppressed while it waited.
func (s *Service) recheck(ctx context.Context, job store.Job, m store.Message) (to store.Recipient, wanted bool, err error) {
	db := s.DB.Read(ctx)
	if to, err = db.Recipient(m.ID, int(job.Item)); err != nil && !errors.Is(err, store.ErrNotFound) {
		return to, false, err
	} else if !outcome.Pending(to) {
		return to, false, s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	}
	screening, err := outcome.Screen(db, m, []store.Recipient{to})
	if err != nil || screening[0] == "" {
		return to, err == nil, err
	}
	job.Attempts = to.Attempts
	return to, false, s.DB.Update(ctx, func(tx *store.Tx) error { return outcome.Withhold(tx, job, screening[0]) })
}

// awaitRoom puts a job off rather than hold its lane, since one broadcast can fill thousands of lanes.
func (s *Service) awaitRoom(ctx context.Context, job store.Job, r route) error {
	if job.DueAt = tomorrow(); s.sources.hasRoom(r.Pool) { // but not in this MX's family of addresses
		job.DueAt = store.Now().Add(s.Retries[0])
	}
	job.LastError = errCapped.Error()
	return s.DB.Update(ctx, func(tx *store.Tx) error { return outcome.Postpone(tx, job) })
}

func (s *Service) deliver(ctx context.Context, job store.Job, m store.Message, to store.Recipient, r route) error {
	src, err := s.Sources.Open(ctx, m, to)
	if err != nil {
		return err
	}
	defer func() { src.Close() }()
	r.RequireTLS = r.RequireTLS || src.Domain.TLSEnforced
	a := &attempt{Service: s, route: r, open: s.copies(ctx, m, to, &src)}
	defer func() { // only after the commit
		if a.conn != nil {
			s.pool.put(r.lane, a.conn, s.limits(r.lane).MessagesPerConnection)
		}
	}()

	started := time.Now()
	slow := time.AfterFunc(showSendingAfter, func() {
		_ = s.DB.Update(ctx, func(tx *store.Tx) error { return outcome.Began(tx, job) }) // for show only
	})
	var t try
	if r.lane == viaSandbox {
		t = pretend(src, m, to)
	} else {
		limited, cancel := context.WithTimeout(ctx, attemptTimeout)
		t = a.run(limited)
		cancel()
	}
	slow.Stop()

	result := t.judge()
	result.Provider = s.providerOf(r.domain)
	if _, ours := errors.AsType[sourceError](t.err); ours {
		return t.err
	} else if result.Result == outcome.Deferred && ctx.Err() != nil {
		return ctx.Err() // our shutdown does not use up an attempt
	} else if errors.Is(t.err, errCapped) {
		return s.awaitRoom(ctx, job, r)
	}
	s.shape(r.lane, result, started)
	if blocked := t.shutOut(r, result); blocked != "" && s.mayFallBack(ctx, r) {
		s.shaper.block(blocked)
		s.Log.Warn("direct delivery is blocked, so mail goes to the fallback", "lane", r.lane, "domain", r.domain, "reply", result.Reply)
		result.Result, result.RetryAt, result.Lane = outcome.Deferred, store.Now(), relayLane(r.Fallback)
	} else if result.Result == outcome.Deferred {
		result.Lane = s.Lane(m, to.Address) // so that a failing fallback does not keep it
		s.schedule(&result, job, store.Now())
	}
	if err := queue.Settle(ctx, s.DB, s.Log, func(tx *store.Tx) error { return record(tx, job, result, a.used, t.complains) }); err != nil {
		return err
	}
	s.attempts.WithLabelValues(string(result.Result), result.Hop.Route).Inc()
	s.Log.Info(string(result.Result), "email", ids.Email.Format(m.ID), "to", to.Address.Email, "lane", job.Lane,
		"host", result.Hop.Host, "tls", result.Hop.TLS, "attempt", job.Attempts+1, "reply", result.Reply)
	return nil
}

// copies returns a function that gives a fresh copy at each call: first src, and then others in its place.
func (s *Service) copies(ctx context.Context, m store.Message, to store.Recipient, src *source.Source) func() (envelope, error) {
	used := false
	return func() (e envelope, err error) {
		if used {
			src.Close()
			*src, err = s.Sources.Open(ctx, m, to)
		}
		used = true
		return envelope{
			from: s.Domains.ReturnPath(src.Domain, m.ID, to.Number), to: to.Address.Mailbox(),
			data: src, size: src.Size, eightBit: m.EightBit, utf8Header: m.UTF8Header, attempts: to.Attempts,
		}, err
	}
}

// shape tells the shaper how an attempt went. Only a reply about our own pace
// slows a lane. Greylisting and full mailboxes are about one recipient.
func (s *Service) shape(lane string, a outcome.Attempt, started time.Time) {
	if a.Result == outcome.Delivered {
		s.shaper.noteDelivery(lane)
	} else if s.shaper.noteFailure(lane, a.Reply, started, a.Reason == bounce.Throttled) {
		s.Log.Warn("asked to slow down", "lane", lane, "reply", a.Reply)
	}
}

func record(tx *store.Tx, job store.Job, a outcome.Attempt, used []store.SourceUse, complains bool) error {
	for _, use := range used {
		if err := tx.SaveSourceUse(use); err != nil {
			return err
		}
	}
	if err := outcome.Record(tx, job, a); err != nil || !complains {
		return err
	}
	m, err := tx.AnyMessage(job.Subject)
	if err != nil {
		return err
	}
	return outcome.Returned(tx, m, int(job.Item), outcome.Word{Kind: bounce.Complaint, Text: "Reported as spam, as this sandbox address asks.", Pretended: true})
}
