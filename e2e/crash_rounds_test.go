package e2e

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"net/smtp"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

// A way hands in one message with a mark as its subject. It returns nil only if that was acknowledged.
type way struct {
	name   string
	events []string // that the webhook is then owed
	send   func(mark string) error
}

var markPattern = regexp.MustCompile(`mark-\d+-`)

func (w *world) ways() []way {
	post := func(mark string, at any) error {
		r, err := w.request("POST", "/v1/emails", email(object{"to": mark + "@example.test", "subject": mark, "scheduled_at": at}), "Authorization", "Bearer "+w.key)
		if err == nil && r.status != 200 {
			return fmt.Errorf("%d, Retry-After %q: %s", r.status, r.header.Get("Retry-After"), r.body)
		}
		return err
	}
	sent := []string{"email.sent", "email.delivered"}
	return []way{
		{"HTTP", sent, func(mark string) error { return post(mark, nil) }},
		{"scheduled", append(sent, "email.scheduled"), func(mark string) error {
			return post(mark, time.Now().Add(2*time.Second).Format(time.RFC3339Nano))
		}},
		{"SMTP", sent, func(mark string) error {
			return speakSMTP(w.submission, smtp.PlainAuth("", "user", w.key, "127.0.0.1"), "hello@acme.test", mark+"@example.test", fromLine+"Subject: "+mark+"\r\n\r\nHi\r\n")
		}},
		{"inbound", []string{"email.received"}, func(mark string) error {
			return speakSMTP(w.smtp, nil, "ana@example.test", support, note(mark, mark, ""))
		}},
	}
}

// speakSMTP ends with the reply to the data, since what becomes of QUIT does not matter.
func speakSMTP(address string, auth smtp.Auth, from, to, raw string) error {
	c, err := smtp.Dial(address)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	if auth != nil {
		if err := c.Auth(auth); err != nil {
			return err
		}
	}
	if err := cmp.Or(c.Mail(from), c.Rcpt(to)); err != nil {
		return err
	}
	data, err := c.Data()
	if err != nil {
		return err
	}
	_, err = io.WriteString(data, raw)
	return cmp.Or(err, data.Close())
}

// receipts is what was acknowledged.
type receipts struct {
	tried, taken atomic.Int64
	ways         sync.Map // by mark
}

func (r *receipts) try(by way) error {
	mark := fmt.Sprintf("mark-%d-", r.tried.Add(1))
	err := by.send(mark)
	if err == nil {
		r.ways.Store(mark, by)
		r.taken.Add(1)
	}
	return err
}

// honors checks that all that was acknowledged has arrived, and counts what came again.
func (w *world) honors(r *receipts) (repeatedMail, repeatedEvents int) {
	w.t.Helper()
	w.awaitEmptyQueue()
	seen := map[string]int{}
	for _, m := range w.mx.Messages() {
		if seen[m.To[0]]++; seen[m.To[0]] > 1 {
			repeatedMail++
		}
	}
	for _, h := range w.hooks.Hooks() {
		seen[h.Type+string(markPattern.Find(h.Body))]++
		if seen[h.Header.Get("webhook-id")]++; seen[h.Header.Get("webhook-id")] > 1 {
			repeatedEvents++
		}
	}
	for key, value := range r.ways.Range {
		mark, by := key.(string), value.(way)
		if by.name != "inbound" && seen[mark+"@example.test"] == 0 {
			w.t.Errorf("%s mail %s was acknowledged and never arrived", by.name, mark)
		}
		for _, event := range by.events {
			if seen[event+mark] == 0 {
				w.t.Errorf("%s mail %s was acknowledged, and %s never arrived", by.name, mark, event)
			}
		}
	}
	return repeatedMail, repeatedEvents
}

func (w *world) checkIntegrity() {
	w.t.Helper()
	if !onPostgres() {
		check(w.t, store.SQLiteFile(filepath.Join(w.data, "postwain.db")).CheckIntegrity(w.t.Context()))
	}
}

// The seed fixes when each kill is sent. What the program is doing by then is up to the machine.
func TestKillsAtRandomUnderMixedLoadLoseNothing(t *testing.T) {
	rounds := must(strconv.Atoi(cmp.Or(os.Getenv("POSTWAIN_TEST_CRASH_ROUNDS"), "20")))
	seed := must(strconv.ParseUint(cmp.Or(os.Getenv("POSTWAIN_TEST_CRASH_SEED"), "1"), 10, 64))
	random := rand.New(rand.NewPCG(seed, 0))
	w := startLive(t)
	w.addInbox(support)
	var r receipts
	for _, by := range w.ways() {
		check(t, r.try(by))
	}
	for range rounds {
		goal := r.taken.Load() + 1 + random.Int64N(30)
		var senders sync.WaitGroup
		for _, by := range w.ways() {
			senders.Go(func() {
				for r.try(by) == nil {
					continue
				}
			})
		}
		testbed.Eventually(t, "mail to be taken", func() bool { return r.taken.Load() >= goal })
		time.Sleep(time.Duration(random.Int64N(int64(20 * time.Millisecond))))
		w.stop(syscall.SIGKILL)
		senders.Wait()
		w.checkIntegrity()
		if random.IntN(4) == 0 { // and once more, around the recovery
			starting := launch(t, w.serveEnv(), w.serveArgs()...)
			time.Sleep(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
			starting.stop(syscall.SIGKILL)
		}
		w.serve()
	}
	mail, events := w.honors(&r)
	if mail > w.mx.Connections() {
		t.Errorf("%d repeats from %d connections", mail, w.mx.Connections())
	}
	t.Logf("seed %d, %d rounds: %d messages acknowledged; %d of %d deliveries and %d of %d webhook posts were repeats",
		seed, rounds, r.taken.Load(), mail, len(w.mx.Messages()), events, len(w.hooks.Hooks()))
}
