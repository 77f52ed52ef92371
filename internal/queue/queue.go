// Package queue runs the jobs in the store when they fall due: lane by lane in
// turn, within each lane's limit, and in memory that does not grow with the
// number of jobs.
//
// A job runs at least once. That it is running is known only in memory, so
// after a crash it is simply due, and runs again at once. Only one Queue may
// run on a database.
package queue

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/store"
)

// Worker runs the jobs of one kind.
type Worker struct {
	Kind      store.JobKind
	Limit     int              // jobs at once, in all lanes together
	LaneLimit func(string) int // jobs at once in the named lane
	Reserve   int              // slots of Limit that only a lane with nothing running may take
	// Gate, if set, is asked before each start, and must answer at once. Zero lets
	// the job go. Otherwise it is asked again after that wait, or sooner.
	Gate func(lane string, running int) time.Duration
	// Needs, if set, says what a node of a cluster must have to run a lane. See Anywhere.
	Needs func(lane string) string
	// HangsAfter, if set, is longer than any wait of Run's own. A job that
	// passes it is canceled and left behind.
	HangsAfter time.Duration
	// Run must delete or move the job, in the commit that records what
	// happened. An error means that it could do neither. A job that was deleted
	// from outside, or moved just as it started, may still be given to Run.
	Run func(context.Context, store.Job) error
}

// Anywhere is what a lane Needs if its jobs open no connection, and come to no
// harm when two nodes run one at once. Any other lane runs on one node at a time.
const Anywhere = "*"

// ErrDeposed is the cause with which a node that was given up for dead cancels
// its jobs. They stop talking to the outside, but what they have done is still recorded.
var ErrDeposed = errors.New("this node has lost its lease")

// Queue is a scheduler for each kind of job.
type Queue struct {
	db         *store.DB
	schedulers map[store.JobKind]*scheduler
}

// New returns a Queue that db will wake. Nothing runs before Run.
func New(db *store.DB, log *slog.Logger, workers ...Worker) *Queue {
	q := Unwired(db, log, workers...)
	db.OnJobs(q.Hear)
	return q
}

// Unwired returns a Queue whose caller must have it Hear of each commit.
func Unwired(db *store.DB, log *slog.Logger, workers ...Worker) *Queue {
	q := &Queue{db: db, schedulers: map[store.JobKind]*scheduler{}}
	for _, w := range workers {
		q.schedulers[w.Kind] = newScheduler(db, log, w)
	}
	return q
}

// Hear takes in jobs that were added or moved. It does not block.
func (q *Queue) Hear(jobs []store.Job) {
	for _, job := range jobs {
		if s := q.schedulers[job.Kind]; s != nil {
			s.post(note{kind: committed, job: job})
		}
	}
}

// Reread has the queue read its pauses and its due jobs afresh, for when it may have missed news of them.
func (q *Queue) Reread() {
	for _, s := range q.schedulers {
		s.post(note{kind: newsMissed})
	}
}

// Run starts jobs until ctx ends, and then waits for those in progress. After
// grace it cancels them, and they stay due.
func (q *Queue) Run(ctx context.Context, grace time.Duration) {
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	var schedulers, jobs sync.WaitGroup
	for _, s := range q.schedulers {
		schedulers.Go(func() {
			s.run(ctx, func(job store.Job) { jobs.Go(func() { s.work(work, job) }) })
		})
	}
	schedulers.Wait()
	defer time.AfterFunc(grace, cancel).Stop()
	jobs.Wait()
}

// LaneLimit returns the most jobs that a lane ever runs at once.
func (q *Queue) LaneLimit(kind store.JobKind, lane string) int {
	return q.schedulers[kind].worker.LaneLimit(lane)
}

// SetPaused stops or resumes the starting of a lane's jobs. It outlasts a restart.
func (q *Queue) SetPaused(ctx context.Context, lane string, paused bool) error {
	err := q.db.Update(ctx, func(tx *store.Tx) error { return tx.SetLanePaused(lane, paused) })
	for _, s := range q.schedulers {
		s.post(note{kind: pausesChanged})
	}
	return err
}

// Settle commits what a job did in the outside world. While the database
// fails it keeps trying, since giving up would do that thing again. It makes
// one try even when ctx has ended.
func Settle(ctx context.Context, db *store.DB, log *slog.Logger, record func(*store.Tx) error) error {
	for started := time.Now(); ; {
		err := db.Update(context.WithoutCancel(ctx), record)
		if err == nil {
			return nil
		}
		log.Error("cannot record an outcome, and will try again", "error", err)
		if errors.Is(context.Cause(ctx), ErrDeposed) && time.Since(started) < time.Minute {
			time.Sleep(faultPause)
		} else if !Sleep(ctx, faultPause) {
			return err
		}
	}
}

// Sleep waits for d, and reports whether ctx let it.
func Sleep(ctx context.Context, d time.Duration) (slept bool) {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// Schedule is the waits between the attempts at a job.
type Schedule []time.Duration

// Next returns when to try again after the given number of attempts, or the
// zero time if the schedule is used up. Up to a tenth is added to each wait,
// so that jobs that failed together do not all return together.
func (s Schedule) Next(attempts int, now time.Time) time.Time {
	if attempts > len(s) {
		return time.Time{}
	}
	wait := s[attempts-1]
	return now.Add(wait + rand.N(wait/10+1)).Truncate(time.Microsecond)
}
