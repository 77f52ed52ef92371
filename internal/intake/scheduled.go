package intake

import (
	"context"
	"errors"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// Reschedule moves a scheduled message to the time that when describes.
func (s *Service) Reschedule(ctx context.Context, c account.Caller, id ids.ID, when string) error {
	if when == "" {
		return fault.New(fault.Missing, "scheduled_at", "is required: only the time of an email can be changed")
	}
	at, err := ParseSchedule(when, store.Now())
	if err != nil {
		return err
	}
	return s.change(ctx, c, id, func(tx *store.Tx, m store.Message) error { return outcome.Reschedule(tx, m, at) })
}

// Cancel stops a scheduled message. If it returns nil, the message will not be sent.
func (s *Service) Cancel(ctx context.Context, c account.Caller, id ids.ID) error {
	return s.change(ctx, c, id, outcome.Cancel)
}

func (s *Service) change(ctx context.Context, c account.Caller, id ids.ID, fn func(*store.Tx, store.Message) error) error {
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		m, err := tx.Message(c.Server.ID, id)
		if err != nil {
			return store.Named(err, "email")
		}
		return fn(tx, m)
	})
}

// Worker returns the queue's worker that releases scheduled messages.
func (s *Service) Worker() queue.Worker {
	const atOnce = 64 // enough to fill a commit
	return queue.Worker{Kind: store.ReleaseJob, Limit: atOnce, LaneLimit: func(string) int { return atOnce }, HangsAfter: 10 * time.Minute, Run: s.release}
}

// release decides inside the update, since a cancel or a move may have come
// after the job was picked.
func (s *Service) release(ctx context.Context, job store.Job) error {
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		m, err := tx.AnyMessage(job.Subject)
		switch {
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return err
		case m.Status != store.Scheduled:
			return tx.DeleteJob(job.ID)
		case m.ScheduledAt.After(store.Now()):
			job.DueAt = m.ScheduledAt
			return tx.MoveJob(job)
		}
		if gone, err := senderIsGone(tx.Reader, m); err != nil {
			return err
		} else if gone {
			return outcome.Cancel(tx, m)
		}
		return outcome.Release(tx, m, s.Lanes)
	})
}

// senderIsGone reports whether a message's server or domain was deleted while it waited.
func senderIsGone(r store.Reader, m store.Message) (bool, error) {
	server, err := r.Server(m.ServerID)
	if errors.Is(err, store.ErrNotFound) {
		return true, nil
	} else if err != nil || m.DomainID == 0 {
		return false, err
	}
	d, err := r.Domain(m.DomainID)
	return !account.Caller{AccountID: server.AccountID, Server: server}.Sees(d), err
}
