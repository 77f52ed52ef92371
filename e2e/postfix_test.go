package e2e

import (
	"strconv"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestDeliveryToPostfixWithSTARTTLS(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	postfix := testbed.StartPostfix(t, testbed.PostfixOptions{Domain: "example.test", Mailboxes: []string{"ana"}})
	w.flags = []string{"--mx-port", strconv.Itoa(postfix.Port())}
	id := w.serve().goLive().send(object{"to": []string{"gone@example.test", "ana@example.test"}, "subject": "Grüße"})

	got := w.await(id, "recipients.*.status", "[bounced delivered]")
	contains(t, "Postfix's words", got.text("recipients.*.last_reply"), "550 5.1.1", "queued as")
	arrived := postfix.Await(t, "ana")
	contains(t, "the message", string(arrived), "(using TLSv1.", "Received: from "+hostname)
	w.verifyDKIM(testbed.Received{Data: arrived})
	equal(t, "suppressed", w.suppressed(), "[gone@example.test]")
}

func TestPostfixAsARelayWithAUTH(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	cert, _ := testbed.Certificate(t, "127.0.0.1")
	postfix := testbed.StartPostfix(t, testbed.PostfixOptions{User: "me", Password: "secret", Certificate: &cert, Next: w.mx.Addr()})
	w.flags, w.env = []string{"--relay", "smtp://me:secret@" + postfix.Addr()}, trust(t, cert)
	id := w.serve().goLive().send(nil)
	w.arrives(id, "ana@example.test")
	contains(t, "the message", string(w.mx.Messages()[0].Data), "(Authenticated sender: me")
	equal(t, "the hop", w.timeline(id).text("data.2.hop.route")+" "+w.timeline(id).text("data.2.hop.tls_policy"), "relay verified")
}

func TestBounceThatPostfixWroteComesBackAndIsMatched(t *testing.T) {
	// Each of the two must be told where the other listens, so Postwain starts twice.
	w := startLive(t)
	postfix := testbed.StartPostfix(t, testbed.PostfixOptions{Domain: "example.test", Mailboxes: []string{"ana"}, AcceptUnknown: true, Next: w.smtp})
	w.flags = []string{"--mx-port", strconv.Itoa(postfix.Port()), "--smtp", w.smtp}
	w.restart(syscall.SIGTERM)

	id := w.send(object{"to": []string{"ana@example.test", "gone@example.test"}})
	bounce := w.awaitHook("email.bounced", id)
	equal(t, "the bounce", []string{bounce.text("data.to"), bounce.text("data.reason"), bounce.text("data.bounce.type")}, "[[gone@example.test] unknown_user Permanent]")
	w.await(id, "recipients.*.status", "[delivered bounced]")
	w.operator("GET", "/v1/reports/rep_1/raw").expect(200, "X-Postfix-Queue-ID")
	equal(t, "suppressed", w.suppressed(), "[gone@example.test]")
}
