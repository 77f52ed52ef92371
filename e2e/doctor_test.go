package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// doctor has the server's settings, so its lookups and its probe stay on loopback.
func (w *world) doctor(args ...string) finished {
	w.t.Helper()
	return w.shell(w.serveEnv()...).run(slices.Concat([]string{"doctor", "--ip", "203.0.113.7", "--probe", "example.test", "--smtp", ":25"}, w.storage, args)...)
}

// fixFor returns the record or value with which the fix of a finding ends.
func fixFor(f finished, found string) string {
	f.t.Helper()
	contains(f.t, "the findings", f.stdout, found)
	_, rest, _ := strings.Cut(f.stdout, found)
	_, rest, _ = strings.Cut(rest, "Fix: ")
	line, _, _ := strings.Cut(rest, "\n")
	_, value, _ := strings.Cut(line, ": ")
	return value
}

func TestDoctorsFixesLeadToMailThatIsDelivered(t *testing.T) {
	w := start(t)
	sh := w.shell("POSTWAIN_ACCOUNT_TOKEN=" + w.accountToken)
	w.key = sh.run("servers", "create", "Live").ok()
	d := sh.run("domains", "create", "acme.test", "--json").json()
	keyName, key := d.text("records.0.name"), d.text("records.0.value")
	w.dns.AddTXT(keyName, key[:255])
	w.dns.Add("send.acme.test.acme.test. 60 IN CNAME " + hostname + ".")
	w.dns.AddTXT(hostname, "v=spf1 a ~all")
	w.dns.AddTXT(hostname, "v=spf1 ip4:198.51.100.1 ~all")

	sick := w.doctor()
	sick.fails(3, "problems", "run this again")
	w.dns.Remove(hostname)
	w.dns.Remove(keyName)
	w.dns.Add(
		fixFor(sick, "does not lead to this host's address"),
		"7.113.0.203.in-addr.arpa. IN PTR "+fixFor(sick, "no PTR record"),
		keyName+". IN TXT "+fixFor(sick, "is truncated"),
		fixFor(sick, "the zone's name doubled")+".acme.test. IN CNAME "+hostname,
	)
	w.dns.AddTXT(hostname, fixFor(sick, "has 2 SPF records"))
	w.dns.AddTXT("_dmarc.acme.test", fixFor(sick, "no DMARC record"))
	sh.run(strings.Fields(fixFor(w.doctor("acme.test"), "has not verified it yet"))[1:]...).ok()

	contains(t, "a warning, which is no failure", w.doctor().ok(), "WARNING  mx")
	w.doctor("--strict").fails(3, "0 problems")
	w.call("POST", "/v1/inboxes", object{"address": "*@in.acme.test"}).expect(201)
	w.dns.Add(fixFor(w.doctor(), "in.acme.test has no MX record"), "acme.test. IN MX 10 mx.example.test.")

	well := w.doctor("Acme.Test.", "--json").json()
	equal(t, "the checks", well.text("*.check"),
		"[outbound forward-dns reverse-dns spf mx mx certificate disk dkim return-path spf dmarc alignment mx mx]")
	for i, level := range strings.Fields(strings.Trim(well.text("*.level"), "[]")) {
		if check := strings.Fields(well.text("*.check"))[i]; level != "ok" && check != "disk" { // the disk is this machine's
			t.Errorf("%s is still a %s: %s", check, level, well.body)
		}
	}
	equal(t, "mail that the probe sent", len(w.mx.Messages()), 0)
	w.await(w.send(nil), "status", "delivered")
	w.verifyDKIM(w.mx.AwaitTo(t, "ana@example.test"))
}

func TestDoctorWorksBeforeTheFirstRun(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	first := w.doctor("acme.test")
	equal(t, "status", first.status, 3)
	contains(t, "the findings", first.stdout, "mx.example.test answers", "postwain domains create acme.test")
	equal(t, "probes", w.mx.Connections(), 1)
	w.doctor("https://acme.test").fails(2, "like example.com")
}
