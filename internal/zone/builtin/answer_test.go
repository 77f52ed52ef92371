package builtin

import (
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
	"github.com/postwain/postwain/internal/zone"
)

func TestAnswers(t *testing.T) {
	for name, open := range map[string]func(*testing.T) *store.DB{"sqlite": openSQLite, "postgres": openPostgres} {
		t.Run(name, func(t *testing.T) { testAnswers(t, open(t)) })
	}
}

func testAnswers(t *testing.T, db *store.DB) {
	s := start(t, db,
		txt("k._domainkey.a.mail.test", "key"), txt("a.mail.test", "text"), mx("a.mail.test", 10), mx("a.mail.test", 20),
		cname("out.mail.test", "example.test"), cname("in.mail.test", "a.mail.test"),
		cname("lost.mail.test", "none.mail.test"), cname("loop.mail.test", "loop.mail.test"))
	const out = "NOERROR aa out.mail.test. 300 IN CNAME example.test."
	const in = "NOERROR aa in.mail.test. 300 IN CNAME a.mail.test."
	for asked, want := range map[string]string{
		"mail.test SOA":                  "NOERROR aa " + soa,
		"mail.test ANY":                  "NOERROR aa " + soa,
		"MAIL.test NS":                   "NOERROR aa MAIL.test. 3600 IN NS ns.example.test.",
		"K._domainKEY.a.mAil.teSt TXT":   `NOERROR aa K._domainKEY.a.mAil.teSt. 300 IN TXT "key"`,
		"a.mail.test ANY":                "NOERROR aa a.mail.test. 300 IN MX 10 mx.example.test. a.mail.test. 300 IN MX 20 mx.example.test.",
		"a.mail.test A":                  noData,
		"a.mail.test SOA":                noData,
		"_domainkey.a.mail.test TXT":     noData,
		"_domainkey.a.mail.test ANY":     noData,
		"_domain.a.mail.test TXT":        noName,
		"x.k._domainkey.a.mail.test TXT": noName,
		`k\._domainkey.a.mail.test TXT`:  noName,
		`\000\255.mail.test TXT`:         noName,
		"*.mail.test TXT":                noName,
		"out.mail.test MX":               out,
		"out.mail.test CNAME":            out,
		"in.mail.test CNAME":             in,
		"in.mail.test ANY":               in,
		"in.mail.test TXT":               in + ` a.mail.test. 300 IN TXT "text"`,
		"in.mail.test A":                 in + " / " + soa,
		"lost.mail.test A":               "NXDOMAIN aa lost.mail.test. 300 IN CNAME none.mail.test. / " + soa,
		"Loop.mail.test A":               "NOERROR aa Loop.mail.test. 300 IN CNAME loop.mail.test.",
		"gmail.test TXT":                 "REFUSED",
		`a\.mail.test TXT`:               "REFUSED",
		"test NS":                        "REFUSED",
		". NS":                           "REFUSED",
		"mail.test AXFR":                 "REFUSED",
		"mail.test IXFR":                 "REFUSED",
	} {
		name, recordType, _ := strings.Cut(asked, " ")
		for _, network := range []string{"udp", "tcp"} {
			query := question(name, dns.StringToType[recordType])
			reply := s.exchange(network, query)
			equal(t, asked+" over "+network, summary(reply), want)
			equal(t, "the question", reply.Question[0], query.Question[0])
		}
	}
	equal(t, "Close", db.Close(), nil)
	equal(t, "with no database", s.ask("a.mail.test", dns.TypeTXT), "SERVFAIL")
}

func TestLongAnswersNeedEDNSOrTCP(t *testing.T) {
	s := start(t, openSQLite(t))
	for _, c := range []struct {
		network     string
		edns        uint16
		text        int
		isTruncated bool
	}{
		{"udp", 0, 469, false}, // the reply is 512 bytes
		{"udp", 0, 470, true},
		{"udp", 100, 400, false},
		{"udp", 800, 700, false},
		{"udp", 800, 800, true},
		{"udp", 4096, 1100, false},
		{"udp", 4096, 1300, true},
		{"tcp", 512, 30000, false},
	} {
		must(s.Upsert(t.Context(), []zone.Record{txt("a.mail.test", strings.Repeat("x", c.text))}))
		query := question("a.mail.test", dns.TypeTXT)
		if c.edns > 0 {
			query.SetEdns0(c.edns, true)
		}
		reply := s.exchange(c.network, query)
		equal(t, fmt.Sprint(c, " is truncated"), reply.Truncated, c.isTruncated)
		equal(t, fmt.Sprint(c, " is empty"), len(reply.Answer) == 0, c.isTruncated)
		equal(t, fmt.Sprint(c, " has EDNS"), reply.IsEdns0() != nil && reply.IsEdns0().Do(), c.edns > 0)
	}
}

func TestOddQueriesAreTurnedAway(t *testing.T) {
	s := start(t, openSQLite(t))
	for what, c := range map[string]struct {
		spoil func(*dns.Msg)
		want  int
	}{
		"class CHAOS":   {func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }, dns.RcodeRefused},
		"NOTIFY":        {func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify }, dns.RcodeNotImplemented},
		"UPDATE":        {func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }, dns.RcodeNotImplemented},
		"two questions": {func(m *dns.Msg) { m.Question = append(m.Question, m.Question[0]) }, dns.RcodeFormatError},
		"two OPTs":      {func(m *dns.Msg) { m.SetEdns0(512, false).SetEdns0(512, false) }, dns.RcodeFormatError},
		"EDNS 1":        {func(m *dns.Msg) { m.SetEdns0(512, false).IsEdns0().SetVersion(1) }, dns.RcodeBadVers},
	} {
		query := question("mail.test", dns.TypeSOA)
		c.spoil(query)
		reply := s.exchange("udp", query)
		equal(t, what, reply.Rcode, c.want)
		equal(t, what+" has answers", len(reply.Answer), 0)
	}

	// The library lets through a header that promises a question and has none.
	conn := must(dns.Dial("udp", s.addr))
	defer func() { _ = conn.Close() }()
	must(conn.Write(must(question("mail.test", dns.TypeSOA).Pack())[:12]))
	equal(t, "a bare header", summary(must(conn.ReadMsg())), "FORMERR")
}

func TestDigSeesTheRecords(t *testing.T) {
	program := testbed.NeedCommand(t, "dig")
	s := start(t, openSQLite(t), txt("k._domainkey.a.mail.test", strings.Repeat("k", 510)+`"\é`),
		cname("pm-bounces.a.mail.test", "example.test"), mx("a.mail.test", 10))
	host, port, _ := net.SplitHostPort(s.addr)
	full := `"` + strings.Repeat("k", 255) + `" `
	key := full + full + `"\"\\\195\169"`
	for args, wants := range map[string][]string{
		"k._domainkey.a.mail.test TXT":         {"flags: qr aa rd;", "udp: 1232", key, "(UDP)"},
		"k._domainkey.a.mail.test TXT +noedns": {"Truncated, retrying in TCP mode", key, "(TCP)"},
		"pm-bounces.a.mail.test A":             {"IN CNAME example.test."},
		"A.Mail.Test MX +tcp":                  {"A.Mail.Test. 300 IN MX 10 mx.example.test."},
		"_domainkey.a.mail.test TXT":           {"status: NOERROR", "ANSWER: 0", soa},
		"b.mail.test TXT":                      {"status: NXDOMAIN", soa},
		"mail.test NS +edns=1":                 {"BADVERS, retrying with EDNS version 0", "IN NS ns.example.test."},
		"example.test A":                       {"status: REFUSED", "recursion requested but not available"},
		"mail.test AXFR":                       {"Transfer failed"},
	} {
		output, err := exec.Command(program, append([]string{"-r", "@" + host, "-p", port}, strings.Fields(args)...)...).CombinedOutput()
		for _, want := range wants {
			if !strings.Contains(strings.Join(strings.Fields(string(output)), " "), want) {
				t.Errorf("dig %s (%v) lacks %q:\n%s", args, err, want, output)
			}
		}
	}
}
