package builtin

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
	"github.com/postwain/postwain/internal/zone"
)

var _ zone.Provider = (*Provider)(nil)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

var testConfig = Config{Zone: "Mail.Test.", NameServer: "ns.example.test", Log: slog.New(slog.DiscardHandler)}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s\n got %v\nwant %v", what, got, want)
	}
}

func txt(name, value string) zone.Record {
	return zone.Record{Type: zone.TXT, Name: name, Value: value}
}

func cname(name, target string) zone.Record {
	return zone.Record{Type: zone.CNAME, Name: name, Value: target}
}

func mx(name string, priority uint16) zone.Record {
	return zone.Record{Type: zone.MX, Name: name, Value: "mx.example.test", Priority: priority}
}

func openSQLite(t *testing.T) *store.DB {
	db := must(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "postwain.db")))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func openPostgres(t *testing.T) *store.DB {
	db := must(store.OpenPostgres(t.Context(), testbed.Postgres(t), true))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// server is a provider that is serving on loopback.
type server struct {
	*Provider
	addr string
}

func start(t *testing.T, db *store.DB, records ...zone.Record) server {
	p := New(db, testConfig)
	must(p.Upsert(t.Context(), records))
	udp, tcp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- p.Serve(t.Context(), udp, tcp) }()
	t.Cleanup(func() { equal(t, "Serve", <-done, nil) })
	return server{p, tcp.Addr().String()}
}

func question(name string, recordType uint16) *dns.Msg {
	return new(dns.Msg).SetQuestion(dns.Fqdn(name), recordType)
}

func (s server) exchange(network string, query *dns.Msg) *dns.Msg {
	reply, _, err := (&dns.Client{Net: network, Timeout: 6 * tcpPatience}).ExchangeContext(context.Background(), query, s.addr)
	return must(reply, err)
}

func (s server) ask(name string, recordType uint16) string {
	return summary(s.exchange("udp", question(name, recordType)))
}

// summary puts a reply on one line: the code, the flags, the answers, and after a slash the authority.
func summary(reply *dns.Msg) string {
	words := []string{dns.RcodeToString[reply.Rcode]}
	for i, set := range []bool{reply.Authoritative, reply.Truncated, reply.RecursionAvailable} {
		if set {
			words = append(words, []string{"aa", "tc", "ra"}[i])
		}
	}
	for _, r := range reply.Answer {
		words = append(words, strings.Fields(r.String())...)
	}
	for _, r := range reply.Ns {
		words = append(append(words, "/"), strings.Fields(r.String())...)
	}
	return strings.Join(words, " ")
}

const (
	soa    = "mail.test. 30 IN SOA ns.example.test. hostmaster.mail.test. 1 7200 900 1209600 30"
	noData = "NOERROR aa / " + soa
	noName = "NXDOMAIN aa / " + soa
)

func TestUpsertReplacesAndRemoveWithdraws(t *testing.T) {
	const name = "a.b.mail.test"
	s := start(t, openSQLite(t), txt(name, "one"), txt(name, "two"), mx(name, 10))
	for range 2 {
		change := must(s.Upsert(t.Context(), []zone.Record{txt("A.b.mail.test", "three")}))
		equal(t, "live", must(s.Live(t.Context(), change)), true)
		equal(t, "the new set", s.ask(name, dns.TypeTXT), `NOERROR aa a.b.mail.test. 300 IN TXT "three"`)
	}
	for range 2 {
		equal(t, "Remove", s.Remove(t.Context(), []zone.Record{txt(name, "another value")}), nil)
		equal(t, "beside the MX", s.ask(name, dns.TypeTXT), noData)
	}
	equal(t, "Remove", s.Remove(t.Context(), []zone.Record{{Type: zone.MX, Name: name}}), nil)
	equal(t, "the name above", s.ask("b.mail.test", dns.TypeTXT), noName)
	equal(t, "the empty zone", s.ask("mail.test", dns.TypeTXT), noData)
}

func TestARefusedBatchChangesNothing(t *testing.T) {
	s := start(t, openSQLite(t), txt("text.mail.test", "v"), cname("alias.mail.test", "example.test"))
	for _, bad := range []zone.Record{cname("text.mail.test", "example.test"), mx("alias.mail.test", 1), txt("gmail.test", "v")} {
		_, err := s.Upsert(t.Context(), []zone.Record{txt("new.mail.test", "v"), bad})
		equal(t, fmt.Sprint(bad, " is refused"), fault.Is(err, fault.Invalid), true)
		equal(t, "the rest of the batch", s.ask("new.mail.test", dns.TypeTXT), noName)
	}
	err := s.Remove(t.Context(), []zone.Record{txt("text.mail.test", ""), txt("gmail.test", "")})
	equal(t, "removal outside is refused", fault.Is(err, fault.Invalid), true)
	equal(t, "the rest of the batch", s.ask("text.mail.test", dns.TypeTXT), `NOERROR aa text.mail.test. 300 IN TXT "v"`)
	equal(t, "holds inside", must(s.Holds(t.Context(), "A.mail.test")), true)
	equal(t, "holds outside", must(s.Holds(t.Context(), "gmail.test")), false)
}

func TestAnyTextArrivesWhole(t *testing.T) {
	s := start(t, openSQLite(t))
	testbed.Property(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{0, 1, 254, 255, 256, 600}).Draw(t, "size")
		value := string(rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte(`\"123`))), size, size).Draw(t, "value"))
		must(s.Upsert(t.Context(), []zone.Record{txt("a.mail.test", value)}))
		var raw dns.RFC3597
		if err := raw.ToRFC3597(s.exchange("tcp", question("a.mail.test", dns.TypeTXT)).Answer[0]); err != nil {
			t.Fatal(err)
		}
		want := ""
		for _, piece := range zone.SplitTXT(value) {
			want += fmt.Sprintf("%02x%x", len(piece), piece)
		}
		if raw.Rdata != want {
			t.Fatalf("the record holds %s, want %s", raw.Rdata, want)
		}
	})
}
