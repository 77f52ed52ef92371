package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

const exampleLane = "mx:mx.example.test"

func routesFile(t testing.TB, format string, args ...any) string {
	path := filepath.Join(t.TempDir(), "routes.yaml")
	check(t, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600))
	return "--routes=" + path
}

func (w *world) operator(method, path string) reply {
	w.t.Helper()
	return w.as(w.accountToken, method, path, nil)
}

// awaitLane returns a lane of /v1/queue once the value at path is want.
func (w *world) awaitLane(name, path, want string) func(path string) string {
	w.t.Helper()
	var field func(string) string
	testbed.Eventually(w.t, fmt.Sprint(name, " to have ", path, " ", want), func() bool {
		r := w.operator("GET", "/v1/queue").expect(200)
		i := slices.Index(strings.Fields(strings.Trim(r.text("data.*.name"), "[]")), name)
		field = func(path string) string { return r.text(fmt.Sprint("data.", i, ".", path)) }
		return i >= 0 && field(path) == want
	})
	return field
}

func TestDomainsOfOneProviderShareItsLimits(t *testing.T) {
	w := startLive(t)
	w.dns.Add("aspmx.l.google.com. 60 IN A 127.0.0.1", "smtp.google.com. 60 IN A 127.0.0.1",
		"one.test. 60 IN MX 1 aspmx.l.google.com.", "two.test. 60 IN MX 1 smtp.google.com.")
	reached, release := w.hold("RCPT")
	for i := range 10 {
		w.sendTo(fmt.Sprintf("user-%d@one.test", i))
		w.sendTo(fmt.Sprintf("user-%d@two.test", i))
	}
	lane := w.awaitLane("mx:google", "depth", "20")
	equal(t, "the limit", lane("limit"), "map[connections:5 messages_per_connection:50 rate:100]")
	testbed.Eventually(t, "the lane to fill", func() bool { return reached.Load() == 5 })
	equal(t, "connections", w.mx.Connections(), 5)
	release()
	w.mx.Await(t, 20)
}

func TestMailOverTheOperatorsLimitsWaitsAndThenGoes(t *testing.T) {
	w := startLive(t, routesFile(t, "providers: {example: {mx: [example.test], connections: 1, messages_per_connection: 4, rate: 50}}"))
	id := w.send(object{"to": numbered(12)})
	equal(t, "attempts", w.await(id, "status", "delivered").text("recipients.*.attempts"), slices.Repeat([]int{1}, 12))
	var connections []int
	for _, m := range w.mx.Messages() {
		connections = append(connections, m.Conn)
	}
	equal(t, "the connection of each message", connections, "[1 1 1 1 2 2 2 2 3 3 3 3]")
}

func TestThrottlingSlowsALaneAndOtherFailuresDoNot(t *testing.T) {
	w := startLive(t)
	w.mx.Reject("grey@example.test", "451 4.7.1 Greylisted, please try again later")
	w.mx.Reject("full@example.test", "452 4.2.2 Mailbox full")
	failed := w.await(w.send(object{"to": []string{"grey@example.test", "full@example.test"}}), "recipients.*.attempts", "[1 1]")
	equal(t, "reasons", failed.text("recipients.*.failure.reason"), "[greylisted mailbox_full]")
	equal(t, "connections", w.awaitLane(exampleLane, "state", "waiting")("limit.connections"), 10)

	answer(w.mx, "MAIL", 1, testbed.Answer{Reply: "421 4.7.28 An unusual rate of mail from your IP address has been temporarily rate limited"})
	w.send(nil)
	lane := w.awaitLane(exampleLane, "state", "throttled")
	equal(t, "connections", lane("limit.connections"), 1)
	contains(t, "the lane", lane("why")+lane("last_error"), "slow down", "4.7.28")
	w.mx.Script(nil)
	waiting := w.sendTo("waiting@example.test")
	w.awaitLane(exampleLane, "due", "1")
	w.await(waiting, "recipients.0.attempts", "0")

	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/retry").expect(200)
	w.await(waiting, "status", "delivered")
}

func TestThrottledLaneRecoversWithNoHelp(t *testing.T) {
	w := startLive(t, patientRetries)
	answer(w.mx, "CONNECT", 3, testbed.Answer{Reply: "554 Too many connections from your IP", Close: true})
	id := w.send(object{"to": numbered(20)})
	w.awaitLog(t, "asked to slow down")
	equal(t, "statuses", w.await(id, "status", "delivered").text("recipients.*.status"), slices.Repeat([]string{"delivered"}, 20))
}

func TestTransactionalMailAndOtherServersPassABacklog(t *testing.T) {
	w := startLive(t, routesFile(t, "providers: {default: {connections: 1, rate: 0}}"))
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(200)
	other := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Other"}).text("token")
	w.await(w.send(nil), "status", "delivered")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	for range 3 {
		w.send(object{"to": numbered(50), "stream": "broadcast"})
	}
	w.as(other, "POST", "/v1/emails", email(object{"to": "neighbour@example.test", "stream": "broadcast"})).expect(200)
	w.sendTo("reset@example.test")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/resume").expect(200)

	all := w.mx.Await(t, 153)
	equal(t, "the first three", []string{all[1].To[0], all[2].To[0], all[3].To[0]}, "[reset@example.test user-0@example.test neighbour@example.test]")
}

func TestOperatorSeesWhyMailWaitsAndSteersIt(t *testing.T) {
	w := startLive(t)
	var healthy atomic.Bool
	w.mx.Script(func(s testbed.Step) testbed.Answer {
		if s.Verb == "RCPT" && !healthy.Load() {
			return testbed.Answer{Reply: "451 4.3.0 disk trouble"}
		}
		return testbed.Answer{}
	})
	id := w.send(object{"to": numbered(4)})
	w.await(id, "recipients.*.attempts", "[1 1 1 1]")
	w.call("GET", "/v1/queue", nil).expect(403)
	w.operator("POST", "/v1/queue/lanes/mx:gogle/pause").expect(404)
	w.operator("POST", "/v1/queue/lanes/mx:google/pause").expect(200)
	w.restart(syscall.SIGTERM)
	lane := w.awaitLane(exampleLane, "state", "waiting")
	equal(t, "the lane", []string{lane("depth"), lane("due"), lane("last_error")}, "[4 0 451 4.3.0 disk trouble]")
	equal(t, "the next attempt is ahead", must(time.Parse(time.RFC3339, lane("next_attempt_at"))).After(must(time.Parse(time.RFC3339, lane("oldest_at")))), true)

	healthy.Store(true)
	jobs := w.operator("GET", "/v1/queue/jobs?lane="+exampleLane).expect(200)
	w.operator("POST", "/v1/queue/jobs/"+jobs.text("data.3.id")+"/retry").expect(200, `"changed":1`)
	w.operator("POST", "/v1/queue/jobs/"+jobs.text("data.2.id")+"/cancel").expect(200)
	w.await(id, "recipients.*.status", "[delivered canceled queued queued]")

	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/retry").expect(200, `"changed":2`)
	w.restart(syscall.SIGKILL)
	equal(t, "due", w.awaitLane(exampleLane, "state", "paused")("due"), 2)
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/cancel").expect(200, `"changed":2`)
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/resume").expect(200)
	w.await(id, "recipients.*.status", "[delivered canceled canceled canceled]")
	w.awaitHook("email.canceled", id)
	w.await(w.send(nil), "status", "delivered")
	equal(t, "copies", len(w.mx.Messages()), 2)
}

func TestDeadLetterIsVisibleAndCanBeRetried(t *testing.T) {
	w := startLive(t, "--webhook-retry-schedule", "1ms")
	w.hooks.Respond(func(testbed.Hook) int { return 500 })
	id := w.send(nil)
	contains(t, "the lane", w.awaitLane("webhook:wh_1", "dead_letters", "2")("last_error"), "500")
	w.hooks.Respond(nil)
	dead := w.operator("GET", "/v1/queue/jobs?dead_letter=true").expect(200)
	w.operator("POST", "/v1/queue/jobs/"+dead.text("data.0.id")+"/retry").expect(200)
	equal(t, "the event", w.awaitHook("email.delivered", id).header.Get("webhook-id"), dead.text("data.0.event_id"))
}

func TestAddressThatIsSuppressedWhileItsMailWaitsGetsNone(t *testing.T) {
	w := startLive(t)
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	id := w.send(nil)
	w.awaitLane(exampleLane, "due", "1")
	w.call("POST", "/v1/suppressions", object{"email": "ana@example.test"}).expect(201)
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/resume").expect(200)
	w.awaitHook("email.suppressed", id)
	equal(t, "connections", w.mx.Connections(), 0)
}

func TestInterruptedAttemptIsQueuedAgainAfterAKill(t *testing.T) {
	w := startLive(t)
	w.hold("RCPT")
	id := w.await(w.send(nil), "status", "sending").text("id")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	w.restart(syscall.SIGKILL)
	equal(t, "queued emails", w.call("GET", "/v1/emails?status=queued", nil).text("data.*.id"), []string{id})
	w.await(id, "status", "queued")
}
