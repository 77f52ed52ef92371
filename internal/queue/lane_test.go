package queue

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

func (r *rig) addFlow(flow store.Flow, count int) {
	jobs := make([]store.Job, count)
	for i := range jobs {
		jobs[i] = r.job("a")
		jobs[i].Flow = flow
	}
	r.store(jobs...)
}

// order finishes jobs one by one, and spells each as its server's digit, or as b if it is bulk.
func (r *rig) order(count int) (order string) {
	for range count {
		job := r.running[0].Job
		if r.finish(job); job.Flow.Bulk {
			order += "b"
		} else {
			order += string(rune('0' + job.Flow.ServerID))
		}
	}
	return order
}

func TestServersTakeTurnsAndBulkGivesWayWithoutStarving(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.laneLimit = 1
		r.start()
		r.addFlow(store.Flow{ServerID: 1, Bulk: true}, 60)
		r.addFlow(store.Flow{ServerID: 1}, 12)
		r.addFlow(store.Flow{ServerID: 2}, 3)
		same(t, r.order(20), "b"+"1212121"+"b"+"1111111"+"b"+"1"+"bb")
	})
}

func TestGateHoldsALaneUntilItsTime(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		opens := time.Now().Add(time.Minute)
		r.adjust = func(w *Worker) {
			w.Gate = func(lane string, _ int) time.Duration { return map[string]time.Duration{"a": time.Until(opens)}[lane] }
		}
		r.start()
		held := r.add("ab")[0]
		same(t, r.runningLanes(), "b")
		r.startsAfter(time.Minute, held)
	})
}

func TestStalledLanesLeaveTheReserveToOthers(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.laneLimit, r.adjust = 4, func(w *Worker) { w.Reserve = 2 }
		r.start()
		r.add("aaaa")
		r.add("bbc")
		same(t, r.runningLanes(), "aabc")
	})
}

func TestPauseOutlastsARestart(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		same(t, r.queue.SetPaused(t.Context(), "a", true), nil)
		r.add("a")
		r.cancel()
		<-r.stopped
		r.start()
		r.add("b")
		same(t, r.runningLanes(), "b")
		same(t, r.queue.SetPaused(t.Context(), "a", false), nil)
		r.wait()
		same(t, r.runningLanes(), "ab")
	})
}

func TestJobMovesToAnotherLane(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.start()
		jobs := r.add("aaa")
		jobs[0].Lane, jobs[2].Lane = "b", "c"
		r.move(jobs[2], jobs[2].DueAt)
		r.end(jobs[0], func(tx *store.Tx) error { return tx.MoveJob(jobs[0]) })
		same(t, r.runningLanes(), "abc")
		r.finishAll()
		same(t, r.isEmpty(), true)
	})
}

func TestThirdPanicOrHangParksAJobAndErrorsNeverDo(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		var runs [3]atomic.Int64
		never := make(chan struct{})
		defer close(never)
		r.adjust = func(w *Worker) { w.HangsAfter = time.Minute }
		r.startWith(func(_ context.Context, job store.Job) error {
			switch runs[job.Item-1].Add(1); job.Lane {
			case "p":
				panic("poison")
			case "h":
				<-never
			}
			return store.ErrClosed
		})
		jobs := r.add("phe")
		r.pass(10 * time.Minute)
		parked, _, err := r.db.Read(t.Context()).Jobs("", true, store.Page[ids.ID]{Limit: 9})
		same(t, err, nil)
		slices.Reverse(parked)
		same(t, len(parked), 2)
		for i, words := range []string{"poison", "hung"} {
			same(t, []any{parked[i].ID, runs[i].Load(), strings.Contains(parked[i].LastError, words)}, []any{jobs[i].ID, int64(3), true})
		}
		same(t, runs[2].Load() > 10, true)
	})
}

func TestRestartsDoNotCountAgainstAJob(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.add("a")
		for range 2 * maxFaults {
			r.start()
			r.cancel()
			<-r.stopped
		}
		same(t, len(r.started), 2*maxFaults)
		same(t, r.running[len(r.running)-1].Faults, 0)
	})
}

func TestFreshMailPassesABroadcastThatFillsAllLanes(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.maxLanes, r.limit = 3, 1
		r.start()
		for _, lane := range "abcde" {
			job := r.job(string(lane))
			job.Flow.Bulk = true
			r.store(job)
		}
		r.add("z")
		r.finish(r.running[0].Job)
		same(t, r.runningLanes(), "z")
	})
}
