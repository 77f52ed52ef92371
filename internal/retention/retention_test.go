package retention

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func found[T any](_ T, err error) bool { return err == nil }

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

var today = store.Now()

func daysAgo(n int) time.Time { return today.Add(-time.Duration(n) * day) }

func idAt(t time.Time) ids.ID {
	id, stamp := ids.New(), ids.At(t)
	copy(id[:6], stamp[:])
	return id
}

// node is one process's view of a database.
type node struct {
	Service
	store.Reader
	t      *testing.T
	server int64
}

func newNode(t *testing.T, db *store.DB) *node {
	t.Cleanup(func() { same(t, "closing", db.Close(), nil) })
	return &node{Service: Service{DB: db, Period: Period(45 * day)}, Reader: db.Read(t.Context()), t: t}
}

// eachDB gives test a node with a server, and a way to open more.
func eachDB(t *testing.T, test func(t *testing.T, n *node, another func() *node)) {
	for _, name := range []string{"sqlite", "postgres"} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "postwain.db")
			open := func() *node { return newNode(t, must(store.OpenSQLite(t.Context(), path))) }
			if name == "postgres" {
				url := testbed.Postgres(t)
				open = func() *node { return newNode(t, must(store.OpenPostgres(t.Context(), url, false))) }
			}
			test(t, open().onNewServer(nil), open)
		})
	}
}

func (n *node) do(fn func(*store.Tx) error) {
	n.t.Helper()
	if err := n.DB.Update(n.t.Context(), fn); err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) onNewServer(days *int64) *node {
	name := rand.Text()
	s := store.Server{Name: name, InboundHash: name, TokenSealed: []byte(name), CreatedAt: today, Settings: store.ServerSettings{RetentionDays: days}}
	n.do(func(tx *store.Tx) error {
		s.AccountID = must(tx.AddAccount([]byte(name)))
		return tx.AddServer(&s, []byte(name))
	})
	other := *n
	other.server = s.ID
	return &other
}

func (n *node) add(tx *store.Tx, m store.Message, to ...store.Recipient) error {
	body := store.NewBody("")
	defer body.Close()
	must(io.CopyN(body, rand.Reader, 8<<10))
	m.ServerID, m.CreatedAt, m.Size = n.server, m.ID.Time(), must(body.Finish())
	return tx.AddMessage(m, body, to)
}

// message adds one that was delivered to its first recipient at once.
func (n *node) message(at time.Time, more ...store.Recipient) ids.ID {
	id := idAt(at)
	n.do(func(tx *store.Tx) error {
		return n.add(tx, store.Message{ID: id, Status: store.Delivered}, append(more, store.Recipient{Number: 9, Status: store.Delivered, UpdatedAt: at})...)
	})
	return id
}

// event adds one, with a webhook job for each due time.
func (n *node) event(at time.Time, message ids.ID, due ...time.Time) ids.ID {
	id := idAt(at)
	n.do(func(tx *store.Tx) error {
		return tx.AddEvent(store.Event{ID: id, ServerID: n.server, MessageID: message, Type: store.EmailSent, CreatedAt: at})
	})
	for _, due := range due {
		n.do(func(tx *store.Tx) error {
			return tx.AddJob(store.Job{ID: ids.New(), Kind: store.WebhookJob, Lane: "hook", Subject: id, DueAt: due})
		})
	}
	return id
}

func (n *node) sweep() int { return must(n.Sweep(n.t.Context(), today)) }

func TestOldHistoryGoesAndTheRestStays(t *testing.T) {
	eachDB(t, func(t *testing.T, n *node, _ func() *node) {
		hook := store.Webhook{ServerID: n.server, TargetSealed: []byte("x"), CreatedAt: today}
		n.do(func(tx *store.Tx) error { return tx.AddWebhook(&hook) })
		history := func(at time.Time) map[string]func() bool {
			id, bulk, name := n.message(at), idAt(at), rand.Text()
			told, aside := n.event(at, id, time.Time{}), n.event(at, ids.ID{}, time.Time{})
			matched, stray := store.Report{MessageID: id, CreatedAt: at}, store.Report{CreatedAt: at}
			n.do(func(tx *store.Tx) error {
				return errors.Join(tx.AddReport(&matched, []byte("x")), tx.AddReport(&stray, []byte("x")),
					tx.AddWebhookAttempt(store.WebhookAttempt{WebhookID: hook.ID, ID: idAt(at), EventID: told}),
					tx.AddBulk(store.Bulk{ID: bulk, ServerID: n.server, Total: 2}, nil), tx.SaveBulk(store.Bulk{ID: bulk, Total: 2, Released: 1, Failed: 1}),
					tx.SetIdempotencyKey(store.IdempotencyKey{ServerID: n.server, Name: name, Fingerprint: []byte("x"), ExpiresAt: at.Add(45 * day)}))
			})
			return map[string]func() bool{
				"message":          func() bool { return found(n.AnyMessage(id)) },
				"body":             func() bool { return found(io.ReadAll(n.Body(store.Message{ID: id, Details: store.Details{Size: 1}}))) },
				"event":            func() bool { return found(n.Event(told)) },
				"event aside":      func() bool { return found(n.Event(aside)) },
				"abandoned job":    func() bool { return found(n.JobAbout("hook", told)) },
				"one aside":        func() bool { return found(n.JobAbout("hook", aside)) },
				"matched report":   func() bool { return found(n.RawReport(matched.ID)) },
				"unmatched report": func() bool { return found(n.RawReport(stray.ID)) },
				"bulk request":     func() bool { return found(n.Bulk(n.server, bulk)) },
				"idempotency key":  func() bool { return found(n.IdempotencyKey(n.server, name, at)) },
				"attempt": func() bool {
					list, _, err := n.WebhookAttempts(hook.ID, told, false, store.Page[ids.ID]{Limit: 1})
					return len(must(list, err)) > 0
				},
			}
		}
		old, young := history(daysAgo(46)), history(daysAgo(44))
		same(t, "messages removed", n.sweep(), 1)
		for what := range old {
			same(t, "the old and the young "+what, []bool{old[what](), young[what]()}, "[false true]")
		}
	})
}

func TestWhatIsOwedStaysHoweverOld(t *testing.T) {
	eachDB(t, func(t *testing.T, n *node, _ func() *node) {
		at := daysAgo(400)
		for _, status := range []store.Status{store.Scheduled, store.Queued, store.Sending} {
			n.message(at, store.Recipient{Status: status, UpdatedAt: at})
		}
		n.message(at, store.Recipient{Status: store.Delivered, UpdatedAt: daysAgo(1)})
		events := []ids.ID{n.event(at, n.message(at), today), n.event(at, n.message(at), time.Time{}, store.Kept), n.event(at, ids.ID{}, store.Kept)}
		bulk := store.Bulk{ID: idAt(at), ServerID: n.server, Total: 1}
		n.do(func(tx *store.Tx) error { return tx.AddBulk(bulk, nil) })

		same(t, "messages removed", n.sweep(), 0)
		same(t, "the unfinished bulk request", found(n.Bulk(n.server, bulk.ID)), true)
		for _, id := range events {
			same(t, "the event", found(n.Event(id)), true)
		}
		n.do(func(tx *store.Tx) error { return tx.DeleteLane("hook") })
		same(t, "messages removed once the webhook was told", n.sweep(), 2)

		replayed := n.message(at)
		same(t, "what a sweep would find", len(must(n.SettledMessages(n.server, ids.ID{}, daysAgo(45), 9))), 1)
		n.event(at, replayed, today)
		n.do(func(tx *store.Tx) error {
			same(t, "removed though it became owed meanwhile", must(tx.ExpireMessage(replayed, daysAgo(45))), false)
			return nil
		})
	})
}

func TestEachServerHasItsPeriod(t *testing.T) {
	eachDB(t, func(t *testing.T, n *node, _ func() *node) {
		for _, c := range []struct {
			installation Period
			days         *int64
			deleted      bool
			want         string // for 3, 20 and 60 days of age
		}{
			{n.Period, new(int64(7)), false, "[true false false]"},
			{n.Period, new(int64(90)), false, "[true true true]"},
			{n.Period, new(int64(0)), false, "[true true true]"},
			{n.Period, new(int64(0)), true, "[true true false]"},
			{n.Period, nil, true, "[true true false]"},
			{Forever, nil, false, "[true true true]"},
			{Forever, new(int64(7)), false, "[true false false]"},
		} {
			s := n.onNewServer(c.days)
			s.Period = c.installation
			var list [][2]ids.ID
			for _, age := range []int{3, 20, 60} {
				list = append(list, [2]ids.ID{s.message(daysAgo(age)), s.event(daysAgo(age), ids.ID{})})
			}
			if c.deleted {
				s.do(func(tx *store.Tx) error { return tx.DeleteServer(s.server) })
			}
			s.sweep()
			var messages, events []bool
			for _, pair := range list {
				messages, events = append(messages, found(s.AnyMessage(pair[0]))), append(events, found(s.Event(pair[1])))
			}
			same(t, fmt.Sprint("kept under ", c), fmt.Sprint(messages, events), c.want+" "+c.want)
		}
	})
}

func TestNodesSweepAtOnceAndLeaveAThreadWhole(t *testing.T) {
	eachDB(t, func(t *testing.T, n *node, another func() *node) {
		const old = 3*messagesAtOnce + 1
		root, young := n.message(daysAgo(90)), []ids.ID{idAt(daysAgo(2)), idAt(daysAgo(1))}
		thread := slices.Clone(young)
		for range old - 1 {
			thread = append(thread, idAt(daysAgo(50)))
		}
		n.do(func(tx *store.Tx) (err error) {
			for _, id := range thread {
				err = errors.Join(err, n.add(tx, store.Message{ID: id, Status: store.Received, JoinedThread: root}))
			}
			return errors.Join(err, tx.SaveThread(store.Thread{ID: root, NewestID: young[1], ServerID: n.server}))
		})
		var removed atomic.Int64
		var sweeps sync.WaitGroup
		for _, each := range []*node{n, another(), another()} {
			sweeps.Go(func() { removed.Add(int64(each.sweep())) })
		}
		sweeps.Wait()
		same(t, "messages removed", removed.Load(), old)
		threads, _, err := n.Threads(n.server, 0, store.Page[ids.ID]{Limit: 9})
		same(t, "threads", must(threads, err), []store.Thread{{ID: young[0], NewestID: young[1], ServerID: n.server}})
		same(t, "its messages", must(n.CountThread(young[0])), 2)
	})
}

func TestFileStopsGrowingUnderSteadyLoadAndShrinksAfterIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "postwain.db")
	n := newNode(t, must(store.OpenSQLite(t.Context(), path))).onNewServer(new(int64(5)))
	sizeAfterSweep := func(now time.Time) int64 {
		must(n.Sweep(t.Context(), now))
		return must(os.Stat(path)).Size()
	}
	var sizes []int64
	for age := 30; age > 0; age-- {
		for range 20 {
			n.event(daysAgo(age), n.message(daysAgo(age)))
		}
		sizes = append(sizes, sizeAfterSweep(daysAgo(age)))
	}
	steady, largest, idle := sizes[7], slices.Max(sizes[7:]), sizeAfterSweep(daysAgo(-9))
	t.Logf("bytes on day 8: %d; at most, up to day 30: %d; once all has expired: %d", steady, largest, idle)
	if largest > steady*11/10 || idle > steady/2 {
		t.Errorf("sizes by day: %v, and then %d", sizes, idle)
	}
}

func TestPeriodIsReadOrRefused(t *testing.T) {
	for text, want := range map[string]time.Duration{"45d": 45 * day, "36h": 36 * time.Hour, "off": 0} {
		p := Period(1)
		same(t, text, fmt.Sprint(p.UnmarshalText([]byte(text)), time.Duration(p)), fmt.Sprint(nil, want))
	}
	for _, text := range []string{"", "0", "0d", "45", "-1h", "1.5d", "1ms", "99999d", "month"} {
		same(t, "refusing "+text, new(Period).UnmarshalText([]byte(text)) != nil, true)
	}
}
