package checks

import (
	"cmp"
	"net/netip"
	"strings"
	"testing"
)

func TestSPF(t *testing.T) {
	long := strings.Repeat("x", 60)
	for name, c := range map[string]struct{ record, from, ip, want string }{
		"listed":                       {record: "ip4:192.0.2.0/24 -all", want: pass},
		"not listed":                   {record: "ip4:198.51.100.1 ~all", want: "softfail"},
		"mapped client":                {record: "a:host.example.com -all", ip: "::ffff:192.0.2.1", want: pass},
		"IPv6 client":                  {record: "a:host.example.com -all", ip: "2001:db8::1", want: pass},
		"mx":                           {record: "mx -all", want: pass},
		"ptr":                          {record: "ptr -all", want: pass},
		"validated name":               {record: "a:%{p1r}.%{p2} -all", want: pass},
		"name that does not lead back": {record: "exists:%{p} -all", ip: "192.0.2.2", want: fail},
		"escaped macro":                {record: "a:%%{p}.example.com -all", want: fail},
		"error after the match":        {record: "+all ip4:2001:db8::1", want: permError},
		"DNS is down":                  {record: "a:broken.example.com -all", want: tempError},
		"other family is down":         {record: "a:four.example.com -all", want: pass},
		"own family is down":           {record: "a:four.example.com -all", ip: "2001:db8::1", want: tempError},
		"localhost is no special one":  {record: "a:app.localhost -all", ip: "127.0.0.1", want: fail},
		"slash in a name":              {record: "a:0/25.example.com/24 -all", want: pass},
		"overlong expansion":           {record: "exists:%{l}.%{l}.%{l}.%{l}.%{l}.%{d} -all", from: long + "@example.com", want: pass},
		"@ in the local part":          {record: "exists:%{l}.%{o} -all", from: "a@example.net@example.com", want: pass},
		"backslash in the local part":  {record: "exists:%{l}.%{o} -all", from: `\104ost@example.com`, want: fail},
		"international domain":         {from: "ana@BÜCHER.example", want: "neutral"},
		"no domain":                    {record: "+all", from: "ana", want: none},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t)
			w.dns.AddTXT("example.com", "v=spf1 "+c.record)
			w.dns.AddTXT("xn--bcher-kva.example", "v=spf1 ?all")
			w.dns.Add("example.com. MX 1 host.example.com.", "1.2.0.192.in-addr.arpa. PTR host.example.com.",
				"2.2.0.192.in-addr.arpa. PTR host.example.com.",
				"host.example.com. A 192.0.2.1", "host.example.com. AAAA 2001:db8::1", "four.example.com. A 192.0.2.1",
				"0/25.example.com. A 192.0.2.9", `a\@example.net.example.com. A 127.0.0.2`,
				strings.Repeat(long+".", 3)+"example.com. A 127.0.0.2")
			w.dns.Fail("broken.example.com", true)
			w.dns.FailAbsent("four.example.com")
			e := Envelope{IP: netip.MustParseAddr(cmp.Or(c.ip, "192.0.2.1")), Helo: "example.com", From: cmp.Or(c.from, direct.From)}
			if got := w.check(e, letter).SPF; got != c.want {
				t.Errorf("SPF = %s, want %s", got, c.want)
			}
		})
	}
}
