package queue

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

func TestLanesTakeTurnsWithinTheLimits(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		jobs := r.add("aaabbbc")
		r.start()
		same(t, r.runningLanes(), "aabc")
		r.finish(jobs[0])
		same(t, r.runningLanes(), "abbc")
		r.finish(jobs[6])
		same(t, r.runningLanes(), "aabb")
		r.finish(jobs[1])
		same(t, r.runningLanes(), "abb")
	})
}

func TestStalledLaneHoldsUpNoOther(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		jobs := r.add(strings.Repeat("a", sweepSize+1) + "b")
		r.start()
		r.add("c")
		same(t, r.runningLanes(), "aabc")
		r.finish(jobs[sweepSize+1])
		later := r.job("d")
		later.DueAt = later.DueAt.Add(time.Second)
		r.store(later)
		r.startsAfter(time.Second, later)
	})
}

func TestBacklogRunsOnceInBoundedMemory(t *testing.T) {
	for name, lanes := range map[string]string{"one lane": strings.Repeat("a", 60), "many lanes": strings.Repeat("abcdefghijklmnopqrst", 3)} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T, r *rig) {
				r.maxLanes, r.sweepSize = 3, 8
				r.add(lanes)
				r.start()
				r.add(lanes)
				for len(r.running) > 0 {
					if open, held := r.inMemory(); open > 2*r.maxLanes || held > 6*r.laneLimit*open {
						t.Fatalf("%d jobs of %d lanes are in memory", held, open)
					}
					r.finish(r.running[0].Job)
				}
				same(t, len(r.started), 2*len(lanes))
				same(t, len(slices.Compact(slices.Sorted(slices.Values(r.started)))), 2*len(lanes))
				same(t, r.isEmpty(), true)
			})
		})
	}
}

func (r *rig) inSequence(sequence ids.ID) store.Job {
	job := r.job("a")
	job.Sequence = sequence
	return job
}

func TestSequenceRunsSinglyAndInOrder(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		sequence := ids.New()
		jobs := r.store(r.inSequence(sequence), r.inSequence(sequence))
		r.finish(r.store(r.inSequence(ids.New()))[0])
		for range 20 {
			jobs = append(jobs, r.store(r.inSequence(sequence))...)
		}
		for _, job := range jobs {
			same(t, len(r.running), 1)
			r.finish(job)
		}
	})
}

func TestSequenceKeepsItsOrderOverARestart(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		sequence := ids.New()
		first, second := r.inSequence(sequence), r.inSequence(sequence)
		r.store(first)
		r.beforeRun = func() { r.store(second) }
		r.start()
		r.finishAll()
		same(t, r.started, []int64{first.Item, second.Item})
	})
}

// A commit is visible to readers a moment before it is announced.
func TestJobReadBeforeItIsAnnouncedRunsOnce(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.laneLimit = 1
		jobs := r.add("aaa")
		r.start()
		r.scheduler.post(note{job: jobs[0]})
		r.scheduler.post(note{job: jobs[1]})
		r.finishAll()
		same(t, r.started, []int64{1, 2, 3})
	})
}

func TestJobMovedWhileBuffered(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.laneLimit = 1
		r.start()
		jobs := r.add("aaaa")
		r.move(jobs[1], store.Now().Add(time.Minute))
		r.move(jobs[2], time.Time{})
		jobs[3].Attempts = 5
		r.move(jobs[3], store.Now())
		r.finish(jobs[0])
		same(t, r.running[0].Job, jobs[3])
		r.finishAll()
		same(t, r.started, []int64{1, 4})
		r.startsAfter(time.Minute, jobs[1])
	})
}

func TestJobMovedWhileRunning(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		job, leave := r.add("a")[0], func(*store.Tx) error { return nil }
		r.move(job, store.Now().Add(time.Second))
		r.pass(time.Minute)
		same(t, len(r.started), 1)
		r.end(job, leave)
		same(t, len(r.started), 2)

		r.move(job, store.Now().Add(time.Second))
		r.end(job, leave)
		r.startsAfter(time.Second, job)

		r.move(job, store.Now())
		r.finish(job)
		same(t, len(r.started), 3)
	})
}

func TestRetriesRunOnTimeForDays(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		job := r.add("a")[0]
		for _, wait := range []time.Duration{time.Millisecond, time.Minute, fullSweepEvery, time.Hour, 2 * day} {
			job.DueAt = store.Now().Add(wait)
			r.end(job, func(tx *store.Tx) error { return tx.MoveJob(job) })
			r.startsAfter(wait, job)
		}
	})
}

func TestUnannouncedJobIsFound(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		old := r.job("a")
		old.DueAt = old.DueAt.Add(-day)
		r.db.OnJobs(func([]store.Job) {})
		r.store(old)
		r.startsAfter(fullSweepEvery, old)
	})
}

func TestAnyHistoryKeepsThePromises(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t)
			r.limit, r.laneLimit = rapid.IntRange(1, 4).Draw(t, "limit"), rapid.IntRange(1, 2).Draw(t, "laneLimit")
			r.maxLanes, r.sweepSize = rapid.IntRange(1, 4).Draw(t, "maxLanes"), rapid.IntRange(1, 4).Draw(t, "sweepSize")
			r.start()
			owed, checked := map[int64]store.Job{}, 0
			sequences := []ids.ID{{}, ids.New(), ids.New()}
			when := func() time.Time {
				return store.Now().Add(rapid.SampledFrom([]time.Duration{0, 0, -time.Second, time.Second, time.Minute}).Draw(t, "wait"))
			}
			check := func() {
				for _, a := range r.running[len(r.running)-(len(r.started)-checked):] {
					if a.Job != owed[a.Item] || a.DueAt.After(store.Now()) {
						t.Fatalf("started %v, where the database has %v", a.Job, owed[a.Item])
					}
				}
				checked = len(r.started)
				busy := map[string]int{}
				for _, a := range r.running {
					sequence := fmt.Sprint(a.Lane, a.Sequence)
					busy[a.Lane]++
					busy[sequence]++
					if len(r.running) > r.limit || busy[a.Lane] > r.laneLimit || (busy[sequence] > 1 && !a.Sequence.IsZero()) {
						t.Fatalf("too much is running: %v", r.running)
					}
				}
				lanes, _ := r.inMemory()
				room := len(r.running) < r.limit && lanes < r.maxLanes
				for _, job := range owed {
					if room && busy[job.Lane] == 0 && !job.DueAt.After(store.Now()) {
						t.Fatalf("%v is due and has room, but waits", job)
					}
				}
			}
			finish := func(job store.Job) { delete(owed, job.Item); r.finish(job) }

			for range 30 {
				switch action := rapid.IntRange(0, 4).Draw(t, "action"); {
				case action == 0 && len(r.running) > 0:
					finish(rapid.SampledFrom(r.running).Draw(t, "finish").Job)
				case action == 1 && len(r.running) > 0:
					job := rapid.SampledFrom(r.running).Draw(t, "retry").Job
					job.DueAt = when()
					owed[job.Item] = job
					r.end(job, func(tx *store.Tx) error { return tx.MoveJob(job) })
				case action == 2 && len(owed) > 0:
					job := owed[rapid.SampledFrom(slices.Sorted(maps.Keys(owed))).Draw(t, "move")]
					job.DueAt = when()
					owed[job.Item] = job
					r.move(job, job.DueAt)
				case action == 3:
					r.pass(rapid.SampledFrom([]time.Duration{time.Second, time.Minute}).Draw(t, "pass"))
				default:
					job := r.job(rapid.SampledFrom([]string{"a", "a", "b", "c", "d"}).Draw(t, "lane"))
					job.DueAt, job.Sequence = when(), rapid.SampledFrom(sequences).Draw(t, "sequence")
					owed[job.Item] = job
					r.store(job)
				}
				check()
			}
			r.pass(time.Minute)
			for check(); len(r.running) > 0; check() {
				finish(r.running[0].Job)
			}
			same(t, len(owed), 0)
			same(t, r.isEmpty(), true)
		})
	})
}
