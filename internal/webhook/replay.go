package webhook

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const jobsPerCommit = 200 // so that mail is not kept waiting behind a long replay

// Attempts returns a page of an endpoint's log, for one event unless that is zero.
func (s *Service) Attempts(ctx context.Context, e Endpoint, eventID ids.ID, onlyFailed bool, page store.Page[ids.ID]) ([]store.WebhookAttempt, bool, error) {
	return s.DB.Read(ctx).WebhookAttempts(e.ID, eventID, onlyFailed, page)
}

// DeadLetters returns a page of the deliveries that were abandoned.
func (s *Service) DeadLetters(ctx context.Context, e Endpoint, page store.Page[ids.ID]) ([]store.Job, bool, error) {
	return s.DB.Read(ctx).Jobs(event.Lane(e.ID), true, page)
}

// Replay sends an event again, under its own id and with a whole schedule,
// whether or not it failed.
func (s *Service) Replay(ctx context.Context, e Endpoint, eventID ids.ID) error {
	t, err := s.History.Telling(ctx, eventID)
	if err == nil && t.Event.ServerID != e.ServerID {
		err = store.ErrNotFound
	} else if err == nil && !e.format.Tells(t.Event.Type) {
		err = fault.New(fault.Invalid, "event_id", "is of the type %s, which the format %s does not have", t.Event.Type, e.Format)
	}
	if err != nil {
		return store.Named(err, "event")
	}
	job, err := s.DB.Read(ctx).JobAbout(event.Lane(e.ID), eventID)
	if errors.Is(err, store.ErrNotFound) {
		e.Enabled = true // the job finds out for itself, and so cannot miss a change
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.AddJob(event.Job(e.Webhook, eventID, t.Message)) })
	} else if err != nil {
		return err
	}
	return s.renew(ctx, job)
}

// ReplayFailed starts afresh every delivery that has failed and not yet
// succeeded, for the events of a period. A zero until has no end.
func (s *Service) ReplayFailed(ctx context.Context, e Endpoint, since, until time.Time) (count int, _ error) {
	// Oldest first, so that each thread is replayed in its order.
	page := store.Page[ids.ID]{Limit: jobsPerCommit, Before: ids.ID{15: 1}}
	for {
		jobs, more, err := s.DB.Read(ctx).Jobs(event.Lane(e.ID), false, page)
		if err != nil || len(jobs) == 0 {
			return count, err
		}
		page.Before = jobs[0].ID
		jobs = slices.DeleteFunc(jobs, func(job store.Job) bool {
			at := job.Subject.Time()
			return job.LastError == "" || at.Before(since.Truncate(time.Millisecond)) || (!until.IsZero() && at.After(until))
		})
		slices.Reverse(jobs)
		if err := s.renew(ctx, jobs...); err != nil {
			return count, err
		}
		if count += len(jobs); !more {
			return count, nil
		}
	}
}

func (s *Service) renew(ctx context.Context, jobs ...store.Job) error {
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		for _, job := range jobs {
			job.DueAt, job.Attempts, job.Faults, job.LastError = store.Now(), 0, 0, ""
			if err := tx.MoveJob(job); err != nil {
				return err
			}
		}
		return nil
	})
}

// Test posts a made-up event at once, and logs the attempt. It is not retried,
// and does not touch the endpoint's health. With no name, it is one that the
// endpoint subscribes to.
func (s *Service) Test(ctx context.Context, e Endpoint, name string) (store.WebhookAttempt, error) {
	types := e.Subscribes
	if name != "" {
		var err error
		if types, err = e.format.Subscribe([]string{name}); err != nil {
			return store.WebhookAttempt{}, fault.New(fault.Invalid, "event", "is %s, which is no event of the format %s", fault.Quote(name), e.Format)
		}
	}
	kind := store.EmailDelivered
	if len(types) > 0 && !slices.Contains(types, store.EveryEvent) && !slices.Contains(types, kind) {
		kind = types[0]
	}
	a, err := s.tellSample(ctx, e, kind)
	if err == nil {
		err = s.DB.Update(ctx, func(tx *store.Tx) error {
			if _, err := tx.WebhookFailures(e.ID); err != nil {
				return store.Named(err, "webhook")
			}
			return tx.AddWebhookAttempt(a.WebhookAttempt)
		})
	}
	return a.WebhookAttempt, err
}

// Tally sums an endpoint's attempts since a time.
func (s *Service) Tally(ctx context.Context, e Endpoint, since time.Time) ([]store.AttemptTally, error) {
	return s.DB.Read(ctx).TallyWebhookAttempts(e.ID, since)
}
