package e2e

import (
	"crypto/tls"
	"errors"
	"net/smtp"
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestConversationThroughPostfixReachesItsOwnInboxInOrder(t *testing.T) {
	w := startLive(t)
	postfix := testbed.StartPostfix(t, testbed.PostfixOptions{User: "ana", Password: "secret", Next: w.smtp})
	ours := w.addEndpoint(object{"format": "mailman", "inbox_ids": []string{w.addInbox(support)}})
	others := w.addEndpoint(object{"format": "mailman", "inbox_ids": []string{w.addInbox("sales@acme.test")}})

	first := w.await(w.send(object{"reply_to": support, "subject": "Your order"}), "status", "delivered")
	client := must(smtp.Dial(postfix.Addr()))
	check(t, errors.Join(client.StartTLS(&tls.Config{InsecureSkipVerify: true}), client.Auth(smtp.PlainAuth("", "ana", "secret", "127.0.0.1")),
		client.Mail("ana@example.test"), client.Rcpt(support)))
	data := must(client.Data())
	must(data.Write([]byte(note("a", "Where is it?", "In-Reply-To: "+first.text("message_id")+"\r\n"))))
	check(t, errors.Join(data.Close(), client.Quit()))
	ours.await(2)

	thread := "/v1/threads/" + first.text("thread_id")
	answer := w.call("POST", thread+"/reply", object{"text": "On its way."}).expect(200).text("id")
	events := ours.bodies(3)
	equal(t, "events", events.text("*.type"), "[message.delivered message.received message.delivered]")
	equal(t, "their threads", events.text("*.data.thread_id"), slices.Repeat([]string{first.text("thread_id")}, 3))
	got := w.call("GET", thread, nil).expect(200)
	equal(t, "the thread", []string{got.text("messages.*.direction"), got.text("messages.2.id"), got.text("messages.2.text")},
		[]string{"[outbound inbound outbound]", answer, "On its way."})
	l := read(t, w.mx.Messages()[1])
	equal(t, "the answer", []any{l.subject(), l.addresses("From"), l.addresses("To"), l.header.Get("In-Reply-To")},
		[]any{"Re: Where is it?", "[<support@acme.test>]", "[Ana <ana@example.test>]", "<a@example.test>"})
	w.call("GET", "/v1/emails/receiving/"+got.text("messages.1.id"), nil).expect(200, "(Postfix)")
	w.awaitEmptyQueue()
	equal(t, "events at the other inbox", len(others.Hooks()), 0)
}

func TestEachReplyCitesTheWholeThread(t *testing.T) {
	w := startLive(t)
	w.addInbox(support)
	thread := "/v1/threads/" + w.receive(support, note("a", "Help", "")).text("thread_id")
	b := w.call("POST", thread+"/reply", object{"text": "B"}, "Idempotency-Key", "b").expect(200).text("id")
	equal(t, "a repeat", w.call("POST", thread+"/reply", object{"text": "B"}, "Idempotency-Key", "b").expect(200).text("id"), b)
	idOfB := w.await(b, "status", "delivered").text("message_id")
	w.receive(support, note("c", "AW: Help", "In-Reply-To: "+idOfB+"\r\nReply-To: home@example.test\r\nCc: boss@example.test, sales@acme.test\r\n"))
	w.call("POST", thread+"/reply", object{"text": "D", "reply_all": true}).expect(200)

	d := read(t, w.mx.AwaitTo(t, "home@example.test"))
	equal(t, "References", strings.Fields(d.header.Get("References")), []string{"<a@example.test>", idOfB, "<c@example.test>"})
	equal(t, "the rest", []any{d.header.Get("In-Reply-To"), d.subject(), d.addresses("Cc")}, "[<c@example.test> AW: Help [<boss@example.test>]]")
	equal(t, "threads", w.call("GET", "/v1/threads", nil).text("data.*.message_count"), "[4]")
}

func TestMessageThatLinksTwoThreadsMergesThem(t *testing.T) {
	w := startLive(t)
	e := w.addEndpoint(object{"format": "mailman", "inbox_ids": []string{w.addInbox(support)}, "events": []string{"thread.merged"}})
	w.addInbox("sales@acme.test")
	older, newer := w.receive("sales@acme.test", note("a", "One", "")).text("thread_id"), w.receive(support, note("b", "Two", "")).text("thread_id")
	equal(t, "the second page", w.call("GET", "/v1/threads?after="+newer, nil).text("data.*.id"), []string{older})
	w.receive("sales@acme.test", note("c", "Both", "References: <b@example.test> <a@example.test>\r\n"))

	merged := e.bodies(1)
	equal(t, "the event", merged.text("0.data.source_thread_id")+merged.text("0.data.target_thread_id"), newer+older)
	got := w.call("GET", "/v1/threads/"+newer, nil).expect(200)
	equal(t, "the absorbed id", got.text("id")+got.text("messages.*.subject"), older+"[One Two Both]")
	equal(t, "the other inbox's threads", w.call("GET", "/v1/threads?inbox_id=inb_1", nil).text("data.*.id"), []string{older})
}

func TestSendsAreThreadsOfTheirOwnUntilSomeoneAnswers(t *testing.T) {
	w := startLive(t)
	own := w.as(w.accountToken, "GET", "/v1/servers/"+w.serverID, nil).text("inbound_address")
	first := w.await(w.send(object{"subject": "Reset"}), "status", "delivered").text("thread_id")
	second := w.await(w.submit(fromLine+"To: ana@example.test\r\nSubject: Reset\r\nMessage-ID: <mine@acme.test>\r\n\r\nHi\r\n", "ana@example.test"), "status", "delivered").text("thread_id")
	w.call("GET", "/v1/threads/"+first, nil).expect(200, `"message_count":1`)
	equal(t, "conversations", w.call("GET", "/v1/threads", nil).text("data"), "[]")

	equal(t, "by the sender's own Message-ID", w.receive(own, note("a", "What?", "In-Reply-To: <mine@acme.test>\r\n")).text("thread_id"), second)
	equal(t, "by subject", w.receive(own, note("b", "RE: reset", "")).text("thread_id"), second)
	w.call("POST", "/v1/threads/"+second+"/reply", object{"text": "Sorry."}).expect(200)
	l := read(t, w.mx.Await(t, 3)[2])
	equal(t, "the answer, since nothing can be signed for the inbound address", []any{l.addresses("From"), l.addresses("Reply-To")}, "[["+sender+"] [<"+own+">]]")
}
