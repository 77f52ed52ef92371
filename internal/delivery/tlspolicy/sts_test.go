package tlspolicy

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestEnforcedPolicyDemandsATrustedCertificate(t *testing.T) {
	w := newWorld(t)
	w.publish("1", policyIn(modeEnforce))
	p, mx := w.expect(MTASTS, 1), server("mx.example.test")
	expectVerdict(t, p, issue(t, issue(t, w.root, authority("middle")), mx), "")
	expectVerdict(t, p, issue(t, w.root, server("*.example.test")), "")
	expectVerdict(t, p, issue(t, w.root, server("example.test")), "not mx.example.test")
	expectVerdict(t, p, issue(t, w.root, expiring(-day, mx)), "expired")
	expectVerdict(t, p, issue(t, issue(t, nil, authority("root")), mx), "mx.example.test fails the mta-sts policy")
	if err := p.Allows(tls.ConnectionState{}); !says(err, "requires TLS") {
		t.Errorf("plain text: %v", err)
	}
	w.expectError("other.example.test", "MTA-STS policy of example.test does not list other.example.test")
}

func TestOtherModesDemandNothing(t *testing.T) {
	for mode, want := range map[string]string{modeTesting: MTASTSTesting, modeNone: Opportunistic} {
		w := newWorld(t)
		w.publish("1", policyIn(mode))
		p, err := w.finder.For(t.Context(), "Example.test.", "Unlisted.test.", 25)
		if err != nil || p.Name != want || p.Required || p.Allows(tls.ConnectionState{}) != nil || p.Config().ServerName != "unlisted.test" {
			t.Errorf("mode %s: %+v, %v", mode, p, err)
		}
		expectVerdict(t, p, issue(t, nil, server("other.test")), "")
	}
}

func TestWhatCountsAsAFetchedPolicy(t *testing.T) {
	policy := policyIn(modeEnforce)
	largest := policy + strings.Repeat("\n", maxPolicySize-len(policy))
	for _, c := range []struct {
		handler       http.HandlerFunc
		want, warning string
	}{
		{respond(200, "Text/Plain; charset=utf-8", largest), MTASTS, ""},
		{respond(200, "text/plain; charset", policy), MTASTS, ""},
		{respond(200, "text/plain", largest+"\n"), Opportunistic, "larger than"},
		{respond(200, "text/html", policy), Opportunistic, "text/html"},
		{respond(200, "text/plain", "Welcome"), Opportunistic, "version"},
		{respond(301, "text/plain", policy), Opportunistic, "status 301"},
		{respond(404, "text/plain", policy), Opportunistic, "status 404"},
	} {
		w := newWorld(t)
		w.announce("1")
		w.serve(c.handler)
		w.expect(c.want, 1)
		w.expectWarning(c.warning)
	}
}

func (w *world) expectWarning(text string) {
	w.t.Helper()
	if got := w.log.String(); !strings.Contains(got, text) || (text == "" && got != "") {
		w.t.Errorf("logged %q, want %q", got, text)
	}
}

func TestPolicyServerMustProveItsName(t *testing.T) {
	w := newWorld(t)
	w.announce("1")
	w.web = serveTLS(t, issue(t, w.root, server("example.test")), respond(200, "text/plain", policyIn(modeEnforce)))
	w.expect(Opportunistic, 0)
	w.expectWarning("not mta-sts.example.test")
}

func TestFetchPassesTheGuard(t *testing.T) {
	w := newWorld(t)
	w.announce("1")
	w.dns.Add("mta-sts.example.test. 0 IN A 127.0.0.1")
	w.finder = w.newFinder()
	defer w.finder.Close()
	w.expect(Opportunistic, 0)
	w.expectWarning("127.0.0.1 is a private address")
}

func TestPolicyIsFetchedWhenItsIDChangesOrItGrowsOld(t *testing.T) {
	w := newWorld(t)
	w.expect(Opportunistic, 0)
	w.publish("1", policyIn(modeTesting))
	w.pass(trustedFor)
	w.expect(MTASTSTesting, 1)
	w.publish("1", policyIn(modeEnforce))
	w.pass(day - time.Hour)
	w.expect(MTASTSTesting, 1)
	w.pass(time.Hour)
	w.expect(MTASTS, 2)
	w.publish("2", policyIn(modeNone))
	w.pass(trustedFor)
	w.expect(Opportunistic, 3)
	w.restart()
	w.expect(Opportunistic, 3)
}

func TestUnlistedHostWaitsForTheNewPolicy(t *testing.T) {
	w := newWorld(t)
	w.publish("1", strings.Replace(policyIn(modeEnforce), "mx.example", "old.example", 1))
	w.expectError("mx.example.test", "only old.example.test")
	w.publish("2", policyIn(modeEnforce))
	w.pass(checkEvery)
	w.expect(MTASTS, 2)
}

func TestCachedPolicyHoldsUntilItExpires(t *testing.T) {
	for name, trouble := range map[string]func(*world){
		"record stays":    func(*world) {},
		"record changes":  func(w *world) { w.announce("2") },
		"record vanishes": func(w *world) { w.dns.Remove("_mta-sts.example.test") },
		"DNS fails":       func(w *world) { w.dns.Fail("_mta-sts.example.test", true) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.publish("1", policyIn(modeEnforce))
			w.expect(MTASTS, 1)
			trouble(w)
			w.serve(http.NotFound)
			w.pass(2 * day)
			w.expect(MTASTS, 2)
			w.restart()
			w.pass(5*day - 10*time.Second)
			w.expect(MTASTS, 3)
			w.pass(20 * time.Second)
			w.expect(Opportunistic, 3)
		})
	}
}

func TestFailedFetchIsNotRepeatedSoon(t *testing.T) {
	w := newWorld(t)
	w.publish("1", strings.Replace(policyIn(modeEnforce), "mx.example", "old.example", 1))
	w.expectError("mx.example.test", "does not list") // which makes each later call wait for its check
	w.publish("2", "")
	for i, want := range []int32{2, 2, 2, 2, 2, 3} {
		w.pass(time.Minute)
		if w.expectError("mx.example.test", "does not list"); w.fetches.Load() != want {
			t.Fatalf("%d fetches after %d minutes, want %d", w.fetches.Load(), i+1, want)
		}
	}
	w.publish("3", policyIn(modeEnforce))
	w.pass(time.Minute)
	w.expect(MTASTS, 4)
}

func TestMaxAgeOfZeroLastsAMinute(t *testing.T) {
	w := newWorld(t)
	w.publish("1", strings.Replace(policyIn(modeEnforce), "604800", "0", 1))
	w.expect(MTASTS, 1)
	w.pass(59 * time.Second)
	w.expect(MTASTS, 1)
	w.pass(time.Second)
	w.expect(MTASTS, 2)
}

func TestStoredFormat(t *testing.T) {
	w := newWorld(t)
	w.finder.now = func() time.Time { return time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC) }
	w.publish("abc", policyIn(modeEnforce))
	w.expect(MTASTS, 1)
	want := `{"id":"abc","mode":"enforce","mx":["mx.example.test"],"max_age_seconds":604800,"fetched_at":"2030-01-02T03:04:05Z"}`
	if got, _ := w.store.policies.Load("example.test"); fmt.Sprintf("%s", got) != want {
		t.Errorf("saved %s, want %s", got, want)
	}
}

func TestStoreTrouble(t *testing.T) {
	w := newWorld(t)
	w.store.down.Store(true)
	w.expectError("mx.example.test", "MTA-STS policy of example.test is unknown")
	w.store.down.Store(false)
	w.store.policies.Store("example.test", []byte("{"))
	w.expect(Opportunistic, 0)
	w.expectWarning("cannot be read")

	w.store.down.Store(true)
	w.publish("1", policyIn(modeEnforce))
	w.pass(trustedFor)
	w.expect(MTASTS, 1)
	w.expectWarning("could not save")
	w.store.down.Store(false)
	w.pass(trustedFor)
	w.expect(MTASTS, 1)
	w.restart()
	w.expect(MTASTS, 1)
}

// inMemory serves fetches with no socket, so that a synctest clock can run.
type inMemory http.HandlerFunc

func (h inMemory) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	h(recorder, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

// inBubble runs a story on synctest's clock, with a policy announced and served by h.
func inBubble(t *testing.T, h http.HandlerFunc, story func(*testing.T, *world)) {
	w := newWorld(t)
	w.announce("1")
	synctest.Test(t, func(t *testing.T) {
		w.t, w.finder = t, w.newFinder()
		defer w.finder.Close()
		w.finder.client.Transport = inMemory(func(rw http.ResponseWriter, r *http.Request) {
			w.fetches.Add(1)
			h(rw, r)
		})
		story(t, w)
	})
}

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func TestSilentPolicyServerDelaysMailBriefly(t *testing.T) {
	inBubble(t, hang, func(t *testing.T, w *world) {
		start := time.Now()
		w.expect(Opportunistic, 1)
		w.expect(Opportunistic, 1)
		if waited := time.Since(start); waited != fetchTimeout {
			t.Errorf("waited %s", waited)
		}
	})
}

func TestIdleDomainKeepsItsPolicyWithoutDNS(t *testing.T) {
	inBubble(t, respond(200, "text/plain", policyIn(modeEnforce)), func(_ *testing.T, w *world) {
		w.expect(MTASTS, 1)
		w.dns.Remove("_mta-sts.example.test")
		time.Sleep(10*day + 12*time.Hour)
		w.expect(MTASTS, 11)
	})
}

func TestBusyDomainDoesNotWaitForARefresh(t *testing.T) {
	var mode atomic.Value
	slow := func(rw http.ResponseWriter, r *http.Request) {
		time.Sleep(time.Second)
		respond(200, "text/plain", policyIn(mode.Load().(string)))(rw, r)
	}
	inBubble(t, slow, func(t *testing.T, w *world) {
		mode.Store(modeTesting)
		w.expect(MTASTSTesting, 1)
		mode.Store(modeEnforce)
		w.announce("2")
		time.Sleep(checkEvery)
		if p, err := w.finder.For(t.Context(), "example.test", "mx.example.test", 25); p.Name != MTASTSTesting {
			t.Errorf("during the refresh: %q, %v", p.Name, err)
		}
		time.Sleep(2 * time.Second)
		w.expect(MTASTS, 2)
	})
}
