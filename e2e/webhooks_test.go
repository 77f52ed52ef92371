package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/postwain/postwain/internal/testbed"
)

func TestEveryRetryIsSignedAndKeepsItsID(t *testing.T) {
	w := start(t, "--webhook-retry-schedule", "10ms,10ms,10ms")
	w.hookSecret = w.call("POST", "/v1/webhooks", object{"endpoint": w.hooks.URL(), "events": []string{"email.sent"}}).expect(201).text("signing_secret")
	id := w.send(nil)
	w.awaitHook("email.sent", id)
	var attempts atomic.Int64
	w.hooks.Respond(func(testbed.Hook) int { return []int{500, 302, 204}[min(attempts.Add(1), 3)-1] })
	id = w.send(nil)
	w.awaitHook("email.sent", id)

	count := 0
	for _, hook := range w.hooks.Hooks() {
		if hook.EmailID == id {
			count++
			check(t, must(standardwebhooks.NewWebhook(w.hookSecret)).Verify(hook.Body, hook.Header))
			equal(t, "webhook-id", hook.Header.Get("webhook-id"), w.timeline(id).text("data.1.id"))
		}
	}
	equal(t, "attempts", count, 3)
}

func TestEventsOutliveAKillAndAStuckEndpointDelaysNoOther(t *testing.T) {
	w := startLive(t)
	stuck, gate := testbed.StartReceiver(t), make(chan struct{})
	stuck.Respond(func(testbed.Hook) int { <-gate; return 500 })
	w.call("POST", "/v1/webhooks", object{"endpoint": stuck.URL(), "events": []string{"email.delivered"}}).expect(201)
	var all []string
	for _, to := range numbered(40) {
		all = append(all, w.sendTo(to))
	}
	for _, id := range all {
		w.awaitHook("email.delivered", id)
	}
	sent := map[string]bool{}
	for _, hook := range w.hooks.Hooks() {
		if sent[hook.EmailID] = sent[hook.EmailID] || hook.Type == "email.sent"; !sent[hook.EmailID] {
			t.Errorf("%s of %s came ahead of email.sent", hook.Type, hook.EmailID)
		}
	}

	w.stop(syscall.SIGKILL)
	stuck.Respond(nil)
	close(gate)
	w.serve()
	for _, id := range all {
		stuck.Await(t, "email.delivered", id)
	}
}

// endpoint is a webhook with a receiver of its own.
type endpoint struct {
	*testbed.Receiver
	t            testing.TB
	path, secret string
}

func (w *world) addEndpoint(settings object) endpoint {
	w.t.Helper()
	e := endpoint{Receiver: testbed.StartReceiver(w.t), t: w.t}
	body := object{"url": strings.Replace(e.URL(), "//", "//me:p%40ss@", 1), "events": []string{"*"}, "verify": false, "headers": object{"X-Tenant": "acme"}}
	maps.Copy(body, settings)
	r := w.call("POST", "/v1/webhooks", body).expect(201)
	e.path, e.secret = "/v1/webhooks/"+r.text("id"), r.text("secret")
	return e
}

func (e endpoint) await(n int) []testbed.Hook {
	e.t.Helper()
	testbed.Eventually(e.t, fmt.Sprint(n, " posts"), func() bool { return len(e.Hooks()) >= n })
	return e.Hooks()
}

// bodies returns the first n posts as one list.
func (e endpoint) bodies(n int) reply {
	e.t.Helper()
	var bodies []string
	for _, h := range e.await(n) {
		bodies = append(bodies, string(h.Body))
	}
	return reply{t: e.t, body: "[" + strings.Join(bodies, ",") + "]"}
}

func TestEachFormatPassesItsOwnVerifierAcrossRetriesRotationAndReplay(t *testing.T) {
	for format, verify := range verifiers {
		t.Run(format, func(t *testing.T) {
			w := start(t, "--webhook-retry-schedule", "10ms")
			w.await(w.call("GET", "/v1/emails", nil).text("data.0.id"), "status", "delivered")
			e := w.addEndpoint(object{"format": format, "events": []string{"email.delivered"}, "secret": "my own secret, of at least 32 characters"})
			var attempts atomic.Int64
			e.Respond(func(testbed.Hook) int { return map[bool]int{true: 500, false: 200}[attempts.Add(1) == 1] })
			eventID := w.timeline(w.await(w.send(nil), "status", "delivered").text("id")).text("data.2.id")
			testbed.Eventually(t, "two logged attempts", func() bool { return w.call("GET", e.path+"/attempts", nil).text("data.*.status_code") == "[200 500]" })

			rotated := w.call("POST", e.path+"/rotate", nil).expect(200, `"grace_seconds":86400`)
			equal(t, "the secret's two names", rotated.text("secret"), rotated.text("signing_secret"))
			w.call("POST", e.path+"/replay", object{"event_id": eventID}).expect(200)
			posts := e.await(3)
			for i, h := range posts {
				equal(t, "the event id", h.Header.Get(eventIDHeaders[format]), eventID)
				equal(t, "the old secret passes", verify(e.secret, h), i < 2 || format != "mailman")
				equal(t, "the new secret passes", verify(rotated.text("secret"), h), i == 2 || format == "postmark")
			}
			if first, second := posts[0].Header, posts[1].Header; format == "postscale" {
				equal(t, "its headers", []any{second.Get("X-Postscale-Event"), second.Get("X-Postscale-Attempt"),
					first.Get("X-Postscale-Delivery-ID") != second.Get("X-Postscale-Delivery-ID")}, "[email.delivered 2 true]")
			}
			w.call("POST", e.path+"/test", nil).expect(200, `"succeeded":true`)
			equal(t, "the test event passes", verify(rotated.text("secret"), e.await(4)[3]), true)
		})
	}
}

func TestMailmanEndpointMustEchoItsChallenge(t *testing.T) {
	w := start(t)
	const secret = "minimum-32-character-signing-secret"
	echo := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body := must(io.ReadAll(r.Body))
		if sent := (reply{t: t, body: string(body)}); verifiers["mailman"](secret, testbed.Hook{Header: r.Header, Body: body}) && sent.text("type") == "webhook.verification" {
			_, _ = fmt.Fprintf(out, `{"challenge": %q}`, sent.text("challenge"))
		}
	}))
	defer echo.Close()
	register := func(url string) reply {
		return w.call("POST", "/v1/webhooks", object{"url": url, "format": "mailman", "secret": secret, "events": []string{"message.received"}})
	}
	register(w.hooks.URL()).expect(400, "did not echo")
	equal(t, "webhooks", w.call("GET", "/v1/webhooks", nil).text("data"), "[]")
	register(echo.URL).expect(201, `"ordered":true`, secret)
	w.call("PATCH", "/v1/webhooks/wh_1", object{"url": w.hooks.URL()}).expect(400, "did not echo")
}

func TestFiltersFilter(t *testing.T) {
	w := startLive(t)
	w.addDomain(w.key, "other.test")
	filters := map[string]object{
		"[a d]": {"domain": "ACME.test", "stream": "outbound"}, "[b]": {"stream": "broadcast"}, "[c]": {"match": "bill*@other.test"}, "[d]": {"match": "vip"},
	}
	endpoints := map[string]endpoint{}
	for want, filter := range filters {
		filter["events"] = []string{"email.delivered"}
		endpoints[want] = w.addEndpoint(filter)
	}
	for _, changes := range []object{
		{"subject": "a"}, {"subject": "b", "stream": "broadcast"}, {"subject": "c", "from": "billing@other.test"}, {"subject": "d", "to": "VIP+1@example.test"},
	} {
		w.awaitHook("email.delivered", w.send(changes))
		w.awaitEmptyQueue()
	}
	for want, e := range endpoints {
		equal(t, fmt.Sprint(filters[want]), e.bodies(1).text("*.data.subject"), want)
	}
}

func (w *world) awaitEmptyQueue() {
	w.t.Helper()
	testbed.Eventually(w.t, "an empty queue", func() bool { return w.operator("GET", "/v1/queue").text("data") == "[]" })
}

func TestFailingEndpointIsDisabledAndLosesNothing(t *testing.T) {
	w := startLive(t, "--webhook-retry-schedule", "1ms,1ms,1ms", "--webhook-disable-after", "0")
	e := w.addEndpoint(object{"events": []string{"email.delivered"}})
	e.Respond(func(testbed.Hook) int { return 503 })
	var sent []string
	for i, health := range []string{"active", "warning"} {
		sent = append(sent, w.send(nil))
		w.awaitLane("webhook:wh_2", "dead_letters", fmt.Sprint(i+1))
		equal(t, "health", w.call("GET", e.path, nil).text("health"), health)
	}
	sent = append(sent, w.send(nil))
	equal(t, "the event", w.awaitHook("webhook.disabled", "").text("data.webhook_id"), "wh_2")
	w.call("GET", e.path, nil).expect(200, `"health":"disabled"`, "10 times in a row")
	sent = append(sent, w.send(nil))
	contains(t, "why", w.awaitLane("webhook:wh_2", "depth", "4")("why"), "disabled")

	metrics := w.plain("GET", "/metrics", nil).expect(200, "webhook_endpoints_unhealthy 1", "webhook_endpoints_disabled 1",
		`webhook_deliveries_total{event_type="email.delivered",status="failure"} 10`, `webhook_delivery_latency_seconds_count{endpoint="wh_2"} 10`)
	alerts := string(must(os.ReadFile("../deploy/alerts.yml")))
	equal(t, "alerts", strings.Count(alerts, "- alert: Webhook"), 3)
	for _, name := range regexp.MustCompile(`webhook_\w+`).FindAllString(alerts, -1) {
		contains(t, "the metrics", metrics.body, "\n"+name)
	}

	w.restart(syscall.SIGKILL)
	e.Respond(nil)
	w.call("PATCH", e.path, object{"status": "enabled"}).expect(200, `"health":"active"`)
	e.Await(t, "email.delivered", sent[2])
	e.Await(t, "email.delivered", sent[3])
	equal(t, "dead letters", w.call("GET", e.path+"/dead-letters", nil).text("data.*.attempts"), "[4 4]")
	w.call("POST", e.path+"/replay", object{"since": "2020-01-01", "until": "2020-02-01"}).expect(200, `"changed":0`)
	w.call("POST", e.path+"/replay", object{"since": "2020-01-01"}).expect(200)
	e.Await(t, "email.delivered", sent[0])
	e.Await(t, "email.delivered", sent[1])
	equal(t, "failures in the log", strings.Count(w.call("GET", e.path+"/attempts?failed=true", nil).body, `"status_code":503`), 10)
}

func TestPostmarkEndpointHearsOfBouncesAndSuppressions(t *testing.T) {
	w := startLive(t)
	e := w.addEndpoint(object{"format": "postmark", "HttpAuth": object{"Username": "other", "Password": "word"}})
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	w.sendTo("gone@example.test")
	e.await(2)
	w.call("DELETE", "/v1/suppressions/gone@example.test", nil).expect(200)
	e.await(3)
	w.call("POST", "/v1/suppressions", object{"email": "bo@example.test"}).expect(201)
	contains(t, "the records", e.bodies(4).body, `"Type":"HardBounce"`, `"SuppressionReason":"HardBounce"`, `"SuppressSending":false`, `"SuppressionReason":"ManualSuppression"`)
	equal(t, "Authorization", e.Hooks()[0].Header.Get("Authorization"), "Basic b3RoZXI6d29yZA==")
}

func TestWebhookMistakesAreNamedAndSecretsNeverShown(t *testing.T) {
	w := startLive(t)
	for words, body := range map[string]object{
		"`endpoint` is required": {"endpoint": nil}, "not a web address": {"endpoint": "example.test/hook"},
		"must list": {"events": []string{}}, "email.deliverd": {"events": []string{"email.deliverd"}}, "`format`": {"format": "sendgrid"},
		"`secret`": {"secret": "short"}, "`headers`": {"headers": object{"X-A": "a\r\nX-B: b"}}, "`inbox_ids`": {"inbox_ids": []string{"inb_9"}},
	} {
		settings := object{"endpoint": w.hooks.URL()}
		maps.Copy(settings, body)
		contains(t, "the refusal", w.call("POST", "/v1/webhooks", settings).text("message"), words)
	}
	made := w.call("POST", "/v1/webhooks", object{"url": "https://me:hunter2@not-yet.test/", "headers": object{"X-Key": "hunter3"}}).expect(201)
	equal(t, "Postscale's view", made.text("webhook.event_types")+made.text("webhook.has_secret"), "[email.received]true")
	lacks(t, "the list", w.call("GET", "/v1/webhooks", nil).expect(200, "X-Key").body, "whsec_", "hunter")
	w.call("POST", "/v1/webhooks/wh_1/rotate", object{"grace_seconds": 604801}).expect(400, "grace_seconds")
	w.call("POST", "/v1/webhooks/wh_1/replay", nil).expect(400, "event_id")

	theirs := w.as(w.sandboxKey, "POST", "/v1/emails", email(nil)).text("id")
	var eventID string
	testbed.Eventually(t, "an event", func() bool {
		eventID = w.as(w.sandboxKey, "GET", "/v1/emails/"+theirs+"/events", nil).text("data.1.id")
		return eventID != "<nil>"
	})
	w.call("POST", "/v1/webhooks/wh_1/replay", object{"event_id": eventID}).expect(404)
}

func TestListenForwardsSignedEventsAndResumesAfterARestart(t *testing.T) {
	w := startLive(t)
	app := endpoint{Receiver: testbed.StartReceiver(t), t: t}
	args := []string{"listen", "--url", w.url, "--forward-to", app.URL(), "--format", "postscale", "--events", "email.delivered"}
	w.refuses(nil, append(args, "--key", "wrong"), "key is not valid")
	listen := launch(t, []string{"POSTWAIN_KEY=" + w.key}, args...)
	testbed.Eventually(t, "the secret", func() bool { return strings.HasSuffix(listen.stdout.String(), "\n") })
	secret := regexp.MustCompile(`whsec_\S+`).FindString(listen.stdout.String())
	w.as(w.sandboxKey, "POST", "/v1/emails", email(object{"subject": "another server's"})).expect(200)
	w.send(object{"subject": "first"})
	app.await(1)

	// The second event happens while the listener cannot reach the server.
	w.flags = []string{"--http", strings.TrimPrefix(w.url, "http://")}
	check(t, listen.cmd.Process.Signal(syscall.SIGSTOP))
	equal(t, "exit status", w.stop(syscall.SIGTERM), 0)
	w.serve()
	w.await(w.send(object{"subject": "second"}), "status", "delivered")
	check(t, listen.cmd.Process.Signal(syscall.SIGCONT))
	equal(t, "subjects", app.bodies(2).text("*.subject"), "[first second]")
	for _, h := range app.Hooks() {
		equal(t, "it verifies", verifiers["postscale"](secret, h), true)
	}
	equal(t, "the listener's exit status", listen.stop(syscall.SIGINT), 0)
}
