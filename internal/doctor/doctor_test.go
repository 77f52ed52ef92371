package doctor

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

const (
	hostName = "mail.host.test"
	keyName  = "pw1._domainkey.acme.test"
	ptrName  = "7.113.0.203.in-addr.arpa"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var publicKey = sync.OnceValue(func() string {
	_, public, err := dkim.RSA.GenerateKey()
	return must(public, err)
})

// patient starts healthy. Its public address is only ever looked up: all that is dialled is on loopback.
type patient struct {
	t   *testing.T
	dns *testbed.DNS
	mx  *testbed.MX
	Host
	domain Domain
}

func newPatient(t *testing.T) *patient {
	p := &patient{t: t, dns: testbed.StartDNS(t), mx: testbed.StartMX(t, testbed.MXOptions{})}
	p.Host = Host{
		Resolver: netguard.NewResolver(p.dns.Addr()), Name: hostName, Addresses: []netip.Addr{netip.MustParseAddr("203.0.113.7")},
		Plan: must(routing.New(nil, "", "")), MXPort: uint16(p.mx.Port()), Probe: "example.test", SMTP: ":25", Data: t.TempDir(),
	}
	p.domain.Domain = store.Domain{
		ID: 1, Name: "acme.test", ReturnPath: "send.acme.test", ReturnPathVerified: true,
		Keys: []store.DKIMKey{{Selector: "pw1", Algorithm: "rsa", State: store.KeyActive, Public: publicKey(), Verified: true}},
	}
	p.set("example.test", "MX 10 mx.example.test.")
	p.set("mx.example.test", "A 127.0.0.1")
	p.hostSPF("v=spf1 a:mail.host.test ~all")
	p.set(ptrName, "PTR mail.host.test.")
	p.texts(keyName, dkim.RSA.Record(publicKey()))
	p.set("send.acme.test", "CNAME mail.host.test.")
	p.texts("_dmarc.acme.test", "v=DMARC1; p=reject")
	p.set("acme.test", "MX 10 mx.example.test.")
	return p
}

// set replaces all the records at name.
func (p *patient) set(name string, records ...string) {
	p.dns.Remove(name)
	for _, record := range records {
		p.dns.Add(name + ". 60 IN " + record)
	}
}

func (p *patient) texts(name string, values ...string) {
	p.dns.Remove(name)
	for _, value := range values {
		p.dns.AddTXT(name, value)
	}
}

func (p *patient) hostSPF(values ...string) {
	p.texts(hostName, values...)
	p.dns.Add(hostName+". 60 IN A 203.0.113.7", hostName+". 60 IN MX 10 mail.host.test.")
}

// closedPort is on loopback, and refuses connections.
func closedPort() uint16 {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = l.Close() }()
	return uint16(l.Addr().(*net.TCPAddr).Port)
}

// mistake is a change to a healthy patient. want lists every finding that is
// not OK, and words are looked for in all of them.
type mistake struct {
	name  string
	make  func(*patient)
	want  string
	words []string
}

func diagnose(t *testing.T, mistakes []mistake) {
	for _, m := range mistakes {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			p := newPatient(t)
			m.make(p)
			var got []string
			said := ""
			for _, f := range Examine(t.Context(), p.Host, []Domain{p.domain}) {
				if f.Level == OK || f.Check == "disk" { // the disk is this machine's
					continue
				}
				got, said = append(got, fmt.Sprint(f.Check, " ", f.Level)), said+f.Found+" "+f.Fix+"\n"
				if f.Why == "" || f.Fix == "" {
					t.Errorf("%+v lacks its reason or its fix", f)
				}
			}
			if strings.Join(got, ", ") != m.want {
				t.Errorf("got %q, want %q:\n%s", got, m.want, said)
			}
			for _, word := range m.words {
				if !strings.Contains(said, word) {
					t.Errorf("%q is not in:\n%s", word, said)
				}
			}
		})
	}
}

func words(list ...string) []string { return list }

func TestMistakesInADomain(t *testing.T) {
	record := dkim.RSA.Record(publicKey())
	const badKey, badPath = "dkim problem, alignment warning", "return-path problem, alignment warning"
	diagnose(t, []mistake{
		{"none", func(*patient) {}, "", nil},
		{"no key", func(p *patient) { p.set(keyName) }, badKey, words("no TXT record", record)},
		{"a doubled zone", func(p *patient) { p.set(keyName); p.texts(keyName+".acme.test", record) }, badKey, words("doubled", "name to: pw1._domainkey\n")},
		{"a wildcard's answer", func(p *patient) { p.texts(keyName, "v=spf1 -all") }, badKey, words("no TXT record")},
		{"a truncated key", func(p *patient) { p.texts(keyName, record[:255]) }, badKey, words("truncated", "of 392", `"`+record[:255]+`" "`+record[255:]+`"`)},
		{"a key in two records", func(p *patient) { p.texts(keyName, record[255:], record[:255]) }, badKey, words("split over two")},
		{"quotes in the key", func(p *patient) { p.texts(keyName, "“"+record+"”") }, badKey, words("quotes", record)},
		{"a revoked key", func(p *patient) { p.texts(keyName, "v=DKIM1; p=") }, badKey, words("does not hold")},
		{"the wrong algorithm", func(p *patient) { p.texts(keyName, "k=ed25519; p="+publicKey()) }, badKey, words("other tags")},
		{"two keys", func(p *patient) { p.dns.AddTXT(keyName, "v=DKIM1; p=AAAA") }, badKey, words("2 TXT records")},
		{"a key with spaces", func(p *patient) { p.texts(keyName, record[:200]+" "+record[200:]) }, "", nil},
		{"a key not yet verified", func(p *patient) { p.domain.Keys[0].State, p.domain.Keys[0].Verified = store.KeyPending, false },
			badKey, words("postwain domains verify acme.test")},
		{"a rotation", func(p *patient) {
			p.domain.Keys = append(p.domain.Keys, store.DKIMKey{Selector: "pw2", Algorithm: "rsa", State: store.KeyPending, Public: publicKey()},
				store.DKIMKey{Selector: "pw0", Algorithm: "rsa", State: store.KeyRetired, Public: publicKey()})
		}, "dkim warning", words("pw2._domainkey")},
		{"DNS that fails for the key", func(p *patient) { p.dns.Fail(keyName, true) }, badKey, words("no answer", "SERVFAIL")},
		{"an unknown domain", func(p *patient) { p.domain.Domain = store.Domain{Name: "acme.test"} }, "dkim problem", words("postwain domains create acme.test")},

		{"a lost return path", func(p *patient) { p.set("send.acme.test") }, badPath, words("send.acme.test. IN CNAME mail.host.test.")},
		{"a doubled return path", func(p *patient) { p.set("send.acme.test"); p.set("send.acme.test.acme.test", "CNAME mail.host.test.") },
			badPath, words("name to: send\n")},
		{"a target with no final dot", func(p *patient) { p.set("send.acme.test", "CNAME mail.host.test.acme.test.") }, badPath, words("final dot")},
		{"a proxied return path", func(p *patient) { p.set("send.acme.test", "A 198.51.100.1") }, badPath, words("proxy")},
		{"a return path not yet verified", func(p *patient) { p.domain.ReturnPathVerified = false },
			"return-path warning, alignment warning", words("returns to mail.host.test")},
		{"a lost tracking host", func(p *patient) { p.domain.TrackingHost, p.domain.TrackingVerified = "links.acme.test", true },
			"tracking problem", words("links.acme.test. IN CNAME mail.host.test.")},
		{"neither aligns", func(p *patient) { p.domain.ReturnPath, p.domain.ReturnPathVerified = "", false; p.set(keyName) },
			"dkim problem, alignment problem", words("custom_return_path")},
		{"strict SPF", func(p *patient) { p.texts("_dmarc.acme.test", "v=DMARC1; p=reject; aspf=s") }, "alignment warning", words("Remove aspf=s")},

		{"two SPF records", func(p *patient) {
			p.dns.AddTXT("acme.test", "v=spf1 mx include:a.test -all")
			p.dns.AddTXT("acme.test", "V=SPF1 MX redirect=b.test")
			p.dns.AddTXT("acme.test", "site-verification=1")
		}, "spf problem", words("2 SPF records", ": v=spf1 mx include:a.test include:b.test -all\n")},

		{"no DMARC", func(p *patient) { p.set("_dmarc.acme.test") }, "dmarc warning", words("v=DMARC1; p=none")},
		{"doubled DMARC", func(p *patient) { p.set("_dmarc.acme.test"); p.texts("_dmarc.acme.test.acme.test", firstDMARC) }, "dmarc warning", words("name to: _dmarc\n")},
		{"DMARC at the apex", func(p *patient) { p.set("_dmarc.acme.test"); p.dns.AddTXT("acme.test", firstDMARC) }, "dmarc warning", words("Move it")},
		{"two DMARC records", func(p *patient) { p.dns.AddTXT("_dmarc.acme.test", firstDMARC) }, "dmarc problem", words("2 DMARC records")},
		{"DMARC without its semicolon", func(p *patient) { p.texts("_dmarc.acme.test", "v=DMARC1 p=none") }, "dmarc problem", words("cannot be read")},
		{"DMARC from the parent", func(p *patient) {
			p.domain.Name = "shop.acme.test"
			p.texts("pw1._domainkey.shop.acme.test", record)
		}, "mx warning", words("shop.acme.test has no MX")},

		{"a null MX", func(p *patient) { p.set("acme.test", "MX 0 .") }, "mx warning", words("no MX record that takes mail")},
		{"an MX with no address", func(p *patient) { p.set("acme.test", "MX 10 mx.example.test.acme.test.") }, "mx warning", words("has no address")},
		{"inboxes whose mail goes elsewhere", func(p *patient) {
			p.domain.Receives = words("acme.test", "in.acme.test", "ok.acme.test")
			p.set("ok.acme.test", "MX 20 mx.example.test.", "MX 10 mail.host.test.")
		}, "mx problem, mx problem", words("goes to mx.example.test", "in.acme.test. IN MX 10 mail.host.test.")},
	})
}

func TestMistakesInTheHost(t *testing.T) {
	const badSPF = "spf problem, alignment warning"
	diagnose(t, []mistake{
		{"NAT", func(p *patient) { p.Addresses = nil; p.set(ptrName) }, "reverse-dns problem", words("203.0.113.7 has no PTR", "to: mail.host.test")},
		{"no public name", func(p *patient) { p.Name = "web1.internal" }, "forward-dns problem", words("--hostname")},
		{"an IPv6 address that DNS lacks", func(p *patient) { p.Addresses = append(p.Addresses, netip.MustParseAddr("2001:db8::7")) },
			"forward-dns problem, reverse-dns problem, spf problem", words("IN AAAA 2001:db8::7", "v=spf1 ip6:2001:db8::7 a:mail.host.test ~all")},
		{"a private address", func(p *patient) { p.dns.Add(hostName + ". 60 IN A 10.0.0.7") }, "forward-dns problem", words("private address 10.0.0.7")},
		{"a doubled zone", func(p *patient) {
			p.set(hostName)
			p.set(hostName+".host.test", "A 203.0.113.7", `TXT "v=spf1 a ~all"`)
		},
			"forward-dns problem, " + badSPF, words("name to: mail\n")},
		{"the provider's PTR", func(p *patient) { p.set(ptrName, "PTR vm7.cloud.test."); p.set("vm7.cloud.test", "A 203.0.113.7") },
			"reverse-dns warning", words("is vm7.cloud.test, not mail.host.test")},
		{"a PTR that leads nowhere", func(p *patient) { p.set(ptrName, "PTR vm7.cloud.test.") }, "reverse-dns problem", words("does not lead back")},
		{"a pool", func(p *patient) {
			p.Plan = must(routing.New([]byte("pools: {bulk: [{address: 203.0.113.8, ehlo: bulk.host.test}]}\nroutes: [{stream: broadcast, pool: bulk}]"), "", ""))
		}, "forward-dns problem, reverse-dns problem, " + badSPF, words("bulk.host.test. IN A 203.0.113.8", "ip4:203.0.113.8")},

		{"no SPF", func(p *patient) { p.hostSPF() }, badSPF, words("v=spf1 a:mail.host.test ~all")},
		{"two SPF records", func(p *patient) { p.hostSPF("v=spf1 a ~all", "v=spf1 mx ~all") }, badSPF, words("v=spf1 a mx ~all")},
		{"SPF for another address", func(p *patient) { p.hostSPF("v=spf1 ip4:198.51.100.1 -all") }, badSPF, words("v=spf1 ip4:203.0.113.7 ip4:198.51.100.1 -all")},
		{"mistyped SPF", func(p *patient) { p.hostSPF("v=spf1 ipv4:203.0.113.7 ~all") }, badSPF, words("cannot be evaluated")},
		{"SPF for everyone", func(p *patient) { p.hostSPF("v=spf1 a +all") }, "spf warning", words("v=spf1 a ~all")},

		{"bounces that go elsewhere", func(p *patient) { p.dns.Add(hostName + ". 60 IN MX 5 mx.example.test.") }, "mx problem", words("goes to mx.example.test")},
		{"an MX on loopback", func(p *patient) { p.SMTP = "127.0.0.1:25" }, "mx warning", words("--smtp :25")},
		{"no DNS", func(p *patient) { p.dns.Fail(hostName, true); p.dns.Fail(p.Probe, true) }, "dns problem", words("--dns")},
	})
}

func TestMistakesOnTheWayOut(t *testing.T) {
	diagnose(t, []mistake{
		{"a blocked port", func(p *patient) { p.MXPort = closedPort() }, "outbound problem", words("mx.example.test cannot be reached", "--relay")},
		{"a firewall that hangs up", func(p *patient) {
			p.mx.Script(func(testbed.Step) testbed.Answer { return testbed.Answer{Close: true} })
		},
			"outbound problem", words("cannot be reached")},
		{"a blocklist", func(p *patient) {
			p.mx.Script(func(testbed.Step) testbed.Answer { return testbed.Answer{Reply: "554 5.7.1 you are listed"} })
		}, "outbound problem", words("turns this host away", "you are listed")},
		{"a probe with no MX", func(p *patient) { p.set(p.Probe) }, "outbound problem", words("--probe")},
		{"a blocked port with a fallback", func(p *patient) { p.MXPort, p.Plan = closedPort(), must(routing.New(nil, "", "smtp://"+p.mx.Addr())) },
			"outbound warning", nil},
		{"a relay, which needs no port 25 and no PTR", func(p *patient) {
			p.MXPort, p.Plan = closedPort(), must(routing.New(nil, "smtp://"+p.mx.Addr(), ""))
			p.set(ptrName)
			p.hostSPF("v=spf1 include:relay.test ~all")
		}, "", nil},
		{"a relay that is down, and not in SPF", func(p *patient) { p.Plan = must(routing.New(nil, fmt.Sprint("smtp://127.0.0.1:", closedPort()), "")) },
			"outbound problem, spf warning", words("does not answer", "include:")},
		{"Postmark, which needs nothing of the host", func(p *patient) {
			p.MXPort, p.Plan = closedPort(), must(routing.New(nil, "postmark://token@", ""))
			p.set(hostName)
		}, "", nil},
		{"a tenant at Postmark", func(p *patient) { p.domain = Domain{Domain: store.Domain{Name: "other.test"}, Tenant: 1} }, "dmarc warning", nil},
		{"smtps to a plain port", func(p *patient) { p.Plan = must(routing.New(nil, "smtps://"+p.mx.Addr(), "")) }, "outbound problem, spf warning", words("587")},
	})
}

func TestLevelsOfDiskSpace(t *testing.T) {
	const gb = 1 << 30
	for _, c := range []struct {
		free, total uint64
		want        Level
	}{{gb / 10, 10 * gb, Problem}, {gb / 2, 2 * gb, Warning}, {4 * gb, 100 * gb, Warning}, {6 * gb, 100 * gb, OK}, {30 * gb, 4000 * gb, OK}} {
		if got := judgeSpace("data", c.free, c.total); got.Level != c.want {
			t.Errorf("%+v, want %s", got, c.want)
		}
	}
	if got := disk(t.TempDir() + "/not/made/yet"); !strings.Contains(got.Found, "GB free") {
		t.Errorf("got %+v", got)
	}
}
