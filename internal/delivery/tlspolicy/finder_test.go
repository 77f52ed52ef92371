package tlspolicy

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestSteadyStateIsAnsweredFromMemory(t *testing.T) {
	for name, c := range map[string]struct {
		setUp   func(*world)
		fetches int32
	}{
		Opportunistic: {func(w *world) { w.dns.Secure("example.test") }, 0},
		MTASTS:        {func(w *world) { w.publish("1", policyIn(modeEnforce)) }, 1},
		DANE:          {func(w *world) { w.publishTLSA(tlsa(3, 1, 1, w.root)) }, 0},
	} {
		w := newWorld(t)
		c.setUp(w)
		work := func() int {
			return int(w.store.calls.Load()) + w.dns.Asked("example.test") + w.dns.Asked("mx.example.test") +
				w.dns.Asked("_mta-sts.example.test") + w.dns.Asked("_25._tcp.mx.example.test")
		}
		w.expect(name, c.fetches)
		before := work()
		for range 20 {
			w.pass(time.Second)
			w.expect(name, c.fetches)
		}
		if extra := work() - before; extra != 0 {
			t.Errorf("%s: %d further queries", name, extra)
		}
	}
}

func TestCallersShareAFetchThatOutlivesTheFirst(t *testing.T) {
	slow := func(rw http.ResponseWriter, r *http.Request) {
		time.Sleep(2 * time.Second)
		respond(200, "text/plain", policyIn(modeEnforce))(rw, r)
	}
	inBubble(t, slow, func(t *testing.T, w *world) {
		hasty, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := w.finder.For(hasty, "example.test", "mx.example.test", 25); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the caller who gave up got %v", err)
		}
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() {
				if p, err := w.finder.For(t.Context(), "example.test", "mx.example.test", 25); p.Name != MTASTS {
					t.Errorf("got %q, %v", p.Name, err)
				}
			})
		}
		callers.Wait()
		w.expect(MTASTS, 1)
	})
}

func TestClosingDoesNotPassForNoPolicy(t *testing.T) {
	inBubble(t, hang, func(_ *testing.T, w *world) {
		go func() {
			synctest.Wait()
			w.finder.Close()
		}()
		w.expectError("mx.example.test", "stopping")
		w.finder.Close()
		w.expectError("mx.example.test", "stopping")
		w.expectError("other.example.test", "stopping")
	})
}

func TestMemoryIsBounded(t *testing.T) {
	m := newMemo[int, int](newTasks(), nil)
	for key := range cacheSize + 10 {
		if _, err := m.get(t.Context(), key, func(int) freshness { return fresh }); err != nil {
			t.Fatal(err)
		}
	}
	if got := m.cells.Len(); got != cacheSize {
		t.Errorf("holds %d keys, want %d", got, cacheSize)
	}
}

type countedCheck struct {
	pkixCheck
	calls *int
}

func (c countedCheck) verify(chain []*x509.Certificate, now time.Time) error {
	*c.calls++
	return c.pkixCheck.verify(chain, now)
}

func TestChainIsVerifiedOnceForEachPolicyUntilItExpires(t *testing.T) {
	w := newWorld(t)
	id := issue(t, w.root, expiring(10*time.Minute, server("mx.example.test")))
	state := tls.ConnectionState{Version: tls.VersionTLS13, PeerCertificates: []*x509.Certificate{id.cert}}
	calls := 0
	allows := func(host string) error {
		return w.finder.verifying(MTASTS, host, countedCheck{pkixCheck{host, w.finder.roots}, &calls}).Allows(state)
	}
	if err := errors.Join(allows("mx.example.test"), allows("mx.example.test")); err != nil || calls != 1 {
		t.Errorf("got %v after %d verifications, want 1", err, calls)
	}
	if err := allows("other.test"); !says(err, "not other.test") {
		t.Errorf("for another host: %v", err)
	}
	w.pass(11 * time.Minute)
	if err := allows("mx.example.test"); !says(err, "expired") {
		t.Errorf("once expired: %v", err)
	}
}

func TestMatchName(t *testing.T) {
	for _, c := range []struct {
		pattern, host string
		want          bool
	}{
		{"mx.a.test", "mx.a.test", true},
		{"a.test", "mx.a.test", false},
		{"*.a.test", "mx.a.test", true},
		{"*.a.test", "a.test", false},
		{"*.a.test", "x.mx.a.test", false},
		{"*.a.test", "mx.aa.test", false},
		{"m*.a.test", "mx.a.test", false},
	} {
		if got := matchName(c.pattern, c.host); got != c.want {
			t.Errorf("matchName(%q, %q) = %t", c.pattern, c.host, got)
		}
	}
}
