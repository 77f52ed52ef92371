package e2e

import (
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// hold makes the MX wait at a step until the returned function is called.
func (w *world) hold(verb string) (reached *atomic.Int64, release func()) {
	reached, gate := new(atomic.Int64), make(chan struct{})
	w.mx.Script(func(s testbed.Step) testbed.Answer {
		if s.Verb == verb {
			reached.Add(1)
			<-gate
		}
		return testbed.Answer{}
	})
	release = sync.OnceFunc(func() { close(gate) })
	w.t.Cleanup(release)
	return reached, release
}

func TestKillLosesNothingOnSQLite(t *testing.T) {
	killLosesNothing(t, newWorld(t, testbed.MXOptions{}))
}

func TestKillLosesNothingOnPostgres(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	w.usePostgres()
	killLosesNothing(t, w)
}

func killLosesNothing(t *testing.T, w *world) {
	w.serve().goLive()
	// The MX takes 40 messages and then stalls, so the kill finds mail in every state.
	var dots atomic.Int64
	stall := make(chan struct{})
	w.mx.Script(func(s testbed.Step) testbed.Answer {
		if s.Verb == "DOT" && dots.Add(1) > 40 {
			<-stall
		}
		return testbed.Answer{}
	})
	var acknowledged sync.Map
	var count atomic.Int64
	var senders sync.WaitGroup
	for n := range 8 {
		senders.Go(func() {
			for i := range 1000 {
				to := fmt.Sprintf("user-%d-%d@example.test", n, i)
				r, err := w.request("POST", "/v1/emails", email(object{"to": to}), "Authorization", "Bearer "+w.key)
				if err != nil || r.status != 200 {
					return
				}
				acknowledged.Store(to, r.text("id"))
				count.Add(1)
			}
		})
	}
	testbed.Eventually(t, "a backlog", func() bool { return count.Load() >= 200 && dots.Load() > 40 })
	w.stop(syscall.SIGKILL)
	senders.Wait()
	open := w.mx.Connections()
	close(stall)
	w.serve()

	acknowledged.Range(func(to, id any) bool {
		w.mx.AwaitTo(t, to.(string))
		w.awaitHook("email.delivered", id.(string))
		return true
	})
	copies, repeats := map[string]int{}, 0
	for _, m := range w.mx.Messages() {
		if copies[m.To[0]]++; copies[m.To[0]] > 1 {
			repeats++
		}
	}
	if repeats > open {
		t.Errorf("%d repeats from %d connections", repeats, open)
	}
	w.verifyDKIM(w.mx.Messages()[len(copies)-1])
}

func TestSecondServeOnOnePostgresDatabaseIsRefused(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	w.usePostgres()
	w.env = nil // and so in no cluster
	w.serve()
	w.refuses(nil, []string{"serve", "--data", t.TempDir(), "--database", w.storage[3]}, "another postwain", "--database")
}

func TestSIGTERMFinishesWhatIsInFlight(t *testing.T) {
	w := startLive(t)
	_, release := w.hold("DOT")
	id := w.send(nil)
	w.await(id, "status", "sending")
	idle, busy := w.dialSubmission(), w.dialSubmission()
	busy.envelope("hello@acme.test", "late@example.test")

	check(t, w.cmd.Process.Signal(syscall.SIGTERM))
	w.awaitLog(t, "draining")
	testbed.Eventually(t, "new mail to be refused", func() bool { return idle.try("MAIL FROM:<hello@acme.test>") == 421 || idle.try("RSET") != 250 })
	busy.data(250, "Subject: late\r\n\r\nHi\r\n")
	release()
	equal(t, "exit status", w.wait(), 0)

	w.serve()
	equal(t, "status", w.call("GET", "/v1/emails/"+id, nil).text("status"), "delivered")
	w.mx.AwaitTo(t, "late@example.test")
	equal(t, "copies", len(w.mx.Messages()), 2)
}

func TestDrainTimeoutLeavesStuckMailQueued(t *testing.T) {
	w := startLive(t, "--drain-timeout", "50ms")
	reached, release := w.hold("RCPT")
	id := w.send(nil)
	testbed.Eventually(t, "the MX to stall", func() bool { return reached.Load() == 1 })
	equal(t, "exit status", w.stop(syscall.SIGTERM), 0)
	release()
	w.serve()
	equal(t, "attempts", w.await(id, "status", "delivered").text("recipients.0.attempts"), 1)
}
