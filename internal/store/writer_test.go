package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/postwain/postwain/internal/ids"
)

func adding(lane string) func(*Tx) error {
	job := Job{ID: ids.New(), Kind: DeliverJob, Lane: lane, DueAt: noon, Subject: ids.New()}
	return func(tx *Tx) error { return tx.AddJob(job) }
}

func lanes(jobs []Job) (names string) {
	for _, j := range jobs {
		names += j.Lane
	}
	return names
}

func (f fixture) storedLanes() string {
	return lanes(must(all(f.Reader, jobColumns, selectJobs+" ORDER BY id")))
}

// eachBubble runs test where synctest.Wait can tell that an update is waiting.
func eachBubble(t *testing.T, test func(*testing.T, fixture)) {
	eachDialect(t, func(t *testing.T, open opener) {
		synctest.Test(t, func(t *testing.T) { test(t, open.start(t)) })
	})
}

// occupy keeps the writer busy until the result is called.
func (f fixture) occupy() (release func()) {
	gate := make(chan struct{})
	go func() { same(f.t, f.try(func(*Tx) error { <-gate; return nil }), nil) }()
	synctest.Wait()
	return func() { close(gate) }
}

// together lines updates up behind a busy writer. It returns their results,
// and for each commit the lanes that OnJobs heard of.
func (f fixture) together(updates ...func(*Tx) error) (errs []error, commits []string) {
	f.OnJobs(func(jobs []Job) { commits = append(commits, lanes(jobs)) })
	release := f.occupy()
	errs = make([]error, len(updates))
	var waiting sync.WaitGroup
	for i, fn := range updates {
		waiting.Go(func() { errs[i] = f.try(fn) })
		synctest.Wait()
	}
	release()
	waiting.Wait()
	return errs, commits
}

func TestWaitingUpdatesShareACommit(t *testing.T) {
	eachBubble(t, func(t *testing.T, f fixture) {
		var updates []func(*Tx) error
		for range maxGroup + 2 {
			updates = append(updates, adding("a"))
		}
		errs, commits := f.together(updates...)
		same(t, errors.Join(errs...), nil)
		same(t, commits, []string{strings.Repeat("a", maxGroup), "aa"})
		same(t, len(f.storedLanes()), len(updates))
	})
}

func TestFailedUpdateLeavesNothingAndSparesItsGroup(t *testing.T) {
	eachBubble(t, func(t *testing.T, f fixture) {
		refused, twice := errors.New("refused"), adding("x")
		errs, commits := f.together(
			adding("a"),
			func(tx *Tx) error { return errors.Join(adding("x")(tx), refused) },
			adding("b"),
			func(tx *Tx) error { _ = adding("x")(tx); panic("boom") },
			func(tx *Tx) error { _, _ = twice(tx), twice(tx); return nil },
			func(tx *Tx) error { _, _ = one(tx.Reader, single[int], "SELECT nothing_such"); return nil },
			func(*Tx) error { return refused },
			adding("c"),
		)
		for i, want := range []string{"<nil>", "refused", "<nil>", "panic: boom", "INSERT INTO jobs", "SELECT nothing_such", "refused", "<nil>"} {
			if !strings.HasPrefix(fmt.Sprint(errs[i]), want) {
				t.Errorf("update %d returned %v, want %s", i, errs[i], want)
			}
		}
		same(t, commits, []string{"abc"})
		same(t, f.storedLanes(), "abc")
	})
}

func TestContextEndsTheWaitButNotTheUpdate(t *testing.T) {
	eachBubble(t, func(t *testing.T, f fixture) {
		release := f.occupy()
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		same(t, f.Update(ctx, adding("x")), context.Canceled)
		release()

		ctx, cancel = context.WithCancel(t.Context())
		same(t, f.Update(ctx, func(tx *Tx) error { cancel(); return adding("a")(tx) }), nil)
		same(t, f.storedLanes(), "a")
	})
}

func TestWritesShowToOthersOnlyOnCommit(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		var whenHeard string
		f.OnJobs(func([]Job) { whenHeard = f.storedLanes() })
		f.do(func(tx *Tx) error {
			err := adding("a")(tx)
			same(t, lanes(must(tx.DueInFlow("a", Flow{}, noon, 9))), "a")
			same(t, f.storedLanes(), "")
			return err
		})
		same(t, whenHeard, "a")
	})
}

func TestWriterOutlivesItsPostgresBackend(t *testing.T) {
	f := newPostgres(t).start(t)
	// The writer's is the one backend that holds an advisory lock.
	terminate := func() {
		same(t, must(all(f.Reader, single[bool], `SELECT pg_terminate_backend(pid, 60000) FROM pg_locks
			WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`)), []bool{true})
	}
	var heard string
	f.OnJobs(func(jobs []Job) { heard += lanes(jobs) })
	f.do(adding("a"))
	terminate()
	f.do(adding("b"))
	for when, fn := range map[string]func(*Tx) error{
		"a write":    func(tx *Tx) error { terminate(); return adding("x")(tx) },
		"the commit": func(tx *Tx) error { defer terminate(); return adding("x")(tx) },
	} {
		if f.try(fn) == nil {
			t.Errorf("an update that lost its backend before %s succeeded", when)
		}
	}
	f.do(adding("c"))
	same(t, f.storedLanes(), "abc")
	same(t, heard, "abc")
}
