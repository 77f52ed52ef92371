package e2e

import (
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

func TestWebhooksCanBeManaged(t *testing.T) {
	w := startLive(t)
	for words, body := range map[string]object{
		"`endpoint` is required": {"events": []string{"*"}},
		"not a web address":      {"endpoint": "example.test/hook"},
		"must list":              {"endpoint": w.hooks.URL(), "events": []string{}},
		"email.deliverd":         {"endpoint": w.hooks.URL(), "events": []string{"email.deliverd"}},
	} {
		r := w.call("POST", "/v1/webhooks", body)
		contains(t, "the refusal", r.text("message"), words)
	}
	lacks(t, "the webhook", w.call("GET", "/v1/webhooks/wh_1", nil).expect(200, w.hooks.URL()).body, "whsec_")
	w.call("PATCH", "/v1/webhooks/wh_1", object{"status": "disabled"}).expect(200)
	unheard := w.send(nil)
	w.await(unheard, "status", "delivered")
	w.call("PATCH", "/v1/webhooks/wh_1", object{"status": "enabled", "events": []string{"email.delivered"}}).expect(200)
	w.awaitHook("email.delivered", w.send(nil))
	equal(t, "events", len(w.hooks.Hooks()), 1)
	w.call("DELETE", "/v1/webhooks/wh_1", nil).expect(200)
	equal(t, "webhooks", w.call("GET", "/v1/webhooks", nil).text("data"), "[]")
}
