package app

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
)

func TestClientIsTheLastAddressThatATrustedProxyWrote(t *testing.T) {
	trusted := proxies{netip.MustParsePrefix("192.0.2.0/24")}
	for _, c := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"198.51.100.1:99", []string{"203.0.113.7"}, "198.51.100.1"},
		{"192.0.2.1:99", nil, "192.0.2.1"},
		{"192.0.2.1:99", []string{"203.0.113.7"}, "203.0.113.7"},
		{"[::ffff:192.0.2.1]:99", []string{"203.0.113.7:4711"}, "203.0.113.7"},
		{"192.0.2.1:99", []string{"192.0.2.9, 203.0.113.7,192.0.2.2"}, "203.0.113.7"},
		{"192.0.2.1:99", []string{"198.51.100.1", "203.0.113.7", "192.0.2.2"}, "203.0.113.7"},
		{"192.0.2.1:99", []string{"[2001:db8::7]:4711"}, "2001:db8::7"},
		{"192.0.2.1:99", []string{"[2001:db8::7]"}, "2001:db8::7"},
		{"192.0.2.1:99", []string{"203.0.113.7, unknown"}, "192.0.2.1"},
	} {
		r := httptest.NewRequest("GET", "/", nil)
		r.RemoteAddr, r.Header["X-Forwarded-For"] = c.peer, c.forwarded
		var got string
		trusted.unwrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if isProxied(r) {
				got = netip.MustParseAddrPort(r.RemoteAddr).Addr().String() + r.Header.Get("X-Forwarded-For")
			}
		})).ServeHTTP(nil, r)
		if got != c.want {
			t.Errorf("%v: got %q", c, got)
		}
	}
}
