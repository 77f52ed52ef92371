package netguard

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func guardAllowing(r *Resolver, prefixes string) *Guard {
	var allowed []netip.Prefix
	for prefix := range strings.FieldsSeq(prefixes) {
		allowed = append(allowed, netip.MustParsePrefix(prefix))
	}
	return NewGuard(r, allowed)
}

func refused(err error) bool {
	_, ok := errors.AsType[*Refusal](err)
	return ok
}

func TestIsPublic(t *testing.T) {
	for want, addrs := range map[bool]string{
		true: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0
			198.20.0.0 223.255.255.255 ::ffff:11.0.0.1 2001:200::1 2a00::1`,
		false: `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.255 169.254.1.1
			172.16.0.0 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1 198.19.255.255 198.51.100.1
			203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::127.0.0.1 ::ffff:10.0.0.1 64:ff9b::a00:1
			2001::1 2001:db8::1 2002:a00:1::1 3fff::1 fd00::1 fe80::1 fe80::1%eth0 2a00::1%eth0 ff02::1`,
	} {
		for addr := range strings.FieldsSeq(addrs) {
			if IsPublic(netip.MustParseAddr(addr)) != want {
				t.Errorf("IsPublic(%s) = %t", addr, !want)
			}
		}
	}
	if IsPublic(netip.Addr{}) {
		t.Error("the zero address is public")
	}
}

func TestCheckPermitsOnlyTheAllowedPrivateRanges(t *testing.T) {
	g := guardAllowing(nil, "10.1.0.0/16 fe80::/64")
	for addr, want := range map[string]bool{
		"11.0.0.1": false, "10.1.2.3": false, "::ffff:10.1.2.3": false, "fe80::1%eth0": false,
		"10.2.0.1": true, "127.0.0.1": true, "fd00::1": true,
	} {
		if err := g.Check(netip.MustParseAddr(addr)); refused(err) != want {
			t.Errorf("Check(%s) = %v", addr, err)
		}
	}
}

func TestCheckURL(t *testing.T) {
	r, _ := startResolver(t, "public.test. 60 IN A 11.0.0.1", "private.test. 60 IN A 10.0.0.1",
		"mixed.test. 60 IN A 10.0.0.1", "mixed.test. 60 IN A 11.0.0.1")
	for _, c := range []struct{ allowed, url, problem string }{
		{"", "https://public.test:8443/hook", ""},
		{"", "https://mixed.test", ""},
		{"", "https://unpublished.test", ""},
		{"", "https://private.test", "private address"},
		{"", "https://public.test@127.0.0.1/", "private address"},
		{"", "https://[::ffff:127.0.0.1]/", "private address"},
		{"", "https://LocalHost./", "private address"},
		{"", "http://unpublished.test", "use https"},
		{"10.0.0.0/8", "http://private.test", ""},
		{"10.0.0.0/8", "http://public.test", "use https"},
		{"10.0.0.0/8", "http://127.0.0.1", "private address"},
		{"", "https://public.test:65536", "port"},
		{"", "ftp://public.test", "not a web address"},
		{"", "public.test/hook", "not a web address"},
		{"", "https:///hook", "not a web address"},
		{"", "https://public.test/\n", "not a web address"},
		{"", "https://public.test/" + strings.Repeat("x", maxURLLength), "not a web address"},
	} {
		err := guardAllowing(r, c.allowed).CheckURL(t.Context(), c.url)
		if (err == nil) != (c.problem == "") || (err != nil && (!refused(err) || !strings.Contains(err.Error(), c.problem))) {
			t.Errorf("allowing %q, CheckURL(%.50q) = %v, want %q", c.allowed, c.url, err, c.problem)
		}
	}
}

func TestDial(t *testing.T) {
	addr := netip.MustParseAddrPort(testbed.StartMX(t, testbed.MXOptions{}).Addr())
	if _, err := guardAllowing(nil, "127.0.0.2/32").Dial(t.Context(), netip.Addr{}, addr); !refused(err) {
		t.Errorf("Dial outside the allowed range: %v", err)
	}
	conn, err := guardAllowing(nil, "127.0.0.1/32").Dial(t.Context(), netip.Addr{}, addr)
	if err != nil {
		t.Fatalf("Dial within the allowed range: %v", err)
	}
	_ = conn.Close()
}

func TestTransportJudgesEveryConnection(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		if target := r.URL.Query().Get("redirect"); target != "" {
			http.Redirect(w, r, target, http.StatusFound)
		}
	}))
	defer server.Close()
	port := strings.TrimPrefix(server.URL, "http://127.0.0.1")
	r, _ := startResolver(t, "barred.test. 60 IN A 127.0.0.2", "mixed.test. 60 IN A 127.0.0.2", "mixed.test. 60 IN A 127.0.0.1")
	for _, c := range []struct {
		allowed, url string
		refused      bool
		requests     int32
	}{
		{"127.0.0.1/32", server.URL, false, 1},
		{"127.0.0.1/32", "http://mixed.test" + port, false, 1},
		{"127.0.0.1/32", server.URL + "?redirect=http://barred.test" + port, true, 1},
		{"", server.URL + "/hunter2", true, 0},
		{"", "https://mixed.test" + port, true, 0},
	} {
		client := http.Client{Transport: guardAllowing(r, c.allowed).Transport()}
		response, err := client.Get(c.url)
		if err == nil {
			_ = response.Body.Close()
		} else if cause := Cause(err); !refused(cause) || strings.Contains(cause.Error(), "hunter2") {
			t.Errorf("GET %s: %v, want a refusal without the URL", c.url, cause)
		}
		client.CloseIdleConnections()
		if got := requests.Swap(0); (err != nil) != c.refused || got != c.requests {
			t.Errorf("allowing %q, GET %s: %v after %d requests, want %d", c.allowed, c.url, err, got, c.requests)
		}
	}
}
