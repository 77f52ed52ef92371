package outcome_test

import (
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

var (
	later     = store.Now().Add(time.Hour)
	delivered = outcome.Attempt{Result: outcome.Delivered, Reply: "250 ok"}
	deferred  = outcome.Attempt{Result: outcome.Deferred, Reply: "451 greylisted", Code: "4.7.1", RetryAt: later, Hop: store.Hop{Host: "mx.test"}}
	unknown   = outcome.Attempt{Result: outcome.Bounced, Reply: "550 no such user", BadAddress: true}
)

func byDomain(_ store.Message, a mail.Address) string { return a.Domain() }

// world is a database with a server, and the message last accepted for it.
type world struct {
	store.Reader
	t      *testing.T
	db     *store.DB
	server int64
	id     ids.ID
}

func newWorld(t *testing.T) *world {
	db := must(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "postwain.db")))
	t.Cleanup(func() { same(t, db.Close(), nil) })
	w := &world{Reader: db.Read(t.Context()), t: t, db: db}
	w.server = w.addServer("first")
	return w
}

func (w *world) do(fn func(*store.Tx) error) {
	w.t.Helper()
	if err := w.db.Update(w.t.Context(), fn); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) addServer(name string) int64 {
	s := store.Server{Name: name, InboundHash: name, TokenSealed: []byte(name), CreatedAt: store.Now()}
	w.do(func(tx *store.Tx) error {
		s.AccountID = must(tx.AddAccount([]byte(name)))
		return tx.AddServer(&s, []byte(name))
	})
	return s.ID
}

func (w *world) suppress(server int64, stream, address string) {
	w.do(func(tx *store.Tx) error {
		_, err := tx.AddSuppression(store.Suppression{ServerID: server, Stream: stream, Address: address, Origin: store.ByHand, CreatedAt: store.Now()})
		return err
	})
}

func recipients(addresses ...string) (list []store.Recipient) {
	for i, address := range addresses {
		list = append(list, store.Recipient{Number: i, Kind: "to", Address: mail.Address{Email: address}})
	}
	return list
}

func (w *world) accept(at time.Time, addresses ...string) (status store.Status) {
	w.id = ids.New()
	m, to := store.Message{ID: w.id, ServerID: w.server, Stream: "outbound", CreatedAt: store.Now(), ScheduledAt: at}, recipients(addresses...)
	body := store.NewBody("")
	defer body.Close()
	w.do(func(tx *store.Tx) (err error) {
		status, err = outcome.Accept(tx, m, body, to, must(outcome.Screen(tx.Reader, m, to)), byDomain)
		return err
	})
	return status
}

func (w *world) send(addresses ...string) []store.Job {
	w.t.Helper()
	same(w.t, w.accept(time.Time{}, addresses...), store.Queued)
	return w.jobs(store.DeliverJob)
}

func (w *world) jobs(kind store.JobKind) []store.Job {
	return must(w.DueJobs(kind, time.Time{}, ids.ID{}, later.AddDate(1, 0, 0), 100))
}

func (w *world) record(job store.Job, a outcome.Attempt) {
	w.do(func(tx *store.Tx) error { return outcome.Record(tx, job, a) })
}

func (w *world) began(job store.Job) {
	w.do(func(tx *store.Tx) error { return outcome.Began(tx, job) })
}

// expect compares "status [statuses of recipients] [events] [kinds of job]".
func (w *world) expect(want string) {
	w.t.Helper()
	var statuses, events, jobs []string
	for _, r := range must(w.Recipients(w.id)) {
		statuses = append(statuses, string(r.Status))
	}
	for _, e := range must(w.Events(w.id)) {
		events = append(events, strings.TrimPrefix(string(e.Type), "email."))
	}
	for _, job := range append(w.jobs(store.ReleaseJob), w.jobs(store.DeliverJob)...) {
		if job.Subject == w.id {
			jobs = append(jobs, string(job.Kind))
		}
	}
	same(w.t, fmt.Sprint(must(w.AnyMessage(w.id)).Status, " ", statuses, events, jobs), want)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func TestSummary(t *testing.T) {
	for statuses, want := range map[string]store.Status{
		"canceled scheduled":            store.Scheduled,
		"queued sending bounced":        store.Sending,
		"delivered bounced sent queued": store.Queued,
		"complained sent":               store.Sent,
		"bounced complained delivered":  store.Complained,
		"delivered bounced":             store.Bounced,
		"canceled delivered":            store.Delivered,
		"canceled canceled":             store.Canceled,
	} {
		var list []store.Recipient
		for status := range strings.FieldsSeq(statuses) {
			list = append(list, store.Recipient{Status: store.Status(status)})
		}
		if got := outcome.Summary(list); got != want {
			t.Errorf("%s: got %s, want %s", statuses, got, want)
		}
	}
}

func TestSentComesOnceAndFirst(t *testing.T) {
	w := newWorld(t)
	jobs := w.send("ana@a.test", "bo@b.test")
	same(t, []string{jobs[0].Lane, jobs[1].Lane}, []string{"a.test", "b.test"})
	w.expect("queued [queued queued] [] [deliver deliver]")
	w.began(jobs[1])
	w.expect("sending [queued sending] [] [deliver deliver]")
	w.record(jobs[1], deferred)
	w.expect("queued [queued queued] [sent deferred] [deliver deliver]")

	retry, bo := must(w.Job(jobs[1].ID)), must(w.Recipient(w.id, 1))
	same(t, []any{retry.Attempts, retry.DueAt, retry.LastError}, []any{1, later, deferred.Reply})
	same(t, []any{bo.Attempts, bo.NextAttemptAt, bo.LastReply}, []any{1, later, deferred.Reply})
	same(t, must(w.Events(w.id))[1].EventDetails,
		store.EventDetails{Recipient: "bo@b.test", Attempt: 1, Reply: deferred.Reply, Code: "4.7.1", Hop: deferred.Hop, DueAt: later, Class: "Transient"})

	w.record(jobs[0], delivered)
	w.record(retry, delivered)
	w.expect("delivered [delivered delivered] [sent deferred delivered delivered] []")
	bo = must(w.Recipient(w.id, 1))
	same(t, []any{bo.Attempts, bo.NextAttemptAt, bo.LastReply}, []any{2, time.Time{}, delivered.Reply})
}

func TestLateOrRepeatedReportChangesNothing(t *testing.T) {
	for _, first := range []outcome.Attempt{delivered, deferred, {Result: outcome.Bounced}} {
		w := newWorld(t)
		job := w.send("ana@a.test")[0]
		w.record(job, first)
		everything := func() []any {
			_, err := w.Suppression(w.server, "outbound", "ana@a.test")
			return []any{must(w.AnyMessage(w.id)), must(w.Recipients(w.id)), must(w.Events(w.id)), w.jobs(store.DeliverJob), err}
		}
		before := everything()
		w.began(job)
		for _, again := range []outcome.Attempt{delivered, deferred, unknown} {
			w.record(job, again)
		}
		same(t, everything(), before)
	}
}

func TestJobOfALostMessageIsDropped(t *testing.T) {
	w := newWorld(t)
	job := store.Job{ID: ids.New(), Kind: store.DeliverJob, DueAt: later, Subject: ids.New()}
	w.do(func(tx *store.Tx) error { return tx.AddJob(job) })
	w.record(job, delivered)
	same(t, w.jobs(store.DeliverJob), nil)
}

func TestOnlyABadAddressIsSuppressed(t *testing.T) {
	w := newWorld(t)
	jobs := w.send("Gone@a.test", "full@a.test")
	w.record(jobs[0], unknown)
	w.record(jobs[1], outcome.Attempt{Result: outcome.Bounced, Exhausted: true})
	w.expect("bounced [bounced bounced] [sent bounced bounced] []")
	entry := must(w.Suppression(w.server, "outbound", "gone@a.test"))
	same(t, []any{entry.Origin, entry.MessageID}, []any{store.ByBounce, w.id})

	jobs = w.send("GONE@a.test", "full@a.test")
	w.expect("queued [canceled queued] [suppressed] [deliver]")
	same(t, must(w.Events(w.id))[0].Origin, store.ByBounce)
	w.record(jobs[0], delivered)
	w.expect("delivered [canceled delivered] [suppressed sent delivered] []")
}

func TestScreening(t *testing.T) {
	w := newWorld(t)
	w.suppress(w.server, "outbound", "ana@a.test")
	w.suppress(w.server, "broadcast", "bo@a.test")
	w.suppress(w.addServer("other"), "outbound", "cy@a.test")
	m, to := store.Message{ServerID: w.server, Stream: "outbound"}, recipients("Ana@a.test", "bo@a.test", "cy@a.test")
	screening := must(outcome.Screen(w.Reader, m, to))
	same(t, screening.Suppressed(to), []string{"ana@a.test"})
	same(t, screening.Refusal("outbound", to), nil)
	refusal := screening[:1].Refusal("outbound", to[:1])
	same(t, []any{refusal.Kind, refusal.Value}, []any{fault.Suppressed, "ana@a.test"})
}

func release(tx *store.Tx, m store.Message) error { return outcome.Release(tx, m, byDomain) }

func postpone(tx *store.Tx, m store.Message) error {
	return outcome.Reschedule(tx, m, later.Add(time.Hour))
}

func (w *world) change(fn func(*store.Tx, store.Message) error) error {
	return w.db.Update(w.t.Context(), func(tx *store.Tx) error { return fn(tx, must(tx.AnyMessage(w.id))) })
}

func (w *world) expectForGood(want string) {
	w.t.Helper()
	for _, fn := range []func(*store.Tx, store.Message) error{release, postpone, outcome.Cancel} {
		if err := w.change(fn); !fault.Is(err, fault.WrongState) {
			w.t.Errorf("a further change gave %v, want a refusal", err)
		}
	}
	w.expect(want)
}

func TestReleaseScreensAgain(t *testing.T) {
	w := newWorld(t)
	w.suppress(w.server, "outbound", "before@a.test")
	same(t, w.accept(later, "before@a.test", "meanwhile@a.test", "ana@a.test"), store.Scheduled)
	w.expect("scheduled [canceled scheduled scheduled] [scheduled suppressed] [release]")
	same(t, must(w.Job(w.id)).DueAt, later)
	w.suppress(w.server, "outbound", "meanwhile@a.test")
	same(t, w.change(release), nil)
	w.expectForGood("queued [canceled canceled queued] [scheduled suppressed suppressed] [deliver]")
	same(t, w.jobs(store.DeliverJob)[0].Item, 2)

	w.accept(later, "bo@a.test")
	w.suppress(w.server, "outbound", "bo@a.test")
	same(t, w.change(release), nil)
	w.expectForGood("canceled [canceled] [scheduled suppressed] []")
}

func TestRescheduleAndCancel(t *testing.T) {
	w := newWorld(t)
	w.accept(later, "ana@a.test", "bo@a.test")
	same(t, w.change(postpone), nil)
	w.expect("scheduled [scheduled scheduled] [scheduled scheduled] [release]")
	for _, at := range []time.Time{must(w.AnyMessage(w.id)).ScheduledAt, must(w.Job(w.id)).DueAt, must(w.Events(w.id))[1].DueAt} {
		same(t, at, later.Add(time.Hour))
	}
	same(t, w.change(outcome.Cancel), nil)
	w.expectForGood("canceled [canceled canceled] [scheduled scheduled canceled] []")
}

func TestWebhookJobsGoToThoseWhoAsked(t *testing.T) {
	w := newWorld(t)
	hook := func(server int64, enabled bool, types ...store.EventType) int64 {
		h := store.Webhook{ServerID: server, TargetSealed: []byte{1}, WebhookSettings: store.WebhookSettings{Subscribes: types}, Enabled: enabled, CreatedAt: store.Now()}
		w.do(func(tx *store.Tx) error { return tx.AddWebhook(&h) })
		return h.ID
	}
	every, some := hook(w.server, true, store.EveryEvent, store.EmailSent), hook(w.server, true, store.EmailBounced, store.EmailDelivered)
	hook(w.server, false, store.EveryEvent)
	hook(w.addServer("other"), true, store.EveryEvent)
	w.record(w.send("ana@a.test")[0], delivered)

	told := map[int64][]store.EventType{}
	for _, job := range w.jobs(store.WebhookJob) {
		told[job.Item] = append(told[job.Item], must(w.Event(job.Subject)).Type)
		same(t, []any{job.Lane, job.Sequence}, []any{event.Lane(job.Item), w.id})
	}
	same(t, told, map[int64][]store.EventType{every: {store.EmailSent, store.EmailDelivered}, some: {store.EmailDelivered}})
}
