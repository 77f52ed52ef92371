package netguard

import (
	"net/netip"
	"testing"
)

func TestLookupsOfOneType(t *testing.T) {
	r, server := startResolver(t,
		"both.test. 60 IN A 192.0.2.1", "both.test. 60 IN AAAA 2001:db8::1", "four.test. 60 IN A 192.0.2.2",
		"1.2.0.192.in-addr.arpa. 60 IN PTR Both.test.")
	server.Fail("broken.test", true)
	server.FailAbsent("four.test")
	for name, want := range map[string]string{
		"both.test":   "[192.0.2.1], [2001:db8::1]",
		"four.test":   "[192.0.2.2], temporary",
		"broken.test": "temporary, temporary",
		"localhost":   "no such domain, no such domain",
		"192.0.2.1":   "no such domain, no such domain",
	} {
		if got := outcome(r.A(t.Context(), name)) + ", " + outcome(r.AAAA(t.Context(), name)); got != want {
			t.Errorf("A and AAAA of %s = %s, want %s", name, got, want)
		}
	}
	for addr, want := range map[string]string{"192.0.2.1": "[both.test.]", "2001:db8::1": "no such domain"} {
		if got := outcome(r.PTR(t.Context(), netip.MustParseAddr(addr))); got != want {
			t.Errorf("PTR(%s) = %s, want %s", addr, got, want)
		}
	}
}
