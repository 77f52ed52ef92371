package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

const feedbackAddress = "fbl@" + hostname

// returnTo hands a message to Postwain's MX, from the null sender.
func (w *world) returnTo(address, raw string) {
	w.t.Helper()
	s := w.dial(w.smtp)
	s.say(250, "EHLO mx.example.test")
	s.envelope("", address).data(250, raw)
	check(w.t, s.Close())
}

func multipartReport(kind, fields, quoted string) string {
	return "From: MAILER-DAEMON@example.test\r\nSubject: Report\r\nMIME-Version: 1.0\r\n" +
		"Content-Type: multipart/report; report-type=" + kind + "; boundary=b\r\n\r\n--b\r\n\r\nSee below.\r\n" +
		"--b\r\nContent-Type: message/" + kind + "\r\n\r\n" + fields + "\r\n--b\r\nContent-Type: message/rfc822\r\n\r\n" + quoted + "\r\n--b--\r\n"
}

func dsn(recipient, action, status, diagnostic string) string {
	fields := "Reporting-MTA: dns; mx.example.test\r\n\r\nFinal-Recipient: rfc822; " + recipient + "\r\nAction: " + action + "\r\nStatus: " + status + "\r\n"
	if diagnostic != "" {
		fields += "Diagnostic-Code: smtp; " + diagnostic + "\r\n"
	}
	return multipartReport("delivery-status", fields, "Subject: Hello\r\n")
}

func arf(feedbackType, quoted string) string {
	return multipartReport("feedback-report", "Feedback-Type: "+feedbackType+"\r\nUser-Agent: loop/1\r\nVersion: 1\r\n", quoted)
}

func (w *world) deliveredTo(address string) (id string, copy testbed.Received) {
	w.t.Helper()
	id = w.sendTo(address)
	w.await(id, "status", "delivered")
	return id, w.mx.AwaitTo(w.t, address)
}

func TestBounceIsMatchedByItsReturnPathAlone(t *testing.T) {
	w := startLive(t)
	id := w.send(object{"to": numbered(2)})
	w.await(id, "status", "delivered")
	returnPath := w.mx.AwaitTo(t, "user-1@example.test").From
	contains(t, "the return path", returnPath, "@send.acme.test")
	for range 2 {
		w.returnTo(strings.ToUpper(returnPath), "From: MAILER-DAEMON@example.test\r\nSubject: Undeliverable mail\r\n\r\n"+
			"Your message could not be delivered.\r\n\r\n550 5.1.1 The mailbox does not exist.\r\n")
	}
	got := w.await(id, "recipients.*.status", "[delivered bounced]")
	equal(t, "the failure", got.text("recipients.1.failure.reason")+" "+got.text("recipients.1.failure.hard"), "unknown_user true")
	contains(t, "the diagnostic", got.text("recipients.1.last_reply"), "The mailbox does not exist")
	equal(t, "the event", w.awaitHook("email.bounced", id).text("data.advice"), got.text("recipients.1.failure.advice"))
	events := w.timeline(id)
	equal(t, "bounces on the timeline", strings.Count(events.body, "email.bounced"), 1)
	w.operator("GET", "/v1/reports/"+events.text("data.4.report_id")+"/raw").expect(200, "Undeliverable mail")
	equal(t, "suppressed", w.suppressed(), "[user-1@example.test]")
}

func TestOnlyABadAddressOfOursIsSuppressed(t *testing.T) {
	w := startLive(t)
	for i, c := range [][3]string{
		{"", "5.2.2", "552 5.2.2 Mailbox full"},
		{"", "5.7.1", "550 5.7.1 Blocked for the reputation of your IP"},
		{"", "5.7.26", "550 5.7.26 Unauthenticated email is not accepted due to DMARC policy"},
		{"member-of-a-list@elsewhere.test", "5.1.1", "550 5.1.1 No such user"},
	} {
		address := numbered(4)[i]
		id, m := w.deliveredTo(address)
		if c[0] == "" {
			c[0] = address
		}
		w.returnTo(m.From, dsn(c[0], "failed", c[1], c[2]))
		equal(t, c[2], w.awaitHook("email.bounced", id).text("data.bounce.type"), "Transient")
	}
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestWarningsAndHolidayRepliesAreNoBounces(t *testing.T) {
	w := startLive(t)
	id, m := w.deliveredTo("ana@example.test")
	w.returnTo(m.From, dsn("ana@example.test", "delayed", "4.4.1", "connection timed out"))
	w.returnTo(m.From, dsn("ana@example.test", "delayed", "4.4.1", ""))
	const holiday = "From: ana@example.test\r\nSubject: Out of office\r\nAuto-Submitted: auto-replied\r\n"
	w.returnTo(m.From, holiday+"\r\nI cannot be reached until Monday.\r\n")
	w.returnTo(m.From, holiday+"In-Reply-To: "+read(t, m).header.Get("Message-Id")+"\r\n\r\nI cannot be reached until Monday.\r\n")

	w.awaitHook("email.delivery_delayed", id)
	events := w.timeline(id)
	equal(t, "timeline", events.text("data.*.type"),
		"[email.queued email.sent email.delivered email.delivery_delayed email.delivery_delayed email.auto_replied email.auto_replied]")
	lacks(t, "the replies", events.text("data.*.reply"), "550")
	w.await(id, "status", "delivered")

	for range 20 {
		w.returnTo(m.From, holiday+"\r\nStill away.\r\n")
	}
	equal(t, "reports kept", strings.Count(w.timeline(id).body, "report_id"), 10)
}

func TestComplaintIsMatchedByWhatItQuotes(t *testing.T) {
	w := startLive(t)
	alone := w.send(object{"to": "Ana@example.test", "headers": object{"Message-ID": "<guessable@acme.test>"}})
	several := w.send(object{"to": numbered(2), "stream": "broadcast"})
	w.await(alone, "status", "delivered")
	w.await(several, "status", "delivered")
	redacted := strings.ReplaceAll(string(w.mx.AwaitTo(t, "ana@example.test").Data), "Ana@", "redacted@")
	w.returnTo(feedbackAddress, arf("auth-failure", redacted))
	w.await(alone, "status", "delivered")
	w.returnTo(feedbackAddress, arf("abuse", redacted))
	w.awaitHook("email.complained", alone)
	w.await(alone, "status", "complained")

	second := w.mx.AwaitTo(t, "user-1@example.test")
	w.returnTo(feedbackAddress, arf("abuse", "Return-Path: <"+second.From+">\r\n"+string(second.Data)))
	w.await(several, "recipients.*.status", "[delivered complained]")
	list := w.call("GET", "/v1/suppressions", nil)
	equal(t, "suppressions", []string{list.text("data.*.email"), list.text("data.*.stream"), list.text("data.*.origin")},
		"[[user-1@example.test ana@example.test] [broadcast outbound] [complaint complaint]]")
}

func TestForgedReportsChangeNothingAndAreKept(t *testing.T) {
	w := startLive(t)
	id := w.send(object{"to": numbered(2), "headers": object{"Message-ID": "<guessable@acme.test>"}})
	w.await(id, "status", "delivered")
	m := w.mx.AwaitTo(t, "user-1@example.test")
	bounce := dsn("user-0@example.test", "failed", "5.1.1", "550 no such user")
	w.returnTo(strings.Replace(m.From, "-1-", "-0-", 1), bounce)
	w.returnTo("anyone@send.acme.test", bounce)
	w.returnTo(feedbackAddress, bounce)
	w.returnTo(feedbackAddress, arf("abuse", "Message-ID: <guessable@acme.test>\r\nTo: user-0@example.test\r\n"))

	equal(t, "events", w.timeline(id).text("data.*.type"), "[email.queued email.sent email.delivered email.delivered]")
	equal(t, "suppressed", w.suppressed(), "[]")
	w.call("GET", "/v1/reports", nil).expect(403)
	kept := w.operator("GET", "/v1/reports").expect(200, "does not bear our signature", "quotes no email of ours")
	equal(t, "kinds", kept.text("data.*.kind"), "[complaint bounce bounce bounce]")
	equal(t, "the source", w.operator("GET", "/v1/reports/"+kept.text("data.3.id")+"/raw").body, "Return-Path: <>\r\n"+bounce)
}

func TestComplaintsWarnAServerAndThenPauseItsBroadcasts(t *testing.T) {
	w := startLive(t, routesFile(t, "providers: {default: {rate: 0}}"))
	w.call("PATCH", "/v1/webhooks/wh_1", object{"events": []string{"server.complaints_high", "server.broadcasts_paused"}}).expect(200)
	reputation := "/v1/servers/" + w.serverID + "/reputation"
	for batch := range 100 {
		to := numbered(10)
		for i := range to {
			to[i] = fmt.Sprint(batch, to[i])
		}
		w.send(object{"to": to, "stream": "broadcast"})
	}
	testbed.Eventually(t, "1000 deliveries", func() bool { return w.call("GET", reputation, nil).text("delivered") == "1000" })
	complain := func(i int, standing string) {
		w.returnTo(w.mx.Messages()[i].From, arf("abuse", "Subject: Hello\r\n"))
		equal(t, "standing", w.call("GET", reputation, nil).expect(200).text("standing"), standing)
	}
	complain(0, "warned")
	equal(t, "the warning", w.awaitHook("server.complaints_high", "").text("data"), "map[complaints:1 delivered:1000 server_id:1001]")

	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	queued := w.send(object{"stream": "broadcast"})
	complain(1, "paused")
	w.awaitHook("server.broadcasts_paused", "")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/resume").expect(200)
	w.call("POST", "/v1/emails", email(object{"stream": "broadcast"})).expect(403, "paused")
	w.await(w.send(nil), "status", "delivered")
	contains(t, "why", w.awaitLane("held:1001", "state", "held")("why"), "Complaints")

	w.as(w.sandboxKey, "GET", reputation, nil).expect(404)
	w.call("POST", "/v1/servers/1001/resume", nil).expect(403)
	w.operator("POST", "/v1/servers/1001/resume").expect(200, `"standing":"good"`)
	w.await(queued, "status", "delivered")
}

func TestSandboxAddressesActOnRequest(t *testing.T) {
	w := startLive(t, quickRetries)
	for to, want := range map[string][2]string{
		"delivered@sandbox.postwain.test":    {"email.delivered", "<nil>"},
		"Bounced+7@sandbox.postwain.test":    {"email.bounced", "unknown_user"},
		"full@sandbox.postwain.test":         {"email.bounced", "mailbox_full"},
		"blocked@sandbox.postwain.test":      {"email.bounced", "blocked"},
		"deferred@sandbox.postwain.test":     {"email.delivery_delayed", "greylisted"},
		"complained@sandbox.postwain.test":   {"email.complained", "<nil>"},
		"bounced+for-resends-sdk@resend.dev": {"email.bounced", "unknown_user"},
	} {
		id := w.sendTo(to)
		if equal(t, to, w.awaitHook(want[0], id).text("data.reason"), want[1]); want[1] == "greylisted" {
			w.awaitHook("email.delivered", id)
		}
	}
	w.key = w.sandboxKey
	w.await(w.sendTo("complained@sandbox.postwain.test"), "status", "complained")
	equal(t, "suppressed", w.suppressed(), "[]")
	equal(t, "connections to the MX", w.mx.Connections(), 0)
}
