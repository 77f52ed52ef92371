package queue

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"runtime/debug"
	"time"

	"github.com/postwain/postwain/internal/store"
)

const (
	// After a failure of our own, such as a full disk or a panic, a job holds its
	// slot for faultPause, so that the lane cannot spin, and is put off by faultDelay.
	faultPause = time.Second
	faultDelay = 30 * time.Second
	// A job that breaks its worker this often is parked as a dead letter. A plain
	// error never counts, since a database that is down would park every job.
	maxFaults = 3
	// stopPatience is how long a canceled job has to return.
	stopPatience = 5 * time.Second
)

// breakdown is a panic or a hang.
type breakdown struct{ what, stack string }

func (b breakdown) Error() string { return b.what }

func (s *scheduler) work(ctx context.Context, job store.Job) {
	defer s.post(note{kind: finished, job: job})
	s.worker.Do(ctx, s.db, s.log, job)
}

// Do runs a job, and puts it off or parks it if that fails.
func (w Worker) Do(ctx context.Context, db *store.DB, log *slog.Logger, job store.Job) {
	err := w.call(ctx, job)
	if err == nil || ctx.Err() != nil {
		return
	}
	broke, isFault := errors.AsType[breakdown](err)
	log.Error("job failed", "kind", job.Kind, "job", job.ID, "subject", job.Subject, "error", err, "stack", broke.stack)
	if !Sleep(ctx, faultPause) {
		return
	}
	var current store.Job
	// If this fails too, the job stays due and the next full sweep finds it.
	failed := db.Update(ctx, func(tx *store.Tx) (unread error) {
		if current, unread = tx.Job(job.ID); unread != nil || !isDue(current, store.Now()) { // a time that was set meanwhile stands
			return unread
		}
		current.DueAt, current.LastError = store.Now().Add(faultDelay), "Postwain failed: "+err.Error()
		if isFault {
			if current.Faults++; current.Faults >= maxFaults {
				current.DueAt = time.Time{}
			}
		}
		return tx.MoveJob(current)
	})
	if failed == nil && current.Faults >= maxFaults {
		log.Error("job parked as a dead letter; see /v1/queue", "kind", job.Kind, "job", job.ID, "lane", job.Lane)
	}
}

// call runs the job in a goroutine of its own, so that one that hangs can be left behind.
func (w Worker) call(ctx context.Context, job store.Job) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	result := make(chan error, 1)
	go func() {
		defer func() {
			if p := recover(); p != nil {
				result <- breakdown{fmt.Sprint("panic: ", p), string(debug.Stack())}
			}
		}()
		result <- w.Run(ctx, job)
	}()
	limit := w.HangsAfter
	if limit == 0 {
		limit = math.MaxInt64
	}
	select {
	case err := <-result:
		return err
	case <-time.After(limit):
		return breakdown{what: "the job hung for " + limit.String()}
	case <-ctx.Done():
	}
	select {
	case err := <-result:
		return err
	case <-time.After(stopPatience):
		return ctx.Err()
	}
}
