package webhook

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

const day = 24 * time.Hour

type tester interface {
	Helper()
	Cleanup(func())
	Errorf(string, ...any)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func same(t tester, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

// rig is the real engine, queue and database on a fake clock. A function
// stands in for the network, since a goroutine on a socket would stop that clock.
type rig struct {
	*Service
	t      tester
	caller account.Caller
	stop   func()

	mu     sync.Mutex
	posts  []post
	answer func(post) (status int, retryAfter string)
}

type post struct {
	at      time.Time
	eventID string
	header  http.Header
	body    []byte
	status  int
}

func newRig(t tester) *rig {
	dir := must(os.MkdirTemp("", "webhook-"))
	db := must(store.OpenSQLite(context.Background(), filepath.Join(dir, "db")))
	keys, log := must(secret.Load(secret.NewKey())), slog.New(slog.DiscardHandler)
	first := must(account.New(db, keys, 0).SetUp(context.Background(), ""))
	r := &rig{t: t, caller: account.Caller{Server: first.Server.Server}}
	r.Service = New(Config{
		DB: db, Log: log, Keys: keys, History: history.New(db, keys, nil, ""), DisableAfter: day,
		Guard: netguard.NewGuard(netguard.NewResolver("127.0.0.1:1"), []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}),
	})
	r.transport = r
	r.respond(200)
	r.start()
	t.Cleanup(func() {
		r.stop()
		same(t, "cleanup", errors.Join(db.Close(), os.RemoveAll(dir)), nil)
	})
	return r
}

func bubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t)) })
}

// start runs a queue whose stop, like a crash, gives running jobs no time.
func (r *rig) start() {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	q := queue.New(r.DB, r.Log, r.Worker())
	running.Go(func() { q.Run(ctx, 0) })
	r.stop = func() { cancel(); running.Wait() }
}

func (r *rig) CloseIdleConnections() {}

func (r *rig) RoundTrip(request *http.Request) (*http.Response, error) {
	h := request.Header
	p := post{at: time.Now(), header: h, body: must(io.ReadAll(request.Body))}
	p.eventID = h.Get("Webhook-Id") + h.Get("X-Postscale-Event-ID") + h.Get("X-Mailman-Event-Id") + h.Get("X-PM-Webhook-Trace-Id")
	r.mu.Lock()
	var retryAfter string
	p.status, retryAfter = r.answer(p)
	r.posts = append(r.posts, p)
	r.mu.Unlock()
	if p.status == 0 {
		<-request.Context().Done()
		return nil, request.Context().Err()
	}
	return &http.Response{StatusCode: p.status, Header: http.Header{"Retry-After": {retryAfter}}, Body: http.NoBody}, nil
}

func (r *rig) respondWith(answer func(post) (int, string)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *rig) respond(status int) { r.respondWith(func(post) (int, string) { return status, "" }) }

func (r *rig) endpoint(format string) Endpoint {
	return must(r.Create(context.Background(), r.caller, Changes{Format: format, URL: new("http://127.0.0.1/"), Events: []string{"*"}, Verify: new(false)}))
}

func (r *rig) health(e Endpoint) Health {
	return HealthOf(must(r.Get(context.Background(), r.caller, e.ID)).Webhook)
}

// emit raises an event about a new message, in a thread unless that is zero.
func (r *rig) emit(kind store.EventType, thread ids.ID) (eventID string) {
	body := store.NewBody("")
	defer body.Close()
	same(r.t, "emit", r.DB.Update(context.Background(), func(tx *store.Tx) error {
		m := store.Message{ID: ids.New(), ServerID: r.caller.Server.ID, JoinedThread: thread, CreatedAt: store.Now()}
		err := errors.Join(tx.AddMessage(m, body, nil), event.In(tx, m.ServerID).Emit(m, kind, store.EventDetails{}))
		eventID = ids.Event.Format(must(tx.Events(m.ID))[0].ID)
		return err
	}), nil)
	return eventID
}

// after lets time pass, and returns the posts that were made since the last call.
func (r *rig) after(d time.Duration) (posts []post) {
	time.Sleep(d)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	posts, r.posts = r.posts, nil
	return posts
}

func TestEachFormatKeepsItsOwnSchedule(t *testing.T) {
	for _, c := range []struct {
		format string
		kind   store.EventType
		waits  string
	}{
		{"standard", store.EmailDelivered, "5s 1m 5m 30m 2h 8h 24h"},
		{"postscale", store.EmailDelivered, "1m 5m 30m 2h 8h 24h"},
		{"mailman", store.EmailBounced, "1m 5m 30m 2h 8h 24h"},
		{"postmark", store.EmailDelivered, "1m 5m 10m 10m 10m 15m"},
		{"postmark", store.EmailBounced, "1m 5m 10m 10m 10m 15m 30m 1h 2h 6h"},
	} {
		bubble(t, func(t *testing.T, r *rig) {
			e, waits, start := r.endpoint(c.format), strings.Fields(c.waits), time.Now()
			r.respond(500)
			id := r.emit(c.kind, ids.ID{})
			posts := r.after(3 * day)
			same(t, c.format+" attempts", len(posts), len(waits)+1)
			same(t, "the first wait", posts[0].at.Sub(start), time.Duration(0))
			jittered := false
			for i, p := range posts[1:] {
				got, want := p.at.Sub(posts[i].at), must(time.ParseDuration(waits[i]))
				if jittered = jittered || got > want; got < want || got > want+want/10 || p.eventID != id {
					t.Errorf("%s: wait %d was %v for %s", c.format, i+1, got, p.eventID)
				}
			}
			same(t, "there is jitter", jittered, true)
			dead, _, err := r.DeadLetters(t.Context(), e, store.Page[ids.ID]{Limit: 9})
			same(t, "dead letters", []any{len(dead), err}, []any{1, nil})
		})
	}
}

func TestRepliesThatChangeTheSchedule(t *testing.T) {
	for _, c := range []struct {
		format, retryAfter string
		status             int
		second             time.Duration // 0: there is none
	}{
		{"standard", "120", 429, 2 * time.Minute},
		{"standard", "Sat, 01 Jan 2000 00:10:00 GMT", 503, 10 * time.Minute},
		{"standard", "99999999999999999999", 503, time.Hour},
		{"standard", "", 410, 0},
		{"postmark", "", 403, 0},
	} {
		bubble(t, func(t *testing.T, r *rig) {
			e := r.endpoint(c.format)
			r.respondWith(func(post) (int, string) { return c.status, c.retryAfter })
			r.emit(store.EmailDelivered, ids.ID{})
			var second time.Duration
			if posts := r.after(2 * time.Hour); len(posts) > 1 {
				second = posts[1].at.Sub(posts[0].at)
			}
			same(t, fmt.Sprint(c), []any{second, r.health(e) == Disabled}, []any{c.second, c.status == 410})
		})
	}
}

func TestSilenceFailsAfterThirtySeconds(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		e := r.endpoint("postscale")
		r.respond(0)
		r.emit(store.EmailSent, ids.ID{})
		r.after(time.Minute)
		log, _, _ := r.Attempts(t.Context(), e, ids.ID{}, true, store.Page[ids.ID]{Limit: 9})
		same(t, "the log", []any{len(log), log[0].Took, log[0].Reply}, []any{1, 30 * time.Second, "no reply within 30s"})
	})
}

func TestOldSecretSignsUntilTheGraceEnds(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		old := r.endpoint("standard")
		accepts := func(e Endpoint) bool {
			r.emit(store.EmailSent, ids.ID{})
			p := r.after(0)[0]
			return must(standardwebhooks.NewWebhook(e.Secret)).Verify(p.body, p.header) == nil
		}
		rotated := must(r.Rotate(t.Context(), r.caller, old.ID, "", DefaultGrace))
		r.after(day - time.Second)
		same(t, "just before the end", []bool{accepts(old), accepts(rotated)}, "[true true]")
		r.after(time.Second)
		same(t, "at the end", []bool{accepts(old), accepts(rotated)}, "[false true]")
		again := must(r.Rotate(t.Context(), r.caller, old.ID, "a secret of my own, which is long enough", 0))
		same(t, "with no grace", []bool{accepts(rotated), accepts(again)}, "[false true]")
	})
}

func TestHealthCountsFailuresAndAShortOutageDisablesNothing(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		e := r.endpoint("postscale")
		fail := func(times int) Health {
			r.respond(500)
			for range times {
				r.emit(store.EmailSent, ids.ID{})
			}
			r.after(0)
			return r.health(e)
		}
		same(t, "after 4, 5 and 50 failures", []Health{fail(4), fail(1), fail(45)}, "[active warning warning]")
		r.respond(200)
		r.after(2 * time.Minute)
		same(t, "after a success", r.health(e), Active)

		fail(2)
		r.after(day - time.Hour)
		same(t, "after 12 failures in under a day", r.health(e), Warning)
		r.after(time.Hour)
		same(t, "after a day", fail(1), Disabled)

		r.emit(store.EmailSent, ids.ID{})
		same(t, "posts while it is disabled", len(r.after(30*day)), 0)
		r.respond(200)
		must(r.Update(t.Context(), r.caller, e.ID, Changes{Enabled: new(true)}))
		same(t, "posts once it is enabled", []any{len(r.after(0)), r.health(e)}, []any{4, Active})
	})
}

func TestFailingEventHoldsBackOnlyItsThreadUntilItIsAbandoned(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.endpoint("mailman")
		r.respond(500)
		thread := ids.New()
		stuck := r.emit(store.EmailDelivered, thread)
		r.after(0)
		r.respondWith(func(p post) (int, string) { return map[bool]int{true: 500, false: 200}[p.eventID == stuck], "" })
		second, third, other := r.emit(store.EmailDelivered, thread), r.emit(store.EmailBounced, thread), r.emit(store.EmailDelivered, ids.ID{})
		var order []string
		posts := r.after(2 * day)
		for _, p := range posts {
			order = append(order, p.eventID)
		}
		same(t, "the order", order, slices.Concat([]string{other}, slices.Repeat([]string{stuck}, 6), []string{second, third}))
		same(t, "the wait after the last attempt", posts[8].at.Sub(posts[6].at), time.Duration(0))
	})
}

func TestAnyHistoryDeliversEveryEventInTheOrderOfItsThread(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		steps := rapid.SliceOfN(rapid.IntRange(0, 9), 1, 25).Draw(t, "steps")
		answers := rapid.SliceOfN(rapid.SampledFrom([]int{200, 500, 0, 429, 410}), 0, 20).Draw(t, "answers")
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t)
			r.Retries, r.DisableAfter = slices.Repeat([]time.Duration{time.Minute}, 30), 0
			e, left := r.endpoint("mailman"), answers
			r.respondWith(func(post) (status int, _ string) {
				if status = 200; len(left) > 0 {
					status, left = left[0], left[1:]
				}
				return status, ""
			})
			threads, raised, threadOf := []ids.ID{ids.New(), ids.New(), ids.New()}, make([][]string, 3), map[string]int{}
			enable := func() { must(r.Update(context.Background(), r.caller, e.ID, Changes{Enabled: new(true)})) }
			var posts []post
			for _, step := range steps {
				switch step {
				case 6:
					r.stop()
					r.start()
				case 7:
					enable()
				case 8, 9:
					posts = append(posts, r.after(time.Duration(step-8)*40*time.Second)...)
				default:
					id := r.emit(store.EmailDelivered, threads[step%3])
					raised[step%3], threadOf[id] = append(raised[step%3], id), step%3
				}
			}
			for range len(answers) + 1 {
				enable()
				posts = append(posts, r.after(2*time.Minute)...)
			}
			// Apart from repeats, even the failed attempts must come in order.
			seen, taken := make([][]string, 3), map[string]bool{}
			for _, p := range posts {
				seen[threadOf[p.eventID]] = slices.Compact(append(seen[threadOf[p.eventID]], p.eventID))
				if p.status == 200 {
					taken[p.eventID] = true
				}
			}
			same(t, "the order", seen, raised)
			same(t, "events taken", len(taken), len(threadOf))
		})
	})
}
