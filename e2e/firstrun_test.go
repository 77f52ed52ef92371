package e2e

import (
	"encoding/base64"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/testbed"
)

func TestFirstRunWelcomesAndShowsItsKeysOnce(t *testing.T) {
	w := start(t)
	welcome := w.call("GET", "/v1/emails", nil).expect(200)
	equal(t, "subjects", welcome.text("data.*.subject"), "[Welcome to Postwain]")
	w.await(welcome.text("data.0.id"), "status", "delivered")
	equal(t, "server ids", w.as(w.accountToken, "GET", "/v1/servers", nil).expect(200).text("data.*.id"), "[1000]")
	contains(t, "the key", w.sandboxKey, "pk_test_")

	for _, name := range append(must(filepath.Glob(w.data+"/*")), w.data) {
		if mode := must(os.Stat(name)).Mode().Perm(); mode&0o077 != 0 {
			t.Errorf("%s has mode %o", name, mode)
		}
	}
	equal(t, "exit status", w.stop(syscall.SIGTERM), 0)
	w.serve()
	equal(t, "what a second run prints", w.stdout.String(), "")
	equal(t, "emails", w.emailCount(), 1)
	equal(t, "connections to the MX", w.mx.Connections(), 0)
}

func TestPrintedCurlLinesWork(t *testing.T) {
	testbed.NeedCommand(t, "curl")
	w := start(t)
	script := strings.Join(regexp.MustCompile(`curl .*`).FindAllString(w.stdout.String(), -1), "\n")
	shell := exec.Command("sh", "-ec", script)
	shell.Env = append(os.Environ(), "no_proxy=*")
	contains(t, "curl's output", string(must(shell.Output())), `"status":"queued"`, `"subject":"Hello"`, "Welcome to Postwain")
}

// refuses runs a command that must fail with one line.
func (w *world) refuses(env, args []string, words ...string) {
	w.t.Helper()
	p := launch(w.t, append(w.serveEnv(), env...), args...)
	if p.wait() == 0 || strings.Count(p.stderr.String(), "\n") != 1 || p.stdout.String() != "" {
		w.t.Errorf("%v: want a failure with one line, got %q and %q", args, p.stdout.String(), p.stderr.String())
	}
	contains(w.t, "the message", p.stderr.String(), words...)
}

func TestEachFailureToStartGetsOneSentence(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	w.env = nil // and so in no cluster
	w.serve()
	w.refuses(nil, w.serveArgs(), "already serving", "--data")
	other := filepath.Join(t.TempDir(), "other")
	for _, c := range [][]string{
		{"--http", strings.TrimPrefix(w.url, "http://"), "already in use", "--http"},
		{"--smtp", w.smtp, "already in use", "--smtp"},
		{"--http", "8525", "--http", "like 127.0.0.1:8525"},
		{"--htpp", "x", "unknown flag --htpp", "--help"},
		{"--retry-schedule", "soon", "--retry-schedule"},
		{"--allow-private", "lan", "--allow-private", "10.0.0.0/8"},
		{"--relay", "smtp://user:pass/word@host", "--relay", "percent-encoded"},
		{"--tls-cert", "cert.pem", "--tls-key"},
		{"--database", "mysql://db", "postgres://"},
		{"--database", "postgres://user:hunter2@127.0.0.1:1/db", "check that it is running"},
	} {
		w.refuses(nil, []string{"serve", "--data", other, c[0], c[1]}, c[2:]...)
	}
	w.refuses([]string{"POSTWAIN_SECRET_KEY=short"}, []string{"serve", "--data", other}, "POSTWAIN_SECRET_KEY", "32 bytes")
	w.refuses(nil, []string{"admin", "token", "--data", other}, "no database")
	// None of that used up the first run.
	first := launch(t, w.serveEnv(), "serve", "--data", other)
	testbed.Eventually(t, "the keys", func() bool { return strings.Contains(first.stdout.String(), "pk_test_") })
}

func TestSecretKeyIsNeverReplaced(t *testing.T) {
	w := startLive(t)
	w.stop(syscall.SIGTERM)
	path := filepath.Join(w.data, "secret.key")
	key := strings.TrimSpace(string(must(os.ReadFile(path))))
	check(t, os.Remove(path))
	w.refuses(nil, w.serveArgs(), "secret key", "missing", "POSTWAIN_SECRET_KEY")
	w.refuses([]string{"POSTWAIN_SECRET_KEY=" + base64.StdEncoding.EncodeToString(make([]byte, 32))}, w.serveArgs(), "not the one")

	check(t, os.WriteFile(path, []byte("\ufeff"+key+"\r\n"), 0o600)) // as Notepad restores it
	w.serve()
	w.await(w.send(nil), "status", "delivered")
}

func TestAccountTokenCanBeGivenAndReplaced(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	const given = "a-token-from-the-environment"
	w.env = []string{"POSTWAIN_ACCOUNT_TOKEN=" + given}
	w.serve()
	lacks(t, "the output", w.stdout.String(), given)
	w.as(given, "GET", "/v1/servers", nil).expect(200)

	admin := launch(t, nil, append([]string{"admin", "token"}, w.storage...)...)
	equal(t, "exit status", admin.wait(), 0)
	for range 2 {
		w.as(given, "GET", "/v1/servers", nil).expect(403)
		w.as(strings.TrimSpace(admin.stdout.String()), "GET", "/v1/servers", nil).expect(200)
		w.restart(syscall.SIGTERM)
	}
}

func TestDNSCommandPrintsAZone(t *testing.T) {
	t.Parallel()
	p := launch(t, nil, "dns", "--hostname", "Mail.Example.com", "--ip", "192.0.2.7,2001:db8::7")
	equal(t, "exit status", p.wait(), 0)
	var records []string
	zone := dns.NewZoneParser(strings.NewReader("$TTL 60\n"+p.stdout.String()), "", "")
	for record, ok := zone.Next(); ok; record, ok = zone.Next() {
		records = append(records, strings.Join(strings.Fields(record.String()), " "))
	}
	check(t, zone.Err())
	contains(t, "the zone", strings.Join(records, "\n"),
		"mail.example.com. 60 IN A 192.0.2.7", "mail.example.com. 60 IN AAAA 2001:db8::7", "IN MX 10 mail.example.com.",
		`IN TXT "v=spf1 a:mail.example.com ~all"`, "7.2.0.192.in-addr.arpa. 60 IN PTR mail.example.com.", "8.b.d.0.1.0.0.2.ip6.arpa.")
}

func TestProbesMetricsAndLogs(t *testing.T) {
	w := startLive(t, "--log-level", "debug")
	apiKey := w.call("POST", "/v1/api-keys", object{"name": "k"}).expect(201).text("token")
	w.call("POST", "/v1/webhooks", object{"endpoint": "http://user:hook-password@127.0.0.1:1/?token=hook-token", "events": []string{"email.sent"}}).expect(201)
	id := w.send(object{"subject": "private subject", "text": "private text"})
	w.send(object{"scheduled_at": "in 1 day"})
	w.awaitHook("email.delivered", id)
	w.awaitLog(t, "webhook failed")
	equal(t, "the id in the log", strings.Contains(w.stderr.String(), id), true)

	w.plain("GET", "/healthz", nil).expect(200)
	w.plain("GET", "/readyz", nil).expect(200)
	w.plain("GET", "/metrics", nil).expect(200, "postwain_messages_accepted_total 3", `postwain_queue_jobs{kind="release",state="later"} 1`,
		`webhook_deliveries_total{event_type="email.sent",status="success"} 1`, `postwain_http_requests_total{code="201"}`)

	w.stop(syscall.SIGTERM)
	secrets := []string{w.accountToken, w.sandboxKey, w.key, apiKey, strings.TrimPrefix(w.hookSecret, "whsec_"), "hook-password", "hook-token"}
	lacks(t, "the log", w.stderr.String(), append(secrets, "private subject", "private text")...)
	for line := range strings.Lines(w.stderr.String()) {
		equal(t, "is JSON: "+line, json.Valid([]byte(line)), true)
	}
	for _, name := range must(filepath.Glob(w.data + "/postwain.db*")) {
		lacks(t, "the database", string(must(os.ReadFile(name))), secrets...)
	}
}
