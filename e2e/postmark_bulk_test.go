package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestBulkRequestOutlivesKillsWithEachMessageMadeOnce(t *testing.T) {
	w := start(t)
	const total = 1500
	var messages []object
	for _, to := range numbered(total) {
		messages = append(messages, object{"To": to, "TemplateModel": object{"to": to}})
	}
	path := "/email/bulk/" + w.byServer("POST", "/email/bulk", object{"From": sender, "Subject": "{{to}}", "TextBody": "News", "Messages": messages}).expect(200).text("Id")
	w.restart(syscall.SIGKILL)
	testbed.Eventually(t, "some progress", func() bool { return w.byServer("GET", path, nil).text("ReleasedCount") != "0" })
	w.restart(syscall.SIGKILL)
	w.awaitGet(path, "Status", "Completed").shows("ReleasedCount", total, "FailedCount", 0)

	made := map[string]bool{}
	for offset := 0; offset < total; offset += 500 {
		page := w.byServer("GET", "/messages/outbound?messagestream=broadcast&count=500&offset="+strconv.Itoa(offset), nil).shows("TotalCount", total)
		page.shows("Messages.*.Subject", page.text("Messages.*.Recipients.0"))
		for _, to := range strings.Fields(strings.Trim(page.text("Messages.*.Subject"), "[]")) {
			made[to] = true
		}
	}
	equal(t, "recipients", len(made), total)
	w.byServer("GET", "/stats/outbound/sends?messagestream=broadcast", nil).shows("Sent", total)
	until(t, "totals.delivered", total, func() reply { return w.call("GET", "/v1/stats?stream=broadcast", nil) })
}

// erase returns once a data removal is done.
func (w *world) erase(address string) {
	w.t.Helper()
	path := "/data-removals/" + w.byAccount("POST", "/data-removals", object{"RequestedFor": address}).expect(200).text("ID")
	until(w.t, "Status", "Done", func() reply { return w.byAccount("GET", path, nil) })
}

func TestDataRemovalLeavesNoByteOfTheAddress(t *testing.T) {
	w := startLive(t)
	const leaver = "zq-leaver@example.test"
	w.addInbox(support)
	w.await(w.send(object{"to": []string{"Lee <ZQ-Leaver@example.test>", "ana@example.test"}, "html": "<p>Hi</p>", "track_opens": true}), "status", "delivered")
	m := w.mx.AwaitTo(t, "ana@example.test")
	w.visit("GET", linksIn(read(t, m).html)[0], thunderbird, "")
	w.returnTo("fbl@"+hostname, dsn(leaver, "failed", "5.1.1", "550 5.1.1 nobody"))
	w.send(object{"reply_to": leaver})
	w.send(object{"to": leaver, "scheduled_at": "in 1 hour"})
	w.dialMX().envelope(leaver, support).data(250, "From: "+leaver+"\r\nTo: "+support+"\r\nMessage-ID: <1@example.test>\r\nSubject: Help\r\n\r\nHello.\r\n")
	reply := w.receive(support, note("2", "Re: Help", "In-Reply-To: <1@example.test>\r\n"))

	// Among many others, so that the pages that hold the address are split and rewritten.
	sandbox := *w
	sandbox.key = w.sandboxKey
	var batch []object
	for i := range 400 {
		batch = append(batch, pmEmail(object{"To": []string{leaver, fmt.Sprintf("zq-%c%d@example.test", 'a'+i%26, i)}[min(i%10, 1)]}))
	}
	sandbox.byServer("POST", "/email/batch", batch).shows("399.ErrorCode", 0)
	sandbox.awaitGet("/messages/outbound?status=queued&count=1", "TotalCount", 0)
	w.mx.Reject(leaver, "550 5.1.1 <"+leaver+"> is unknown")
	w.await(w.sendTo(leaver), "status", "bounced")
	repeated := email(object{"to": []string{leaver, "kept@example.test"}})
	id := w.call("POST", "/v1/emails", repeated, "Idempotency-Key", "once").expect(200).text("id")
	w.await(id, "recipients.1.status", "delivered")

	w.erase("Zq-Leaver@example.test")
	if !onPostgres() {
		for _, name := range must(filepath.Glob(filepath.Join(w.data, "*.db*"))) {
			stored := bytes.ToLower(must(os.ReadFile(name)))
			equal(t, "traces in "+filepath.Base(name), bytes.Count(stored, []byte(leaver)), 0)
			equal(t, "others in "+filepath.Base(name), bytes.Contains(stored, []byte("zq-b1@example.test")), strings.HasSuffix(name, ".db"))
		}
	}
	sandbox.byServer("GET", "/messages/outbound?count=1&subject=Hello&fromemail=hello@acme.test", nil).shows("TotalCount", 360)
	w.byServer("GET", "/deliverystats", nil).shows("Bounces.0.Count", 0)
	w.byServer("GET", "/stats/outbound", nil).shows("Bounced", 1, "Opens", 1)
	w.call("GET", "/v1/threads/"+w.call("GET", "/v1/emails/receiving/"+reply.text("id"), nil).text("thread_id"), nil).expect(200, "Re: Help")
	w.call("POST", "/v1/emails", repeated, "Idempotency-Key", "once").shows("id", id)
	equal(t, "what is left", []any{w.emailCount(), w.suppressed(), w.received("").text("data.*.subject")}, "[0 [] [Re: Help]]")
}
