package delivery

import (
	"context"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// Upstream reports whether a message goes to Postmark in one piece. Its API has
// no envelope, so rules about the recipients' domains are not asked.
func (s *Service) Upstream(m store.Message) bool {
	relay := s.Plan.Route(m.ServerID, m.Stream, "").Relay
	return m.OnPostmark || (!m.Sandbox && relay != nil && relay.PostmarkToken != "")
}

// runWhole runs a job for all the recipients of a message.
func (s *Service) runWhole(ctx context.Context, job store.Job, m store.Message) error {
	if !s.Upstream(m) { // the routes have changed since it was accepted
		return s.DB.Update(ctx, func(tx *store.Tx) error { return outcome.Split(tx, job, s.Lane) })
	}
	lane := s.Lane(m, mail.Address{})
	if paused, err := outcome.IsPaused(s.DB.Read(ctx), m); err != nil {
		return err
	} else if paused {
		lane = holdLane(m.ServerID)
	}
	if lane != job.Lane {
		job.Lane = lane
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.MoveJob(job) })
	} else if !m.OnPostmark {
		return s.handOver(ctx, job, m, s.Plan.Route(m.ServerID, m.Stream, "").Relay.PostmarkToken)
	}
	token, err := s.Tenants.TokenAtPostmark(ctx, m)
	if err != nil {
		return err
	}
	return s.handOver(ctx, job, m, token)
}

func (s *Service) handOver(ctx context.Context, job store.Job, m store.Message, token string) error {
	started := time.Now()
	h, err := s.Postmark.Send(ctx, token, m, job)
	if err != nil {
		return err
	} else if h.Result == outcome.Deferred && ctx.Err() != nil {
		return ctx.Err() // our shutdown does not use up an attempt
	}
	if s.shape(job.Lane, h.Attempt, started); h.Result == outcome.Deferred {
		asked := h.RetryAt
		if s.schedule(&h.Attempt, job, store.Now()); h.Result == outcome.Deferred && asked.After(h.RetryAt) {
			h.RetryAt = asked
		}
	}
	if err := queue.Settle(ctx, s.DB, s.Log, func(tx *store.Tx) error { return s.Postmark.Record(tx, job, h) }); err != nil {
		return err
	}
	s.attempts.WithLabelValues(string(h.Result), h.Hop.Route).Inc()
	s.Log.Info("offered to Postmark", "email", ids.Email.Format(m.ID), "lane", job.Lane, "attempt", job.Attempts+1, "reply", h.Reply)
	return nil
}
