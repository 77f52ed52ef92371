package tlspolicy

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// tlsa spells a record's data, with the DNS library's own digests.
func tlsa(usage, selector, matching uint8, id *identity) string {
	data, _ := dns.CertificateToDANE(selector, matching, id.cert)
	return fmt.Sprint(usage, selector, matching, " ", data)
}

func (w *world) publishTLSA(records ...string) {
	w.dns.Secure("example.test")
	w.dns.Remove("_25._tcp.mx.example.test")
	for _, record := range records {
		w.dns.Add("_25._tcp.mx.example.test. 0 IN TLSA " + record)
	}
	w.pass(daneKeptFor)
}

const noMatch = "fails the dane policy: it matches none of the TLSA records"

func TestEverySelectorAndMatchingType(t *testing.T) {
	w := newWorld(t)
	issuer := issue(t, nil, authority("private"))
	own, stranger := issue(t, issuer, server("mx.example.test")), issue(t, w.root, server("mx.example.test"))
	for usage, id := range map[uint8]*identity{2: issuer, 3: own} {
		for selector := range uint8(2) {
			for matching := range uint8(3) {
				t.Run(fmt.Sprint(usage, selector, matching), func(t *testing.T) {
					w.t = t
					w.publishTLSA(tlsa(usage, selector, matching, id))
					p := w.expect(DANE, 0)
					expectVerdict(t, p, own, "")
					expectVerdict(t, p, stranger, "fails the dane policy")
				})
			}
		}
	}
}

func TestDANEVerification(t *testing.T) {
	w := newWorld(t)
	mx := server("mx.example.test")
	middle, lapsed := issue(t, w.root, authority("middle")), issue(t, nil, expiring(-day, authority("lapsed")))
	good, odd := issue(t, middle, mx), issue(t, nil, expiring(-day, server("other.test")))
	expired, forged := issue(t, middle, expiring(-day, mx)), issue(t, issue(t, nil, authority("middle")), mx)
	byName := x509.Certificate{Subject: pkix.Name{CommonName: "mx.example.test"}}
	byBoth := x509.Certificate{Subject: byName.Subject, DNSNames: []string{"other.test"}}
	root := tlsa(2, 0, 1, w.root)
	for _, c := range []struct {
		name, records string
		server        *identity
		problem       string
	}{
		{"end entity with any name and dates", tlsa(3, 1, 1, odd), odd, ""},
		{"end entity behind another certificate", tlsa(3, 1, 1, good), odd.sending(good.chain...), noMatch},
		{"one of two during a rollover", tlsa(3, 1, 1, odd) + "," + tlsa(3, 1, 1, good), good, ""},
		{"weaker digest displaced", tlsa(3, 1, 2, odd) + "," + tlsa(3, 1, 1, good), good, noMatch},
		{"weaker digest of another selector", tlsa(3, 0, 2, odd) + "," + tlsa(3, 1, 1, good), good, ""},
		{"weaker digest beside a malformed one", "3 1 2 00," + tlsa(3, 1, 1, good), good, ""},
		{"root", root, good, ""},
		{"intermediate", tlsa(2, 1, 1, middle), good, ""},
		{"chain out of order", root, good.sending(w.root.cert.Raw, middle.cert.Raw), ""},
		{"anchor not sent", root, good.sending(middle.cert.Raw), noMatch},
		{"anchor in DNS alone", tlsa(2, 0, 0, w.root), good.sending(middle.cert.Raw), ""},
		{"anchor's key in DNS alone", tlsa(2, 1, 0, w.root), good.sending(middle.cert.Raw), ""},
		{"anchor's key that signed nothing", tlsa(2, 1, 0, w.root), forged, "unknown authority"},
		{"anchor that signed nothing", root, forged.sending(middle.chain...), "unknown authority"},
		{"issuer that is no authority", root, issue(t, good, mx), "unknown authority"},
		{"itself as anchor", tlsa(2, 1, 1, expired), expired.sending(expired.cert.Raw), noMatch},
		{"expired", root, expired, "expired"},
		{"expired anchor", tlsa(2, 0, 1, lapsed), issue(t, lapsed, mx), "expired"},
		{"key of an expired anchor", tlsa(2, 1, 1, lapsed), issue(t, lapsed, mx), ""},
		{"recipient's domain", root, issue(t, middle, server("example.test")), ""},
		{"wildcard", root, issue(t, middle, server("*.Example.test")), ""},
		{"other name", root, issue(t, middle, server("*.mx.example.test")), "not issued for mx.example.test or example.test"},
		{"common name", root, issue(t, middle, byName), ""},
		{"common name beside other names", root, issue(t, middle, byBoth), "not issued for"},
	} {
		t.Run(c.name, func(t *testing.T) {
			w.t = t
			w.publishTLSA(strings.Split(c.records, ",")...)
			expectVerdict(t, w.expect(DANE, 0), c.server, c.problem)
		})
	}
}

func TestUnusableRecordsStillDemandEncryption(t *testing.T) {
	w := newWorld(t)
	digest := strings.Repeat("ab", 32)
	w.publishTLSA("0 0 1 "+digest, "1 1 1 "+digest, "4 1 1 "+digest, "3 2 1 "+digest, "3 1 3 "+digest, "3 1 1 ab", "2 0 0 ab", "2 1 0 ab")
	p := w.expect(Encrypt, 0)
	expectVerdict(t, p, issue(t, nil, server("other.test")), "")
	if err := p.Allows(tls.ConnectionState{}); !says(err, "requires TLS") {
		t.Errorf("plain text: %v", err)
	}
	w.publish("1", policyIn(modeTesting))
	w.pass(time.Hour)
	w.expect(Encrypt, 1)
	w.publish("2", policyIn(modeEnforce))
	w.pass(time.Hour)
	w.expect(MTASTS, 2)
}

func TestDANEWinsOverMTASTS(t *testing.T) {
	w := newWorld(t)
	w.publish("1", policyIn(modeEnforce))
	trusted := issue(t, w.root, server("mx.example.test"))
	expectVerdict(t, w.expect(MTASTS, 1), trusted, "")
	w.publishTLSA(tlsa(3, 1, 1, issue(t, nil, server())))
	expectVerdict(t, w.expect(DANE, 1), trusted, noMatch)
}

func TestWhereTLSARecordsAreSought(t *testing.T) {
	const both = "a.test b.test"
	for _, c := range []struct {
		name, signed string
		record       string // beside the common ones
		host, tlsaAt string
		failing      string
		want         string // the policy and the name asked for in the handshake
	}{
		{"signed", both, "", "mx.b.test", "mx.b.test", "", "dane mx.b.test"},
		{"no records", both, "", "mx.b.test", "", "", "opportunistic mx.b.test"},
		{"unsigned MX", "b.test", "", "mx.b.test", "mx.b.test", "_25._tcp.mx.b.test", "opportunistic mx.b.test"},
		{"unsigned host", "a.test", "", "mx.b.test", "mx.b.test", "_25._tcp.mx.b.test", "opportunistic mx.b.test"},
		{"missing host", both, "", "gone.b.test", "gone.b.test", "", "opportunistic gone.b.test"},
		{"no MX", "a.test", "a.test. 0 A 127.0.0.1", "a.test", "a.test", "", "dane a.test"},
		{"no MX, unsigned", "", "a.test. 0 A 127.0.0.1", "a.test", "a.test", "", "opportunistic a.test"},
		{"alias's target first", both, "", "alias.a.test", "alias.a.test mx.b.test", "", "dane mx.b.test"},
		{"alias itself next", both, "", "alias.a.test", "alias.a.test", "", "dane alias.a.test"},
		{"never midway", both, "far.a.test. 0 CNAME alias.a.test.", "far.a.test", "alias.a.test", "", "opportunistic far.a.test"},
		{"alias to an unsigned host", "a.test", "", "alias.a.test", "alias.a.test mx.b.test", "", "dane alias.a.test"},
		{"unsigned alias", "a.test", "alias.b.test. 0 CNAME mx.b.test.", "alias.b.test", "", "_25._tcp.alias.b.test", "opportunistic alias.b.test"},
		{"shared records", both, "_25._tcp.mx.b.test. 0 CNAME _25._tcp.a.test.", "mx.b.test", "a.test", "", "dane mx.b.test"},
		{"unsigned records", both, "_25._tcp.mx.b.test. 0 CNAME _25._tcp.c.test.", "mx.b.test", "c.test", "", "opportunistic mx.b.test"},
		{"MX lookup fails", both, "", "mx.b.test", "", "a.test", "look up MX of a.test"},
		{"address lookup fails", both, "", "mx.b.test", "", "mx.b.test", "look up A of mx.b.test"},
		{"target's TLSA lookup fails", both, "", "alias.a.test", "alias.a.test", "_25._tcp.mx.b.test", "look up TLSA"},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t)
			w.dns.Add("mx.b.test. 0 A 127.0.0.1", "alias.a.test. 0 CNAME mx.b.test.")
			if c.record != "" {
				w.dns.Add(c.record)
			}
			if c.host != "a.test" {
				w.dns.Add("a.test. 0 MX 10 " + c.host + ".")
			}
			for zone := range strings.FieldsSeq(c.signed) {
				w.dns.Secure(zone)
			}
			for host := range strings.FieldsSeq(c.tlsaAt) {
				w.dns.Add("_25._tcp." + host + ". 0 TLSA " + tlsa(3, 1, 1, w.root))
			}
			w.dns.Fail(c.failing, true)
			p, err := w.finder.For(t.Context(), "a.test", c.host+".", 25)
			if got := p.Name + " " + p.Config().ServerName; got != c.want && !says(err, c.want) {
				t.Errorf("got %q, %v, want %q", got, err, c.want)
			}
		})
	}
}

func TestCertificateMayNameTheTargetOfAnAliasedDomain(t *testing.T) {
	w := newWorld(t)
	w.publishTLSA(tlsa(2, 0, 1, w.root))
	w.dns.Add("alias.example.test. 0 CNAME example.test.")
	p, err := w.finder.For(t.Context(), "alias.example.test", "mx.example.test", 25)
	if err != nil {
		t.Fatal(err)
	}
	forAlias := issue(t, w.root, server("alias.example.test"))
	expectVerdict(t, p, issue(t, w.root, server("example.test")), "")
	expectVerdict(t, p, forAlias, "")
	expectVerdict(t, w.expect(DANE, 0), forAlias, "not issued for") // same host, other domain
}

func TestRecordsApplyToOnePort(t *testing.T) {
	w := newWorld(t)
	w.publishTLSA(tlsa(3, 1, 1, w.root))
	w.expect(DANE, 0)
	if p, err := w.finder.For(t.Context(), "example.test", "mx.example.test", 2525); p.Name != Opportunistic {
		t.Errorf("on another port: %q, %v", p.Name, err)
	}
}

func TestFailedTLSALookupHoldsMailUntilItWorks(t *testing.T) {
	w := newWorld(t)
	w.publishTLSA(tlsa(3, 1, 1, w.root))
	w.dns.Fail("_25._tcp.mx.example.test", true)
	w.expectError("mx.example.test", "the DANE policy of mx.example.test is unknown")
	w.dns.Fail("_25._tcp.mx.example.test", false)
	w.expectError("mx.example.test", "SERVFAIL")
	w.pass(daneRetryAfter)
	w.expect(DANE, 0)
}
