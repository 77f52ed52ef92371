// Package erasure removes what an account knows of an address: each message
// that it was a party to, whole, and its suppressions. Statistics stay, since
// they name nobody. A message that is still owed to somebody else is sent first.
package erasure

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

const (
	messagesPerCommit = 100
	lookAgainAfter    = 5 * time.Second
	longestWait       = time.Hour
)

// Service carries removals out.
type Service struct {
	DB     *store.DB
	Log    *slog.Logger
	Intake *intake.Service
}

// Request commits a removal. If notify is not empty, that address is told when it is done.
func (s *Service) Request(ctx context.Context, c account.Caller, email, notify string) (m store.Removal, err error) {
	address, err := mail.NewAddress("", strings.TrimSpace(email))
	if err != nil {
		return m, fault.New(fault.BadAddress, "requested_for", "must be one address, like ana@example.com")
	}
	m = store.Removal{AccountID: c.AccountID, Address: address.Key()}
	if notify != "" {
		if address, err = mail.NewAddress("", strings.TrimSpace(notify)); err != nil {
			return m, fault.New(fault.BadAddress, "requested_by", "must be one address, so that it can be notified")
		}
		m.Notify = address.Key()
	}
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		id := ids.New()
		if err := tx.AddRemoval(&m); err != nil {
			return err
		}
		return tx.AddJob(store.Job{ID: id, Kind: store.RemovalJob, Lane: store.RemovalLane, DueAt: store.Now(), Subject: id, Item: m.ID})
	})
	return m, err
}

// Get returns one of the account's removals.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (store.Removal, error) {
	m, err := s.DB.Read(ctx).Removal(id)
	if err == nil && m.AccountID != c.AccountID {
		err = store.ErrNotFound
	}
	return m, store.Named(err, "data removal")
}

// Worker returns the queue's worker for removals.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{Kind: store.RemovalJob, Limit: 1, LaneLimit: func(string) int { return 1 }, Run: s.run}
}

func (s *Service) run(ctx context.Context, job store.Job) error {
	m, err := s.DB.Read(ctx).Removal(job.Item)
	done := m.Address == ""
	if err == nil && !done {
		done, err = s.erase(ctx, job, m)
	}
	if err != nil {
		return err
	} else if !done {
		job.DueAt = store.Now().Add(min(max(time.Since(job.ID.Time())/2, lookAgainAfter), longestWait))
		job.LastError = "It waits for mail that is still owed to others."
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.MoveJob(job) })
	}
	if m.Notify != "" && m.Notify != m.Address { // or the notice would be a new trace
		text := fmt.Sprintf("The data removal %d is done.\n", m.ID)
		if err := s.Intake.Notify(ctx, m.AccountID, mail.Address{Email: m.Notify}, "Data removal done", text); err != nil {
			s.Log.Warn("cannot tell of a data removal", "removal", m.ID, "error", err)
		}
	}
	if err := s.DB.Update(ctx, func(tx *store.Tx) error { return tx.FinishRemoval(m.ID) }); err != nil {
		return err
	} else if err := s.DB.Efface(ctx); err != nil {
		return err
	}
	return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
}

// erase removes what it can, and reports whether that was all.
func (s *Service) erase(ctx context.Context, job store.Job, m store.Removal) (done bool, _ error) {
	r := s.DB.Read(ctx)
	waits, err := r.HasBulkBefore(job.ID)
	messages, messagesErr := r.MessagesNaming(m.AccountID, m.Address)
	reports, reportsErr := r.UnmatchedReportsNaming(m.Address)
	if err := errors.Join(err, messagesErr, reportsErr); err != nil {
		return false, err
	}
	for chunk := range slices.Chunk(messages, messagesPerCommit) {
		err := s.DB.Update(ctx, func(tx *store.Tx) error {
			for _, id := range chunk {
				kept, err := eraseMessage(tx, id, m.Address)
				if waits = waits || kept; err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return false, err
		}
	}
	return !waits, s.DB.Update(ctx, func(tx *store.Tx) error {
		err := tx.EraseTraces(m.AccountID, m.Address)
		for _, id := range reports {
			err = errors.Join(err, tx.DeleteReport(id))
		}
		return err
	})
}

func eraseMessage(tx *store.Tx, id ids.ID, address string) (kept bool, _ error) {
	m, err := tx.AnyMessage(id)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	} else if err == nil {
		kept, err = outcome.Withdraw(tx, m, address)
	}
	if err != nil || kept {
		return kept, err
	}
	return false, tx.DeleteMessage(m)
}
