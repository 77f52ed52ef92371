package e2e

import (
	"bytes"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func (w *world) awaitExpiry(id string) {
	w.t.Helper()
	testbed.Eventually(w.t, "the email to expire", func() bool { return w.call("GET", "/v1/emails/"+id, nil).status == 404 })
}

func TestRetentionSparesWhatIsOwedAndLinksOutliveIt(t *testing.T) {
	w := startLive(t, "--webhook-retry-schedule", "1h")
	keeper := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Keeper", "sandbox": true, "retention_days": 0}).expect(201, `"retention_days":0`)
	w.as(w.accountToken, "PATCH", "/v1/servers/"+keeper.text("id"), object{"retention_days": -1}).expect(400, "retention_days")
	kept := w.as(keeper.text("token"), "POST", "/v1/emails", email(nil)).expect(200).text("id")

	w.mx.Reject("later@example.test", "451 4.2.0 not now")
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	deferred, scheduled := w.sendTo("later@example.test"), w.send(object{"scheduled_at": "in 1 hour"})
	w.hooks.Respond(func(h testbed.Hook) int {
		if bytes.Contains(h.Body, []byte("untold@")) {
			return 500
		}
		return 200
	})
	untold, bounced := w.sendTo("untold@example.test"), w.sendTo("gone@example.test")
	w.await(untold, "status", "delivered")
	w.await(bounced, "status", "bounced")
	tracked := w.pmSend(object{"HtmlBody": linkedHTML, "TrackOpens": true, "TrackLinks": "HtmlOnly", "MessageStream": "broadcast"})
	w.await(tracked, "status", "delivered")
	links := linksIn(w.letterTo("ana@example.test").html)

	w.flags = append(w.flags, "--retention", "1s")
	w.restart(syscall.SIGTERM)
	w.awaitExpiry(tracked) // the youngest
	w.awaitExpiry(bounced)
	for _, id := range []string{deferred, scheduled, untold} {
		w.call("GET", "/v1/emails/"+id, nil).expect(200)
	}
	w.as(keeper.text("token"), "GET", "/v1/emails/"+kept, nil).expect(200)
	contains(t, "the suppressions", w.suppressed(), "gone@example.test")
	w.call("GET", "/v1/stats", nil).shows("totals.delivered", 2)

	w.leadsTo(links[0], resetURL)
	w.visit("GET", links[3], firefox, "").expect(200, "GIF")
	w.visit("POST", links[2], firefox, "List-Unsubscribe=One-Click").expect(200, "You are unsubscribed")
	w.byServer("POST", "/email", pmEmail(object{"MessageStream": "broadcast"})).refusedWith(406)
}
