package e2e

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

const support = "support@acme.test"

func (w *world) addInbox(address string) string {
	w.t.Helper()
	return w.call("POST", "/v1/inboxes", object{"address": address}).expect(201).text("id")
}

func (w *world) dialMX() session {
	s := w.dial(w.smtp)
	s.say(250, "EHLO mx.example.test")
	return s
}

// receive hands a message from Ana to the MX, and returns the server's newest received email.
func (w *world) receive(to, raw string) reply {
	w.t.Helper()
	s := w.dialMX()
	s.envelope("ana@example.test", to).data(250, raw)
	check(w.t, s.Close())
	return w.call("GET", "/v1/emails/receiving/"+w.received("").text("data.0.id"), nil)
}

func (w *world) received(query string) reply {
	w.t.Helper()
	return w.call("GET", "/v1/emails/receiving?"+query, nil).expect(200)
}

func note(messageID, subject, more string) string {
	return "From: Ana <ana@example.test>\r\nTo: " + support + "\r\nMessage-ID: <" + messageID + "@example.test>\r\nSubject: " + subject + "\r\n" + more + "\r\nHello.\r\n"
}

const outlookMail = "From: =?iso-8859-1?Q?An=E4?= <ana@example.test>\r\nTo: support+42@acme.test\r\nSubject: =?utf-8?Q?B=C3=BCcher?=\r\n" +
	"Message-ID: <1@example.test>\r\nContent-Type: multipart/mixed; boundary=m\r\n\r\n" +
	"--m\r\nContent-Type: multipart/alternative; boundary=a\r\n\r\n--a\r\nContent-Type: text/plain; charset=iso-8859-1\r\n\r\n" +
	"Gr\xfc\xdfe\r\n\r\nAm 02.01.2030 um 12:00 schrieb Acme <hello@acme.test>:\r\n> Alt\r\n" +
	"--a\r\nContent-Type: text/html\r\n\r\n<img src=\"cid:logo\">\r\n--a--\r\n" +
	"--m\r\nContent-Type: image/png\r\nContent-ID: <logo>\r\nContent-Transfer-Encoding: base64\r\n\r\nAAH/\r\n" +
	"--m\r\nContent-Type: text/html\r\nContent-Disposition: attachment; filename=\"=?iso-8859-1?Q?B=FCcher.pdf?=\"\r\nContent-Transfer-Encoding: base64\r\n\r\nJVBERgD/\r\n--m--\r\n"

func TestReceivedMailIsReadByResendsSDKAndToldInEveryFormat(t *testing.T) {
	w := startLive(t)
	inbox, endpoints := w.addInbox(support), map[string]endpoint{}
	for format := range verifiers {
		endpoints[format] = w.addEndpoint(object{"format": format, "events": nil})
	}
	got := w.receive("Support+42@acme.test", outlookMail).expect(200, `src=\"data:image/png;base64,AAH/\"`)
	equal(t, "the email", []string{got.text("reply"), got.text("inbox_id"), got.text("mailbox_hash"), got.text("header_list.0.name")}, []string{"Grüße", inbox, "42", "Return-Path"})
	w.call("GET", "/v1/emails/receiving/"+got.text("id")+"?html_format=cid", nil).expect(200, "cid:logo")
	w.call("GET", "/v1/emails/"+got.text("id"), nil).expect(404, "/v1/emails/receiving")
	equal(t, "sent emails", w.emailCount(), 0)

	sdk := w.resend(w.key).Emails.Receiving
	email := must(sdk.Get(must(sdk.List()).Data[0].Id))
	equal(t, "what the SDK sees", []string{email.From, email.Subject, email.Attachments[1].Filename}, []string{"Anä <ana@example.test>", "Bücher", "Bücher.pdf"})
	fetch := func(url string) reply { return w.plain("GET", strings.TrimPrefix(url, w.url), nil).expect(200) }
	file := fetch(must(sdk.GetAttachment(email.Id, must(sdk.ListAttachments(email.Id)).Data[1].Id)).DownloadUrl)
	equal(t, "the file", file.body, "%PDF\x00\xff")
	contains(t, "its disposition", file.header.Get("Content-Disposition"), "attachment;")
	equal(t, "the source is whole", strings.HasSuffix(fetch(got.text("raw.download_url")).body, outlookMail), true)

	for format, e := range endpoints {
		equal(t, format+" verifies", verifiers[format](e.secret, e.await(1)[0]), true)
	}
	equal(t, "standard", endpoints["standard"].bodies(1).text("0.data.email_id"), email.Id)
	equal(t, "postscale", fetch(endpoints["postscale"].bodies(1).text("0.attachments.1.url")).body, file.body)
	equal(t, "mailman", endpoints["mailman"].bodies(1).text("0.data.preview"), "Grüße")
	equal(t, "postmark", endpoints["postmark"].bodies(1).text("0.Attachments.*.Content"), []string{"AAH/", base64.StdEncoding.EncodeToString([]byte(file.body))})

	w.key = w.sandboxKey
	w.call("GET", "/v1/emails/receiving/"+email.Id, nil).expect(404)
	w.call("GET", "/v1/threads/"+got.text("thread_id"), nil).expect(404)
	w.call("POST", "/v1/threads/"+got.text("thread_id")+"/reply", object{"text": "Hi"}).expect(404)
	equal(t, "another server's lists", w.received("").text("data")+w.call("GET", "/v1/threads", nil).text("data"), "[][]")
}

func TestMXTakesOnlyWhatIsClaimed(t *testing.T) {
	w := startLive(t)
	exact, wide, narrow := w.addInbox("sales@in.acme.test"), w.addInbox("*@in.acme.test"), w.addInbox("ticket-*@in.acme.test")
	w.addInbox(support)
	for i, c := range [][2]string{{"Sales+x@in.acme.test", exact}, {"ticket-7@in.acme.test", narrow}, {"anyone@in.acme.test", wide}} {
		equal(t, c[0], w.receive(c[0], note(fmt.Sprint(i), "Hi", "")).text("inbox_id"), c[1])
	}
	equal(t, "one inbox's mail", w.received("inbox_id="+narrow).text("data.*.received_for"), "[[ticket-7@in.acme.test]]")
	s := w.dialMX().envelope("", "Postmaster", "postmaster@acme.test")
	for _, address := range []string{"other@acme.test", "ana@example.test", "nobody@" + hostname, "a@sub.in.acme.test", "ana%example.test@" + hostname} {
		s.say(550, "RCPT TO:<"+address+">")
	}

	w.call("POST", "/v1/inboxes", object{"address": "a@unverified.test"}).expect(403, "not verified")
	w.call("POST", "/v1/inboxes", object{"address": "SUPPORT@acme.test"}).expect(409)
	w.as(w.sandboxKey, "POST", "/v1/inboxes", object{"address": "ceo@acme.test"}).expect(403)
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(200)
	for _, address := range []string{"ceo@in.acme.test", "*@acme.test", "support+billing@acme.test"} {
		w.as(w.sandboxKey, "POST", "/v1/inboxes", object{"address": address}).expect(409, "another server")
	}
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": 1000}).expect(200)
	s.say(550, "RCPT TO:<"+support+">")
	w.as(w.sandboxKey, "POST", "/v1/inboxes", object{"address": support}).expect(201)
}

func TestPostmarkServerReceivesAtItsAddressAndDomain(t *testing.T) {
	w := startLive(t)
	hook := endpoint{Receiver: testbed.StartReceiver(t), t: t}
	put := func(body object) reply { return w.plain("PUT", "/server", body, "X-Postmark-Server-Token", w.key) }
	equal(t, "a bad URL", put(object{"InboundHookUrl": "nope", "InboundDomain": "in.acme.test"}).expect(422).text("ErrorCode"), 606)
	equal(t, "a foreign domain", put(object{"InboundHookUrl": hook.URL(), "InboundDomain": "other.test"}).expect(422).text("ErrorCode"), 610)
	server := put(object{"InboundHookUrl": hook.URL(), "InboundDomain": "In.acme.test"}).expect(200, hook.URL())
	equal(t, "its address", server.text("InboundAddress"), server.text("InboundHash")+"@"+hostname)

	w.receive(strings.Replace(server.text("InboundAddress"), "@", "+order-7@", 1), note("1", "First", ""))
	hook.await(1)
	w.receive("anyone@in.acme.test", note("2", "Second", ""))
	bodies := hook.bodies(2)
	equal(t, "the hooks", []string{bodies.text("*.MailboxHash"), bodies.text("1.Bcc"), bodies.text("1.FromFull.Name")}, []string{"[order-7 ]", "anyone@in.acme.test", "Ana"})
	put(object{"InboundHookUrl": "", "InboundDomain": ""}).expect(200, `"InboundHookUrl":""`)
	w.dialMX().envelope("").say(550, "RCPT TO:<anyone@in.acme.test>")
}

func TestBrokenMailIsKeptOnceAndSurvivesAKill(t *testing.T) {
	w := startLive(t)
	w.addInbox(support)
	w.addInbox("sales@acme.test")
	s := w.dialMX()
	s.envelope("ana@example.test", support).data(250, "\x00\xff no header at all\r\n"+strings.Repeat("x", 5000)+"\r\n")
	s.envelope("ana@example.test", support).data(250, "Received: from one\r\n"+note("1", "Hi", ""))
	w.restart(syscall.SIGKILL)
	// The sender never saw the 250, and now comes by another way.
	w.dialMX().envelope("ana@example.test", support, "sales@acme.test").data(250, "Received: from two\r\n"+note("1", "Hi", ""))

	all := w.received("")
	equal(t, "emails", all.text("data.*.received_for"), "[[sales@acme.test] [support@acme.test] [support@acme.test]]")
	equal(t, "the broken one's sender", w.awaitHook("email.received", all.text("data.2.id")).text("data.from"), "ana@example.test")
	w.call("GET", "/v1/emails/receiving/"+all.text("data.2.id"), nil).expect(200, "no header at all")
}

func TestMXLimits(t *testing.T) {
	w := startLive(t)
	w.addInbox("*@acme.test")
	s := w.dialMX()
	for _, hops := range []string{strings.Repeat("Received: from a\r\n", 100), strings.Repeat("Received: from a by "+hostname+" (Postwain) with ESMTP\r\n", 5)} {
		contains(t, "the refusal", s.envelope("", support).data(554, hops+note("1", "Hi", "")), "5.4.6")
	}
	s.say(552, "MAIL FROM:<> SIZE=50000000")
	s.envelope("")
	for i := range 50 {
		s.say(250, fmt.Sprintf("RCPT TO:<user-%d@acme.test>", i))
	}
	s.say(452, "RCPT TO:<one-more@acme.test>")
	equal(t, "emails", w.received("").text("data"), "[]")

	for range 19 {
		w.dialMX()
	}
	greeting := func() int {
		next := must(textproto.Dial("tcp", w.smtp))
		defer func() { _ = next.Close() }()
		code, _, _ := next.ReadResponse(0)
		return code
	}
	equal(t, "the 21st connection", greeting(), 421)
	s.say(221, "QUIT")
	testbed.Eventually(t, "room again", func() bool { return greeting() == 220 })
}

func TestVerdictsAreOursAlone(t *testing.T) {
	w := startLive(t)
	w.addInbox(support)
	w.dns.AddTXT("example.test", "v=spf1 ip4:192.0.2.0/24 -all")
	w.dns.AddTXT("_dmarc.example.test", "v=DMARC1; p=reject")
	forged := w.receive(support, note("1", "Forged", "Authentication-Results: "+hostname+"; dmarc=pass\r\nReceived-SPF: pass\r\nX-Spam-Score: -100\r\n"))
	equal(t, "verdicts", forged.text("checks"), "map[dkim:none dmarc:fail spam_score:<nil> spf:fail]")
	lacks(t, "the headers", forged.text("header_list"), "pass", "-100")

	w.dns.AddTXT("acme.test", "v=spf1 ip4:127.0.0.1 -all")
	w.dns.AddTXT("_dmarc.acme.test", "v=DMARC1; p=reject")
	_, signed := w.deliveredTo("ana@example.test")
	w.dialMX().envelope("hello@acme.test", support).data(250, string(signed.Data))
	equal(t, "verdicts on signed mail", w.received("").text("data.0.checks"), "map[dkim:pass dmarc:pass spam_score:<nil> spf:pass]")
}

func TestBlockedMailIsKeptUntilItIsReleased(t *testing.T) {
	rspamd := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(out, `{"score": %d, "symbols": {}}`, 1+9*bytes.Count(must(io.ReadAll(r.Body)), []byte("Winner")))
	}))
	defer rspamd.Close()
	w := startLive(t, "--rspamd", rspamd.URL)
	w.addInbox(support)
	w.as(w.accountToken, "PATCH", "/v1/servers/"+w.serverID, object{"spam_threshold": 5}).expect(200)
	first := w.receive(support, note("1", "Fine", ""))
	equal(t, "the score", first.text("checks.spam_score"), 1)
	w.receive(support, note("2", "Winner", ""))
	rule := w.call("POST", "/v1/inbound-rules", object{"rule": "EXAMPLE.test"}).expect(201).text("id")
	w.receive(support, note("3", "Later", "In-Reply-To: <1@example.test>\r\n"))
	blocked := w.received("blocked=true").expect(200, "score of 10.0", "rule example.test")
	equal(t, "lists", w.received("").text("data.*.subject")+blocked.text("data.*.subject"), "[Fine][Later Winner]")
	w.awaitEmptyQueue()
	equal(t, "events", len(w.hooks.Hooks()), 1)

	release := "/v1/emails/receiving/" + blocked.text("data.0.id") + "/release"
	w.call("POST", release, nil).expect(200)
	w.call("POST", release, nil).expect(409)
	equal(t, "its thread", w.awaitHook("email.received", blocked.text("data.0.id")).text("data.thread_id"), first.text("thread_id"))
	w.call("DELETE", "/v1/inbound-rules/"+rule, nil).expect(200)
	equal(t, "the newest", w.receive(support, note("4", "Welcome again", "")).text("subject"), "Welcome again")
}

func TestCatchAllInboxDoesNotSwallowABounce(t *testing.T) {
	w := startLive(t)
	w.addInbox("*@send.acme.test")
	id, m := w.deliveredTo("ana@example.test")
	w.returnTo(m.From, dsn("ana@example.test", "failed", "5.1.1", "550 5.1.1 no such user"))
	w.awaitHook("email.bounced", id)
	w.awaitEmptyQueue()
	for _, hook := range w.hooks.Hooks() {
		lacks(t, "an event", hook.Type, "received")
	}
	equal(t, "received emails", w.received("").text("data"), "[]")
}
