package queue

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/store"
)

var errDisk = errors.New("the disk is full")

func failing(*store.Tx) error { return errDisk }

func TestFailureIsRetriedLater(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.limit = 1
		r.start()
		jobs := r.add("aa")
		r.end(jobs[0], failing)
		r.startsAfter(faultPause, jobs[1])
		r.finish(jobs[1])
		r.startsAfter(faultDelay, jobs[0])
		same(t, r.running[0].Attempts, 0)
	})
}

func TestPanicIsRetriedLater(t *testing.T) {
	bubble(t, func(_ *testing.T, r *rig) {
		job := r.add("a")[0]
		r.startWith(func(ctx context.Context, picked store.Job) error {
			if picked == job {
				panic("boom")
			}
			return r.await(ctx, picked)
		})
		r.startsAfter(faultPause+faultDelay, job)
	})
}

func TestFailureKeepsATimeThatWasSetMeanwhile(t *testing.T) {
	bubble(t, func(_ *testing.T, r *rig) {
		r.start()
		jobs := r.add("ab")
		r.move(jobs[0], store.Now().Add(time.Hour))
		r.move(jobs[1], time.Time{})
		r.end(jobs[0], failing)
		r.end(jobs[1], failing)
		r.startsAfter(time.Hour, jobs[0])
	})
}

func (r *rig) isStopped() bool {
	select {
	case <-r.stopped:
		return true
	default:
		return false
	}
}

func TestDrainWaitsForRunningJobsAndStartsNoMore(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.limit = 1
		jobs := r.add("aa")
		r.start()
		r.cancel()
		r.pass(grace / 2)
		same(t, r.isStopped(), false)
		r.finish(jobs[0])
		same(t, r.isStopped(), true)
		same(t, r.started, []int64{1})
		_, err := r.db.Read(t.Context()).Job(jobs[0].ID)
		same(t, err, store.ErrNotFound)
	})
}

func TestJobCanceledAfterGraceResumesAtOnce(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		job, later := r.job("a"), r.job("a")
		later.DueAt = later.DueAt.Add(grace + time.Minute)
		r.store(job, later)
		r.start()
		r.cancel()
		r.pass(grace - time.Microsecond)
		same(t, r.isStopped(), false)
		r.pass(time.Microsecond)
		same(t, r.isStopped(), true)

		r.start()
		same(t, r.started, []int64{job.Item, job.Item})
		r.startsAfter(time.Minute, later)
	})
}

func TestKindsAreKeptApart(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		before, after := r.job("a"), r.job("a")
		before.Kind, after.Kind = store.WebhookJob, store.WebhookJob
		r.store(before)
		r.start()
		r.store(after, r.job("a"))
		same(t, r.started, []int64{3})
	})
}

func TestSettle(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		for _, c := range []struct {
			ctx             context.Context
			failures, tries int
			want            error
		}{{t.Context(), 100, 101, nil}, {ended, 0, 1, nil}, {ended, 100, 1, errDisk}} {
			tries := 0
			same(t, Settle(c.ctx, r.db, quiet, func(*store.Tx) error {
				if tries++; tries <= c.failures {
					return errDisk
				}
				return nil
			}), c.want)
			same(t, tries, c.tries)
		}
	})
}

func TestScheduleAddsUpToATenth(t *testing.T) {
	now, schedule := store.Now(), Schedule{time.Second, time.Minute, day}
	for i, wait := range schedule {
		seen := map[time.Duration]bool{}
		for range 200 {
			got := schedule.Next(i+1, now).Sub(now)
			if got < wait || got > wait+wait/10 || got%time.Microsecond != 0 {
				t.Fatalf("attempt %d is followed by %v, want whole microseconds from %v to a tenth more", i+1, got, wait)
			}
			seen[got] = true
		}
		if len(seen) < 100 {
			t.Errorf("200 waits of %v took only %d values", wait, len(seen))
		}
	}
	same(t, schedule.Next(len(schedule)+1, now), time.Time{})
	same(t, Schedule{}.Next(1, now), time.Time{})
}
