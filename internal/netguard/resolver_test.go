package netguard

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/testbed"
)

func startResolver(t *testing.T, records ...string) (*Resolver, *testbed.DNS) {
	server := testbed.StartDNS(t)
	server.Add(records...)
	return NewResolver(server.Addr()), server
}

// outcome spells a lookup's result as its callers tell results apart.
func outcome[T any](records []T, err error) string {
	switch {
	case errors.Is(err, ErrNoSuchDomain):
		return "no such domain"
	case err != nil:
		return "temporary"
	}
	return fmt.Sprint(records)
}

func TestLookups(t *testing.T) {
	r, server := startResolver(t,
		"example.test. 60 IN MX 10 MX.Example.test.", "null.test. 60 IN MX 0 .", "alias.test. 60 IN CNAME Example.test.",
		"host.test. 60 IN AAAA ::1", "host.test. 60 IN A 127.0.0.1", "host.test. 60 IN A 127.0.0.2",
		"www.test. 60 IN CNAME host.test.", "six.test. 60 IN AAAA ::1")
	server.Fail("broken.test", true)
	for name, want := range map[string]string{
		"EXAMPLE.test": "[{mx.example.test. 10 false}]",
		"alias.test":   "[{mx.example.test. 10 false}]",
		"null.test":    "[{. 0 false}]",
		"host.test":    "[]",
		"missing.test": "no such domain",
		"broken.test":  "temporary",
	} {
		if got := outcome(r.MX(t.Context(), name)); got != want {
			t.Errorf("MX(%s) = %s, want %s", name, got, want)
		}
	}
	if missing, broken := server.Asked("missing.test"), server.Asked("broken.test"); missing != 1 || broken != 2 {
		t.Errorf("asked %d times after NXDOMAIN and %d after SERVFAIL, want 1 and 2", missing, broken)
	}
	for name, want := range map[string]string{
		"host.test.":       "[127.0.0.1 ::1 127.0.0.2]",
		"www.test":         "[127.0.0.1 ::1 127.0.0.2]",
		"six.test":         "[::1]",
		"::ffff:127.0.0.3": "[127.0.0.3]",
		"app.LOCALHOST":    "[127.0.0.1 ::1]",
		"example.test":     "no such domain",
		"missing.test":     "no such domain",
		"broken.test":      "temporary",
	} {
		if got := outcome(r.Addresses(t.Context(), name)); got != want {
			t.Errorf("Addresses(%s) = %s, want %s", name, got, want)
		}
	}
}

func TestMXIsCachedForItsTTL(t *testing.T) {
	r, server := startResolver(t, "kept.test. 60 IN MX 1 mx.test.", "fleeting.test. 0 IN MX 1 mx.test.")
	for name, want := range map[string]string{"kept.test": "[{mx.test. 1 false}]", "fleeting.test": "no such domain"} {
		first := outcome(r.MX(t.Context(), name))
		server.Remove(name)
		if second := outcome(r.MX(t.Context(), name)); first != "[{mx.test. 1 false}]" || second != want {
			t.Errorf("MX(%s) = %s, and once removed %s, want %s", name, first, second, want)
		}
	}
}

func TestFailuresAreNotCached(t *testing.T) {
	r, server := startResolver(t)
	var got []string
	for _, change := range []func(){
		func() { server.Fail("new.test", true) },
		func() { server.Fail("new.test", false) },
		func() { server.Add("new.test. 60 IN MX 1 mx.test.") },
	} {
		change()
		got = append(got, outcome(r.MX(t.Context(), "new.test")))
	}
	if want := []string{"temporary", "no such domain", "[{mx.test. 1 false}]"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTXTAndCNAMEAreAlwaysFresh(t *testing.T) {
	r, server := startResolver(t)
	for _, value := range []string{"old", "new"} {
		server.Remove("text.test")
		server.Remove("alias.test")
		server.Add("text.test. 300 IN TXT "+value, "alias.test. 300 IN CNAME "+value+".TEST.")
		got := outcome(r.TXT(t.Context(), "text.test")) + outcome(r.CNAME(t.Context(), "alias.test"))
		if want := "[" + value + "][" + value + ".test]"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTXTArrivesAsPublished(t *testing.T) {
	r, server := startResolver(t)
	for name, c := range map[string]struct {
		value   string
		queries int
	}{
		"two-strings.test": {strings.Repeat("k", 400), 1},
		"over-tcp.test":    {strings.Repeat("k", 3000), 2},
		"escapes.test":     {"v=DKIM1;\tn=\"ü\" \\009 \\", 1},
	} {
		server.AddTXT(name, c.value)
		got, err := r.TXT(t.Context(), name)
		if err != nil || !slices.Equal(got, []string{c.value}) || server.Asked(name) != c.queries {
			t.Errorf("TXT(%s) = %q, %v in %d queries, want %q in %d", name, got, err, server.Asked(name), c.value, c.queries)
		}
	}
}

func TestNegativeAnswersAreCachedBriefly(t *testing.T) {
	_, server := startResolver(t,
		"long.test. 3600 IN SOA ns.test. admin.test. 1 1 1 1 3600", "short.test. 3600 IN SOA ns.test. admin.test. 1 1 1 1 10",
		"alias.long.test. 300 IN CNAME short.test.", "no-soa.test. 60 IN A 127.0.0.1")
	mx := func(r *Resolver, name string) string { return outcome(r.MX(context.Background(), name)) }
	txt := func(r *Resolver, name string) string { return outcome(r.TXT(context.Background(), name)) }
	addresses := func(r *Resolver, name string) string { return outcome(r.Addresses(context.Background(), name)) }
	for _, c := range []struct {
		lookUp     func(*Resolver, string) string
		name, want string
		kept       time.Duration
	}{
		{mx, "long.test", "[]", time.Minute},
		{mx, "short.test", "[]", 10 * time.Second},
		{mx, "alias.long.test", "[]", 10 * time.Second},
		{mx, "no-soa.test", "[]", 0},
		{mx, "missing.long.test", "no such domain", 0},
		{txt, "long.test", "[]", 0},
		{addresses, "missing.long.test", "no such domain", time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, start := NewResolver(server.Addr()), time.Now()
			c.lookUp(r, c.name)
			for asked := server.Asked(c.name); time.Since(start) < time.Hour; time.Sleep(time.Second) {
				if got := c.lookUp(r, c.name); got != c.want {
					t.Fatalf("%s: got %s, want %s", c.name, got, c.want)
				}
				if server.Asked(c.name) > asked {
					break
				}
			}
			if kept := time.Since(start); kept != c.kept {
				t.Errorf("%s: %s was kept for %s, want %s", c.name, c.want, kept, c.kept)
			}
		})
	}
}

func TestCancelingEndsAQuery(t *testing.T) {
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = silent.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _, _ = silent.ReadFrom(make([]byte, udpSize))
		cancel()
	}()
	// A query left to run out would report its timeout instead.
	if _, err := exchange(ctx, question("example.test", dns.TypeMX), silent.LocalAddr().String()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the query ended with %v, want its socket closed", err)
	}
	if _, err := NewResolver(silent.LocalAddr().String()).MX(ctx, "example.test"); !errors.Is(err, context.Canceled) {
		t.Errorf("MX = %v, want it canceled", err)
	}
}
