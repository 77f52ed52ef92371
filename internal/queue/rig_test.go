package queue

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const (
	grace = 10 * time.Second
	day   = 24 * time.Hour
)

var quiet = slog.New(slog.DiscardHandler)

// tester is what *testing.T and *rapid.T have in common.
type tester interface {
	Helper()
	Cleanup(func())
	Errorf(string, ...any)
	Fatal(...any)
}

// rig is a queue on a real database, inside a synctest bubble. Each job that
// starts waits for the test to end it. Jobs are known by their Item.
type rig struct {
	t         tester
	db        *store.DB
	queue     *Queue
	scheduler *scheduler
	cancel    func()
	stopped   chan struct{}
	items     int64

	limit, laneLimit, maxLanes, sweepSize int

	adjust    func(*Worker)
	beforeRun func() // between New and Run

	starts  chan attempt // since the last wait
	started []int64
	running []attempt
}

type attempt struct {
	store.Job
	end chan func(*store.Tx) error
}

func bubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t)) })
}

func newRig(t tester) *rig {
	dir, err := os.MkdirTemp("", "queue-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { same(t, os.RemoveAll(dir), nil) })
	db, err := store.OpenSQLite(context.Background(), filepath.Join(dir, "postwain.db"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { same(t, db.Close(), nil) })
	return &rig{t: t, db: db, starts: make(chan attempt, 100), limit: 4, laneLimit: 2, maxLanes: maxLanes, sweepSize: sweepSize}
}

func (r *rig) start() { r.startWith(r.await) }

func (r *rig) startWith(run func(context.Context, store.Job) error) {
	w := Worker{Kind: store.DeliverJob, Limit: r.limit, LaneLimit: func(string) int { return r.laneLimit }, Run: run}
	if r.adjust != nil {
		r.adjust(&w)
	}
	q := New(r.db, quiet, w)
	r.queue, r.scheduler = q, q.schedulers[store.DeliverJob]
	r.scheduler.maxLanes, r.scheduler.sweepSize = r.maxLanes, r.sweepSize
	if r.beforeRun != nil {
		r.beforeRun()
	}
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	r.cancel, r.stopped = cancel, stopped
	go func() { q.Run(ctx, grace); close(stopped) }()
	r.t.Cleanup(func() { cancel(); <-stopped })
	r.wait()
}

func (r *rig) await(ctx context.Context, job store.Job) error {
	a := attempt{job, make(chan func(*store.Tx) error)}
	r.starts <- a
	select {
	case record := <-a.end:
		return r.db.Update(ctx, record)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// end makes a running job commit record, and waits for all that follows.
func (r *rig) end(job store.Job, record func(*store.Tx) error) {
	r.t.Helper()
	i := slices.IndexFunc(r.running, func(a attempt) bool { return a.ID == job.ID })
	if i < 0 {
		r.t.Fatal("job", job.Item, "is not running")
	}
	a := r.running[i]
	r.running = slices.Delete(r.running, i, i+1)
	a.end <- record
	r.wait()
}

func (r *rig) finish(job store.Job) {
	r.t.Helper()
	r.end(job, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
}

func (r *rig) finishAll() {
	for len(r.running) > 0 {
		r.finish(r.running[0].Job)
	}
}

func (r *rig) update(fn func(*store.Tx) error) {
	r.t.Helper()
	if err := r.db.Update(context.Background(), fn); err != nil {
		r.t.Fatal(err)
	}
	r.wait()
}

// job returns a job that is due now and not yet stored.
func (r *rig) job(lane string) store.Job {
	r.items++
	return store.Job{ID: ids.New(), Kind: store.DeliverJob, Lane: lane, DueAt: store.Now(), Subject: ids.New(), Item: r.items}
}

func (r *rig) store(jobs ...store.Job) []store.Job {
	r.update(func(tx *store.Tx) error {
		for _, job := range jobs {
			if err := tx.AddJob(job); err != nil {
				return err
			}
		}
		return nil
	})
	return jobs
}

// add commits a due job for each letter, in the lane of that name.
func (r *rig) add(lanes string) []store.Job {
	var jobs []store.Job
	for _, lane := range lanes {
		jobs = append(jobs, r.job(string(lane)))
	}
	return r.store(jobs...)
}

func (r *rig) move(job store.Job, to time.Time) {
	job.DueAt = to
	r.update(func(tx *store.Tx) error { return tx.MoveJob(job) })
}

func (r *rig) runningLanes() string {
	var lanes []rune
	for _, a := range r.running {
		lanes = append(lanes, []rune(a.Lane)...)
	}
	slices.Sort(lanes)
	return string(lanes)
}

// startsAfter checks that one job starts, exactly when wait is over.
func (r *rig) startsAfter(wait time.Duration, job store.Job) {
	r.t.Helper()
	before := len(r.started)
	r.pass(wait - time.Microsecond)
	same(r.t, len(r.started), before)
	r.pass(time.Microsecond)
	same(r.t, r.started[before:], []int64{job.Item})
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	r.wait()
}

// wait lets the queue do all that it can, and notes the jobs that it started.
func (r *rig) wait() {
	for synctest.Wait(); len(r.starts) > 0; {
		a := <-r.starts
		r.started, r.running = append(r.started, a.Item), append(r.running, a)
	}
}

// inMemory counts what the idle scheduler holds. The lock orders this before its next step.
func (r *rig) inMemory() (lanes, jobs int) {
	r.scheduler.mu.Lock()
	defer r.scheduler.mu.Unlock()
	return len(r.scheduler.lanes), len(r.scheduler.held)
}

func (r *rig) isEmpty() bool {
	lanes, jobs := r.inMemory()
	return lanes+jobs == 0
}

func same[T any](t tester, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
