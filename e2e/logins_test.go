package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestWrongKeysAreThrottledAtEveryDoorAndGoodOnesAreNot(t *testing.T) {
	w := start(t)
	s := w.dial(w.submission)
	s.say(250, "EHLO client.test")
	// Each door's plain refusal, and its throttled one.
	doors := []struct {
		name               string
		try                func(key string) int
		refused, throttled int
	}{
		{"/v1", func(key string) int { return w.as(key, "GET", "/v1/emails", nil).status }, 403, 429},
		{"Postmark's API", func(key string) int { return w.plain("GET", "/server", nil, "X-Postmark-Server-Token", key).status }, 401, 429},
		{"SMTP", func(key string) int { return s.try(authPlain(key)) }, 535, 454},
		{"/metrics", func(key string) int { return w.as(key, "GET", "/metrics", nil, "Via", "1.1 proxy").status }, 401, 429},
	}
	for _, door := range doors {
		equal(t, "a first wrong key at "+door.name, door.try("a typo"), door.refused)
	}
	for _, door := range doors {
		status := door.refused
		for n := 0; status == door.refused && n < 100; n++ {
			status = door.try(fmt.Sprint("stale-", n, door.name))
		}
		equal(t, "many wrong keys at "+door.name, status, door.throttled)
	}
	w.send(nil)
	w.plain("GET", "/server", nil, "X-Postmark-Server-Token", w.key).expect(200)
	s.say(235, authPlain(w.key))
}

// useUpLogins sends wrong keys on behalf of whoever the nth X-Forwarded-For names.
func (w *world) useUpLogins(forwardedFor func(n int) string) {
	w.t.Helper()
	for n := range 100 {
		if r := w.as(fmt.Sprint("stale-", n), "GET", "/v1/emails", nil, "X-Forwarded-For", forwardedFor(n)); r.status != 403 {
			equal(w.t, "Retry-After", r.expect(429, "too many wrong keys").header.Get("Retry-After"), "1")
			return
		}
	}
	w.t.Fatal("wrong keys were never throttled")
}

func TestClientsBehindATrustedProxyAreToldApart(t *testing.T) {
	w := start(t, "--trusted-proxy", "127.0.0.1")
	w.useUpLogins(func(n int) string { return fmt.Sprintf("198.51.100.%d, 203.0.113.7", n) })
	w.as("a typo", "GET", "/v1/emails", nil, "X-Forwarded-For", "203.0.113.8").expect(403)
}

func TestOtherProxiesAreNotBelieved(t *testing.T) {
	start(t).useUpLogins(func(n int) string { return fmt.Sprint("203.0.113.", n) })
}

func TestDashboardLearnsOfClientAndTLSFromATrustedProxyAlone(t *testing.T) {
	for ranges, believed := range map[string]bool{"127.0.0.0/8": true, "192.0.2.0/24": false} {
		t.Run(ranges, func(t *testing.T) {
			w := start(t, "--trusted-proxy", ranges)
			g := w.guest()
			g.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
			g.client.Jar = nil
			g.header.Set("X-Forwarded-For", "203.0.113.7")
			g.header.Set("X-Forwarded-Proto", "https")
			cookie := g.get(w.firstLink()).expect(303).header.Get("Set-Cookie")
			equal(t, "whether the cookie is Secure", strings.Contains(cookie, "; Secure"), believed)
			session, _, _ := strings.Cut(cookie, ";")
			g.header.Set("Cookie", session)
			equal(t, "whether the audit log has the address", strings.Contains(g.get("/ui/audit").expect(200).body, "203.0.113.7"), believed)
		})
	}
}

func TestMetricsNeedATokenThroughAProxy(t *testing.T) {
	w := start(t)
	w.plain("GET", "/metrics", nil).expect(200, "postwain_queue_jobs")
	for _, header := range []string{"X-Forwarded-For", "X-Real-IP", "Forwarded", "Via"} {
		lacks(t, "the refusal", w.plain("GET", "/metrics", nil, header, "203.0.113.7").expect(401, "--metrics-token").body, "postwain_")
	}
	named := must(http.NewRequest("GET", w.url+"/metrics", nil))
	named.Host = hostname
	response := must(w.client.Do(named))
	check(t, response.Body.Close())
	equal(t, "the status under the public name", response.StatusCode, 401)

	second := w.shell().run(append([]string{"accounts", "create"}, w.storage...)...).ok()
	for token, status := range map[string]int{w.accountToken: 200, w.key: 401, second: 401} {
		w.as(token, "GET", "/metrics", nil, "Via", "1.1 proxy").expect(status)
	}
}

func TestMetricsNeedATokenBeyondLoopback(t *testing.T) {
	w := start(t, "--https", ":0")
	w.plain("GET", "/metrics", nil).expect(401)
	w.as(w.accountToken, "GET", "/metrics", nil).expect(200, "postwain_queue_jobs")
	w.plain("GET", "/healthz", nil).expect(200)
}

func TestMetricsTokenOpensNothingElse(t *testing.T) {
	w := start(t, "--metrics-token", "for-prometheus")
	w.plain("GET", "/metrics", nil).expect(401)
	w.as("for-prometheus", "GET", "/metrics", nil).expect(200, "postwain_queue_jobs")
	w.as("for-prometheus", "GET", "/v1/servers", nil).expect(403)
}
