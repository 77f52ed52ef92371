package webhook

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// An endpoint may ask for a wait this long, or twice the scheduled one.
const longestRetryAfter = time.Hour

// The counts of failures in a row at which health changes.
const (
	warnAt    = 5
	disableAt = 10
)

// Health is how an endpoint has been answering.
type Health string

// The states of health.
const (
	Active   Health = "active"
	Warning  Health = "warning"
	Disabled Health = "disabled"
)

// HealthOf returns that of a webhook.
func HealthOf(w store.Webhook) Health {
	if !w.Enabled {
		return Disabled
	} else if w.Failures >= warnAt {
		return Warning
	}
	return Active
}

func (s *Service) run(ctx context.Context, job store.Job) error {
	e, err := s.endpointOf(ctx, job)
	if fault.Is(err, fault.NotFound) {
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	} else if err != nil {
		return err
	}
	if until, err := heldUntil(s.DB.Read(ctx), e.Webhook, job); err != nil {
		return err
	} else if !until.IsZero() {
		return s.DB.Update(ctx, func(tx *store.Tx) error { return hold(tx, job) })
	}
	body := s.Spool.New()
	defer body.Close()
	t, err := s.tellingOf(ctx, job)
	if err == nil {
		err = s.History.WithFact(ctx, t, func(fact format.Fact) error { return e.render(body, fact) })
	}
	if errors.Is(err, store.ErrNotFound) { // it was erased
		return s.DB.Update(ctx, func(tx *store.Tx) error { return Drop(tx, job) })
	} else if err != nil {
		return err
	}
	retries := s.Retries
	if len(retries) == 0 {
		retries = e.format.Retries(t.Event.Type)
	}
	a, err := s.tell(ctx, e, t.Event, body, job.Attempts+1, max(len(retries)-job.Attempts, 0))
	if err != nil {
		return err
	} else if a.Status == 0 && ctx.Err() != nil {
		return ctx.Err() // our shutdown is not the endpoint's failure
	}
	s.meters.note(a.WebhookAttempt)
	if !a.Succeeded() {
		job.Attempts++
		if job.DueAt, job.LastError = nextAttempt(retries, job.Attempts, a), a.String(); a.Status != 0 && a.Status == e.format.StopsOn {
			job.DueAt = time.Time{}
		}
		s.Log.Warn("webhook failed", "webhook", ids.Webhook.FormatNumber(e.ID), "event", ids.Event.Format(t.Event.ID),
			"attempt", job.Attempts, "error", job.LastError, "abandoned", job.DueAt.IsZero())
	}
	return queue.Settle(ctx, s.DB, s.Log, func(tx *store.Tx) error { return s.record(tx, job, a) })
}

func nextAttempt(retries queue.Schedule, attempts int, a answer) time.Time {
	now := store.Now()
	next := retries.Next(attempts, now)
	if asked := now.Add(min(a.retryAfter, max(longestRetryAfter, 2*next.Sub(now)))); !next.IsZero() && asked.After(next) {
		return asked
	}
	return next
}

// heldUntil returns the time to which a job must be put off, or zero if it may go.
func heldUntil(r store.Reader, w store.Webhook, job store.Job) (time.Time, error) {
	if !w.Enabled {
		return store.Kept, nil
	} else if !job.Ordered {
		return time.Time{}, nil
	}
	line, err := r.JobsInOrder(job.ID, 1)
	if err != nil || len(line) == 0 || line[0].ID == job.ID {
		return time.Time{}, err
	}
	// The job ahead wakes this one when it ends. The time is for when it cannot,
	// because it is parked for a panic.
	if now := store.Now(); line[0].DueAt.Before(now) || line[0].DueAt.Equal(store.Kept) {
		return now.Add(requestTimeout), nil
	}
	return line[0].DueAt.Add(requestTimeout), nil
}

// hold asks again inside the update, so that it cannot miss its waking.
func hold(tx *store.Tx, job store.Job) error {
	w, err := tx.Webhook(job.Flow.ServerID, job.Item)
	if errors.Is(err, store.ErrNotFound) {
		return tx.DeleteJob(job.ID)
	} else if err != nil {
		return err
	}
	if job.DueAt, err = heldUntil(tx.Reader, w, job); job.DueAt.IsZero() {
		job.DueAt = store.Now()
	}
	return errors.Join(err, tx.MoveJob(job))
}

// record commits an attempt: to the log, to the endpoint's health, and to the job.
func (s *Service) record(tx *store.Tx, job store.Job, a answer) error {
	failures, err := tx.WebhookFailures(job.Item)
	if errors.Is(err, store.ErrNotFound) {
		return tx.DeleteJob(job.ID)
	}
	if err == nil && (failures > 0 || !a.Succeeded()) {
		err = s.judge(tx, &job, a)
	}
	if err == nil && job.Ordered && (a.Succeeded() || job.DueAt.IsZero()) {
		err = wakeNext(tx, job)
	}
	if err == nil {
		err = tx.AddWebhookAttempt(a.WebhookAttempt)
	}
	if err != nil {
		return err
	} else if a.Succeeded() {
		return tx.DeleteJob(job.ID)
	}
	return tx.MoveJob(job)
}

// judge updates an endpoint's health. If it is disabled, a job that has attempts left is kept.
func (s *Service) judge(tx *store.Tx, job *store.Job, a answer) error {
	w, err := tx.Webhook(job.Flow.ServerID, job.Item)
	if err != nil {
		return err
	}
	now := store.Now()
	if w.Failures++; a.Succeeded() {
		w.Failures, w.FailingSince = 0, time.Time{}
	} else if w.Failures == 1 {
		w.FailingSince = now
	}
	var why string
	if a.Status == http.StatusGone {
		why = "It answered 410 Gone."
	} else if w.Failures >= disableAt && now.Sub(w.FailingSince) >= s.DisableAfter {
		why = fmt.Sprintf("It failed %d times in a row since %s, and last: %v.", w.Failures, w.FailingSince.Format(time.RFC3339), a)
	}
	if why != "" && w.Enabled {
		w.Enabled, w.DisabledFor = false, why
		err = event.In(tx, w.ServerID).EmitAside(store.Message{}, store.WebhookDisabled, store.EventDetails{Item: w.ID, Reply: why})
	}
	if !w.Enabled && !job.DueAt.IsZero() {
		job.DueAt = store.Kept
	}
	return errors.Join(err, tx.SaveWebhook(w))
}

// Drop gives a delivery up, and lets the next of its thread go.
func Drop(tx *store.Tx, job store.Job) error {
	return errors.Join(wakeNext(tx, job), tx.DeleteJob(job.ID))
}

// wakeNext lets the job behind one that is ending go. At worst, that is a retry a little early.
func wakeNext(tx *store.Tx, ending store.Job) error {
	line, err := tx.JobsInOrder(ending.ID, 2)
	for _, next := range line {
		if now := store.Now(); next.ID != ending.ID && next.DueAt.After(now) && !next.DueAt.Equal(store.Kept) {
			next.DueAt = now
			return tx.MoveJob(next)
		}
	}
	return err
}
