package account

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// allowed counts how many of 1000 wrong keys get a plain refusal.
func allowed(f *failures, remote string, distinct bool) (n int) {
	for i := range 1000 {
		key := "stale"
		if distinct {
			key = fmt.Sprint(key, i)
		}
		if f.allow(remote, key) {
			n++
		}
	}
	return n
}

func TestWrongKeysUseUpTheAllowanceOfTheirNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var f failures
		for _, c := range []struct {
			after    time.Duration
			remote   string
			distinct bool
			want     int
		}{
			{0, "192.0.2.1:1000", true, 20},
			{0, "[::ffff:192.0.2.1]:2000", true, 0},
			{0, "192.0.2.2:1000", false, 191},
			{0, "[2001:db8::1]:1000", true, 20},
			{0, "[2001:db8::2]:1000", true, 0},
			{0, "[2001:db8:0:1::1]:1000", true, 20},
			{time.Minute, "192.0.2.1:1000", true, 6},
			{time.Hour, "192.0.2.1:1000", true, 20},
		} {
			time.Sleep(c.after)
			if got := allowed(&f, c.remote, c.distinct); got != c.want {
				t.Errorf("%+v: got %d", c, got)
			}
		}
	})
}

func TestFailingClientsAreForgottenInTheEnd(t *testing.T) {
	var f failures
	ip := netip.MustParseAddr("198.18.0.0")
	for range mostClients + 10 {
		ip = ip.Next()
		f.allow(ip.String()+":1000", "stale")
	}
	if got := f.clients.Len(); got != mostClients {
		t.Errorf("%d clients are remembered, want %d", got, mostClients)
	}
}
