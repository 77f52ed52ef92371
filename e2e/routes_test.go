package e2e

import (
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestRelayIsChosenByInstallationServerStreamOrDomain(t *testing.T) {
	relays := map[string]*testbed.MX{}
	for _, name := range []string{"default", "server", "stream", "domain"} {
		relays[name] = testbed.StartMX(t, testbed.MXOptions{NoSTARTTLS: name == "domain"})
	}
	w := startLive(t, "--relay", "smtp://"+relays["default"].Addr(), routesFile(t, `
relays: {server: {url: "smtp://%s"}, stream: {url: "smtp://%s"}, domain: {url: "smtp://%s"}}
routes:
  - {domain: example.test, via: direct}
  - {domain: secure.corp.test, require_tls: true}
  - {domain: .corp.test, via: domain}
  - {stream: broadcast, via: stream}
  - {server: 1002, via: server}
`, relays["server"].Addr(), relays["stream"].Addr(), relays["domain"].Addr()))
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(200)
	other := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Other"}).text("token")

	w.sendTo("default@far.test")
	w.sendTo("domain@hq.corp.test")
	w.send(object{"to": "stream@far.test", "stream": "broadcast"})
	w.as(other, "POST", "/v1/emails", email(object{"to": "server@far.test"})).expect(200)
	for name, relay := range relays {
		contains(t, "the recipient", relay.Await(t, 1)[0].To[0], name+"@")
	}
	w.arrives(w.send(nil), "ana@example.test")
	w.await(w.sendTo("a@secure.corp.test"), "recipients.0.failure.reason", "tls")
	equal(t, "the relay's limit", w.awaitLane("relay:domain", "depth", "1")("limit"), "map[connections:50 messages_per_connection:1000 rate:<nil>]")
}

func TestBlockedMailFallsBackToTheRelay(t *testing.T) {
	relay := testbed.StartMX(t, testbed.MXOptions{})
	w := startLive(t, "--fallback-relay", "smtp://"+relay.Addr(), "--allow-private", "127.0.0.0/30")
	w.dns.Add("firewalled.test. 60 IN A 127.0.0.3", "private.test. 60 IN A 127.0.0.9")
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	w.await(w.sendTo("gone@example.test"), "status", "bounced")
	w.await(w.sendTo("a@private.test"), "last_event", "delivery_delayed")
	equal(t, "messages at the relay", len(relay.Messages()), 0)

	w.await(w.sendTo("a@firewalled.test"), "status", "delivered")
	w.mx.Reject("ana@example.test", "554 5.7.1 Client host [127.0.0.1] blocked using zen.spamhaus.org")
	id := w.send(nil)
	w.await(id, "status", "delivered")
	equal(t, "the hops", w.timeline(id).text("data.*.hop.route"), "[<nil> <nil> mx relay]")
	// The block is remembered, so the next message does not run into it.
	equal(t, "attempts", w.await(w.send(nil), "status", "delivered").text("recipients.0.attempts"), 1)
	w.verifyDKIM(relay.Await(t, 3)[2])
}

func TestPoolSharesTheLoadWithinItsWarmUpCaps(t *testing.T) {
	routes := routesFile(t, `
pools:
  fresh:
    - {address: 127.0.0.11, ehlo: a.host.test, warm_up: [2, 100]}
    - {address: 127.0.0.12, ehlo: b.host.test, warm_up: [3]}
routes: [{stream: broadcast, pool: fresh}]
`)
	w := newWorld(t, testbed.MXOptions{}, routes)
	w.secondMX("127.0.0.11", testbed.MXOptions{}) // skips where loopback has one address
	w.serve().goLive()
	id := w.send(object{"to": numbered(8), "stream": "broadcast"})
	const lane = exampleLane + "@fresh"
	w.mx.Await(t, 5)
	w.awaitLane(lane, "due", "0")
	contains(t, "why", w.awaitLane(lane, "depth", "3")("why"), "warm-up")
	contains(t, "the timeline", w.timeline(id).body, `"source":"127.0.0.11"`, `"source":"127.0.0.12"`)
	lacks(t, "the timeline", w.timeline(id).body, "delivery_delayed")

	w.restart(syscall.SIGTERM)
	w.awaitLane(lane, "state", "held")
	w.await(w.send(nil), "status", "delivered")
	names := map[string]int{}
	for _, m := range w.mx.Messages() {
		names[m.Helo]++
	}
	equal(t, "messages by EHLO name", names, map[string]int{"a.host.test": 2, "b.host.test": 3, hostname: 1})

	zone := launch(t, nil, "dns", "--hostname", hostname, "--ip", "192.0.2.1", routes)
	zone.wait()
	contains(t, "the records", zone.stdout.String(), "b.host.test. IN A 127.0.0.12", "IN PTR a.host.test.", " ip4:127.0.0.11 ip4:127.0.0.12 ~all")
	w.refuses(nil, []string{"serve", routesFile(t, "routes: [{pool: typo}]")}, "--routes", `"typo"`)
}

func TestFailingFallbackDoesNotKeepTheMail(t *testing.T) {
	relay := testbed.StartMX(t, testbed.MXOptions{})
	answer(relay, "MAIL", always, testbed.Answer{Reply: "451 4.3.0 broken"})
	w := startLive(t, patientRetries, "--fallback-relay", "smtp://"+relay.Addr())
	answer(w.mx, "MAIL", 1, testbed.Answer{Reply: "554 5.7.1 Your IP is listed at Spamhaus"})
	id := w.send(nil)
	w.arrives(id, "ana@example.test")
	contains(t, "the timeline", w.timeline(id).body, "451 4.3.0 broken")
}
