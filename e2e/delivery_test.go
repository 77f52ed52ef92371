package e2e

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

const quickRetries = "--retry-schedule=20ms,20ms"

// patientRetries goes on until the test has mended what was wrong.
var patientRetries = "--retry-schedule=" + strings.Repeat("50ms,", 1000) + "1h"

// secondMX starts a server at another loopback address, on the same port.
func (w *world) secondMX(ip string, options testbed.MXOptions) *testbed.MX {
	options.Listen = net.JoinHostPort(ip, fmt.Sprint(w.mx.Port()))
	probe, err := net.Listen("tcp", options.Listen)
	if err != nil {
		w.t.Skipf("this machine cannot listen on %s: %v", ip, err)
	}
	check(w.t, probe.Close())
	return testbed.StartMX(w.t, options)
}

// answer makes an MX give one answer at a step, the first times that it gets there.
func answer(mx *testbed.MX, verb string, times int64, a testbed.Answer) {
	var seen atomic.Int64
	mx.Script(func(s testbed.Step) testbed.Answer {
		if s.Verb == verb && seen.Add(1) <= times {
			return a
		}
		return testbed.Answer{}
	})
}

const always = 1 << 30

func (w *world) suppressed() string {
	return w.call("GET", "/v1/suppressions", nil).expect(200).text("data.*.email")
}

func TestGreylistedMailIsRetriedAndTheTimelineTellsIt(t *testing.T) {
	w := startLive(t, quickRetries)
	answer(w.mx, "RCPT", 1, testbed.Answer{Reply: "451 4.7.1 greylisted"})
	id := w.send(nil)
	w.arrives(id, "ana@example.test")
	equal(t, "the reason", w.awaitHook("email.delivery_delayed", id).text("data.reply"), "451 4.7.1 greylisted")
	events := w.timeline(id)
	equal(t, "timeline", events.text("data.*.type"), "[email.queued email.sent email.delivery_delayed email.delivered]")
	equal(t, "hop", events.text("data.3.hop"), "map[host:mx.example.test ip:127.0.0.1 route:mx tls:TLS 1.3 tls_policy:opportunistic]")
	m := w.mx.Messages()[0]
	equal(t, "the session", []any{m.TLS, m.Helo, m.Conn}, []any{true, hostname, 1})
}

func TestDeferredRecipientShowsWhyAndUntilWhen(t *testing.T) {
	w := startLive(t)
	w.mx.Reject("full@example.test", "452 4.2.2 mailbox full")
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	got := w.await(w.send(object{"to": []string{"ana@example.test", "full@example.test", "gone@example.test"}}), "recipients.*.attempts", "[1 1 1]")
	equal(t, "statuses", got.text("status")+got.text("recipients.*.status"), "queued[delivered queued bounced]")
	equal(t, "the reason", got.text("recipients.1.last_reply"), "452 4.2.2 mailbox full")
	equal(t, "the next attempt is later", got.text("recipients.1.next_attempt_at") > got.text("recipients.1.updated_at"), true)
}

func TestExhaustedRetriesBounceWithoutSuppressing(t *testing.T) {
	w := startLive(t, quickRetries)
	w.mx.Reject("ana@example.test", "450 4.1.1 try later")
	id := w.send(nil)
	equal(t, "type", w.awaitHook("email.bounced", id).text("data.bounce.type"), "Transient")
	equal(t, "attempts", w.await(id, "status", "bounced").text("recipients.0.attempts"), 3)
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestHardBounceSuppressesTheAddressOnItsStream(t *testing.T) {
	w := startLive(t)
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	bounce := w.awaitHook("email.bounced", w.sendTo("gone@example.test"))
	equal(t, "bounce", bounce.text("data.bounce.type")+": "+bounce.text("data.bounce.message"), "Permanent: 550 5.1.1 no such user")
	w.call("POST", "/v1/emails", email(object{"to": "Gone@Example.test"})).expect(422, "suppressed")
	some := w.call("POST", "/v1/emails", email(object{"cc": "gone@example.test"})).expect(200, `"suppressed":["gone@example.test"]`).text("id")
	w.awaitHook("email.suppressed", some)
	w.await(some, "recipients.*.status", "[delivered canceled]")

	w.mx.Accept("gone@example.test")
	w.await(w.send(object{"to": "gone@example.test", "stream": "broadcast"}), "status", "delivered")
	w.call("DELETE", "/v1/suppressions/gone@example.test", nil).expect(200)
	w.await(w.sendTo("gone@example.test"), "status", "delivered")
}

func TestBlockKeepsTheWholeReplyAndSuppressesNobody(t *testing.T) {
	w := startLive(t)
	answer(w.mx, "MAIL", always, testbed.Answer{Reply: "550-5.7.1 Your IP has a poor\r\n550 5.7.1 reputation.", Close: true})
	for range 2 {
		got := w.await(w.send(nil), "status", "bounced")
		equal(t, "the failure", got.text("recipients.0.failure.reason")+": "+got.text("recipients.0.last_reply"), "blocked: 550 5.7.1 Your IP has a poor reputation.")
	}
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestMXRecordsAreFollowed(t *testing.T) {
	w := startLive(t)
	backup := w.secondMX("127.0.0.2", testbed.MXOptions{NoEHLO: true})
	w.dns.Add("backup.test. 60 IN A 127.0.0.2", "down.test. 60 IN A 127.0.0.3", "xn--bcher-kva.example. 60 IN MX 10 mx.example.test.",
		"prefer.test. 60 IN MX 20 backup.test.", "prefer.test. 60 IN MX 10 mx.example.test.",
		"failover.test. 60 IN MX 5 missing.test.", "failover.test. 60 IN MX 10 down.test.", "failover.test. 60 IN MX 20 backup.test.")
	for to, mx := range map[string]*testbed.MX{"a@prefer.test": w.mx, "a@failover.test": backup, "implicit@backup.test": backup} {
		w.sendTo(to)
		mx.AwaitTo(t, to)
	}
	w.sendTo("ana@bücher.example")
	w.mx.AwaitTo(t, "ana@xn--bcher-kva.example")
}

func TestDeliveryOverIPv6(t *testing.T) {
	w := startLive(t)
	mx := w.secondMX("::1", testbed.MXOptions{NoPipelining: true})
	w.dns.Add("six.test. 60 IN MX 10 mx.six.test.", "mx.six.test. 60 IN AAAA ::1")
	w.sendTo("a@six.test")
	mx.AwaitTo(t, "a@six.test")
}

func TestDomainsThatTakeNoMailBounceOnce(t *testing.T) {
	w := startLive(t, quickRetries)
	w.dns.Add("null.test. 60 IN MX 0 .")
	null, missing := w.sendTo("a@null.test"), w.sendTo("a@missing.test")
	contains(t, "the reason", w.await(null, "status", "bounced").text("recipients.0.last_reply"), "5.1.10")
	contains(t, "the reason", w.await(missing, "status", "bounced").text("recipients.0.last_reply"), "does not exist")
	w.restart(syscall.SIGKILL)
	w.await(w.send(nil), "status", "delivered")
	equal(t, "timeline", w.timeline(null).text("data.*.type"), "[email.queued email.sent email.bounced]")
}

func TestDNSFailureDefers(t *testing.T) {
	w := startLive(t, patientRetries)
	w.dns.Fail("example.test", true)
	id := w.send(nil)
	contains(t, "the reason", w.awaitHook("email.delivery_delayed", id).text("data.reply"), "SERVFAIL")
	w.dns.Fail("example.test", false)
	w.await(id, "status", "delivered")
}

func TestBrokenTLSFallsBackOnlyIfNothingDemandsIt(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{BreakTLS: true}).serve().goLive()
	w.await(w.send(nil), "status", "delivered")
	w.call("PATCH", "/v1/domains/"+w.domainID, object{"tls": "enforced"}).expect(200)
	contains(t, "the reason", w.await(w.send(nil), "last_event", "delivery_delayed").text("recipients.0.last_reply"), "TLS")
	equal(t, "copies", len(w.mx.Messages()), 1)
}

func TestRefusedTLSTriesTheNextMXAndThenDefers(t *testing.T) {
	w := startLive(t)
	w.call("PATCH", "/v1/domains/"+w.domainID, object{"tls": "enforced"}).expect(200)
	answer(w.secondMX("127.0.0.2", testbed.MXOptions{}), "STARTTLS", always, testbed.Answer{Reply: "502 5.5.1 not implemented"})
	w.secondMX("127.0.0.3", testbed.MXOptions{NoSTARTTLS: true})
	w.dns.Add("refuses.test. 60 IN A 127.0.0.2", "plain.test. 60 IN A 127.0.0.3",
		"both.test. 60 IN MX 1 refuses.test.", "both.test. 60 IN MX 2 plain.test.", "both.test. 60 IN MX 3 mx.example.test.")
	w.await(w.sendTo("a@both.test"), "status", "delivered")
	w.await(w.sendTo("a@refuses.test"), "last_event", "delivery_delayed")
	w.await(w.sendTo("a@plain.test"), "last_event", "delivery_delayed")
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestWhatTheMXCannotTakeFailsEarly(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{NoSMTPUTF8: true, Size: 5000}).serve().goLive()
	contains(t, "the reason", w.await(w.sendTo("jörg@example.test"), "status", "bounced").text("recipients.0.last_reply"), "SMTPUTF8")
	equal(t, "subType", w.awaitHook("email.bounced", w.send(object{"text": strings.Repeat("x", 5000)})).text("data.bounce.subType"), "MessageTooLarge")
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestSilenceAfterTheFinalDotIsCalledUnknown(t *testing.T) {
	w := startLive(t)
	answer(w.mx, "DOT", 1, testbed.Answer{Close: true})
	w.send(nil)
	contains(t, "the log", w.awaitLog(t, "deferred")["reply"].(string), "Outcome unknown")
}

func TestConnectionThatDiedWhileIdleCostsNoAttempt(t *testing.T) {
	w := startLive(t)
	w.awaitHook("email.delivered", w.send(nil))
	w.mx.HangUp()
	equal(t, "attempts", w.await(w.send(nil), "status", "delivered").text("recipients.0.attempts"), 1)
}

func TestStalledDomainDelaysNoOther(t *testing.T) {
	w := startLive(t)
	w.secondMX("127.0.0.2", testbed.MXOptions{})
	w.dns.Add("quick.test. 60 IN A 127.0.0.2")
	reached, _ := w.hold("RCPT")
	w.send(object{"to": numbered(50)})
	testbed.Eventually(t, "the lane to fill", func() bool { return reached.Load() == 10 })
	w.await(w.sendTo("a@quick.test"), "status", "delivered")
	equal(t, "connections to the stalled MX", w.mx.Connections(), 10)
}

func TestRelayThatAddsNothingStillGetsDateAndMessageID(t *testing.T) {
	relay := testbed.StartMX(t, testbed.MXOptions{NoSTARTTLS: true})
	w := startLive(t, patientRetries, "--relay", fmt.Sprint("smtp://smarthost.test:", relay.Port()))
	first := w.send(object{"html": "<p>Hi</p>"})
	w.awaitHook("email.delivery_delayed", first) // the relay's name does not resolve yet
	w.dns.Add("smarthost.test. 60 IN A 127.0.0.1")
	w.send(object{"html": "<p>Hi</p>"})
	got := relay.Await(t, 2)
	w.verifyDKIM(got[0])
	if a, b := read(t, got[0]).header, read(t, got[1]).header; a.Get("Content-Type") == b.Get("Content-Type") || a.Get("Message-Id") == b.Get("Message-Id") {
		t.Errorf("two messages share a boundary or an id: %v", a.Map())
	}
	equal(t, "connections to the MX", w.mx.Connections(), 0)
}

func TestRelayPasswordGoesOnlyOverVerifiedTLS(t *testing.T) {
	cert, _ := testbed.Certificate(t, "127.0.0.1")
	for name, c := range map[string]struct {
		scheme  string
		options testbed.MXOptions
		want    string
	}{
		"STARTTLS":       {"smtp", testbed.MXOptions{Password: "p/w", Certificate: &cert}, "250"},
		"implicit TLS":   {"smtps", testbed.MXOptions{Password: "p/w", Certificate: &cert, ImplicitTLS: true, AuthMechanisms: "LOGIN"}, "250"},
		"wrong password": {"smtp", testbed.MXOptions{Password: "other", Certificate: &cert}, "refused the login: 535"},
		"unknown issuer": {"smtp", testbed.MXOptions{Password: "p/w"}, "certificate"},
		"no TLS":         {"smtp", testbed.MXOptions{Password: "p/w", NoSTARTTLS: true}, "TLS is required"},
	} {
		t.Run(name, func(t *testing.T) {
			c.options.User = "me"
			w := newWorld(t, c.options)
			w.flags, w.env = []string{"--relay", c.scheme + "://me:p%2Fw@" + w.mx.Addr()}, trust(t, cert)
			got := w.serve().goLive().await(w.send(nil), "recipients.0.attempts", "1")
			contains(t, "the reply", got.text("recipients.0.last_reply"), c.want)
			equal(t, "status", got.text("status"), map[bool]string{true: "delivered", false: "queued"}[c.want == "250"])
		})
	}
}
