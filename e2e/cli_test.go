package e2e

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// shell runs commands that end by themselves.
type shell struct {
	t       testing.TB
	program string // default: postwain
	env     []string
	stdin   string
}

// shell knows where Postwain is, and holds the world's present key.
func (w *world) shell(env ...string) shell {
	return shell{t: w.t, env: append([]string{"POSTWAIN_URL=" + w.url, "POSTWAIN_KEY=" + w.key}, env...)}
}

func (s shell) given(stdin string) shell {
	s.stdin = stdin
	return s
}

type finished struct {
	t              testing.TB
	status         int
	stdout, stderr string
}

func (s shell) run(args ...string) finished {
	s.t.Helper()
	path, err := build()
	check(s.t, err)
	var stdout, stderr strings.Builder
	cmd := exec.Command(cmp.Or(s.program, path), args...)
	cmd.Env, cmd.Dir = append([]string{"GORACE=atexit_sleep_ms=0"}, s.env...), s.t.TempDir()
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(s.stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		s.t.Fatal(err)
	}
	return finished{s.t, cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// ok returns what a successful command printed.
func (f finished) ok() string {
	f.t.Helper()
	if f.status != 0 {
		f.t.Fatalf("status %d: %s%s", f.status, f.stdout, f.stderr)
	}
	return strings.TrimSpace(f.stdout)
}

func (f finished) json() reply {
	f.t.Helper()
	return reply{t: f.t, body: f.ok()}
}

func (f finished) fails(status int, words ...string) {
	f.t.Helper()
	if f.status != status || strings.Count(f.stderr, "\n") != 1 {
		f.t.Errorf("got status %d and %q, want %d and one line", f.status, f.stderr, status)
	}
	contains(f.t, "the error", f.stderr, words...)
}

func savedAs(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestCommandsLeadFromAnAccountTokenToADeliveredEmail(t *testing.T) {
	w := start(t)
	sh := w.shell("POSTWAIN_ACCOUNT_TOKEN=" + w.accountToken) // beside a server's key, as in a real shell
	w.key = sh.run("servers", "create", "Production").ok()
	contains(t, "the servers", sh.run("servers").ok(), "NAME", "Production  live", "Sandbox     sandbox")
	lacks(t, "the servers", sh.run("servers", "list").ok(), w.key)
	equal(t, "the token", sh.run("servers", "list", "--json").json().text("0.token"), w.key)
	sh.run("servers", "create", "Production").fails(1, "choose another")
	equal(t, "no domains", sh.run("domains", "--json").ok(), "[]")

	printed := sh.run("domains", "create", "acme.test", "--server", "Production").ok()
	d := sh.run("domains", "list", "--json").json()
	contains(t, "the records", printed, "Value  "+d.text("0.records.0.value")+"\n", "Name   send.acme.test\n")
	sh.run("domains", "verify", "acme.test").fails(3, "no TXT record", "postwain doctor acme.test")
	w.dns.AddTXT(d.text("0.records.0.name"), d.text("0.records.0.value"))
	w.dns.Add("send.acme.test. 60 IN CNAME " + hostname + ".")
	equal(t, "the verdict", sh.run("domains", "verify", "Acme.Test.").ok(), "acme.test is verified.")
	sh.run("domains", "verify", "other.test").fails(1, "postwain domains list")

	key := sh.run("keys", "create", "cron", "--server", "Production", "--domain", "acme.test").ok()
	contains(t, "the keys", w.shell().run("keys").ok(), "cron  sending_access  "+d.text("0.id"))
	id := sh.run("send", "--key", key, "--from", sender, "--to", "ana@example.test", "-s", "Hello", "--text", "Hi").ok()
	w.await(id, "status", "delivered")
	w.verifyDKIM(w.mx.AwaitTo(t, "ana@example.test"))
	sh.run("keys", "list", "--key", key).fails(77, "can only send", "--key")
}

func TestCommandProvisionsATenantThatCanSend(t *testing.T) {
	w := tenantWorld(t)
	w.serveZone()
	sh := w.shell("POSTWAIN_ACCOUNT_TOKEN=" + w.accountToken)
	made := sh.run("tenants", "create", "acme", "orders")
	contains(t, "what it says", made.stderr, "Name   _dmarc."+tenantDomain+"\n")
	w.awaitTenant(sh.run("tenants", "--json").json().text("0.id"), "status", "UNLOCKED")
	sh.run("send", "--key", made.ok(), "--from", tenantSender, "--to", "ana@example.test", "-s", "Hello", "--text", "Hi").ok()
	w.mx.AwaitTo(t, "ana@example.test")
	contains(t, "the doctor's findings", w.doctor(tenantDomain).stdout, "ok       dkim", "ok       return-path", "ok       dmarc")

	equal(t, "a sandbox", sh.run("tenants", "create", "acme", "tests", "--delivery-type", "sandbox", "--json").json().text("delivery_type"), "sandbox")
	contains(t, "the tenants", sh.run("tenants", "list").ok(), tenantDomain, "UNLOCKED", "tests.acme")
	sh.run("tenants", "create", "acme", "orders").fails(1)
	sh.run("tenants", "create", "acme", "news", "--backend", "pigeon").fails(1, "postwain or postmark")
}

func TestCommandsListMoreThanOnePage(t *testing.T) {
	w := start(t)
	for range 100 {
		w.call("POST", "/v1/api-keys", object{"name": "more"}).expect(201)
	}
	equal(t, "keys", len(strings.Fields(w.shell().run("keys", "--json").json().text("*.id"))), 101)
}

func TestCommandShowsTheQueue(t *testing.T) {
	w := startLive(t)
	sh := w.shell("POSTWAIN_ACCOUNT_TOKEN=" + w.accountToken)
	w.mx.Reject("ana@example.test", "450 4.2.0 come back \x1b[2Jlater")
	id := w.send(nil)
	w.await(id, "last_event", "delivery_delayed")
	const lane = "mx:mx.example.test"
	contains(t, "the lanes", sh.run("queue").ok(), "LANE", lane, "come back")
	contains(t, "the lanes", sh.run("queue", "--json").json().text("*.name"), lane)
	jobs := sh.run("queue", lane).ok()
	contains(t, "the jobs", jobs, id, "come back")
	lacks(t, "the jobs", jobs, "\x1b")
	w.shell().run("queue").fails(77, "account token")
}

func TestCommandsTellFailuresApartByStatus(t *testing.T) {
	w := start(t)
	send := []string{"send", "--from", sender, "--to", "ana@example.test", "-s", "Hello", "--text", "Hi"}
	w.shell("POSTWAIN_KEY=").run(send...).fails(77, "no key", "POSTWAIN_KEY")
	w.shell("POSTWAIN_KEY=wrong").run(send...).fails(77, "not valid", "Check POSTWAIN_KEY")
	w.shell("POSTWAIN_URL=mail.example.test").run(send...).fails(2, "--url")
	w.shell().run("servers", "create").fails(2, "see postwain servers create --help")
	w.shell().run(append(send, "--cc", "nobody")...).fails(1, "not an email address")

	for words, answer := range map[string]http.HandlerFunc{
		"not from Postwain": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("{}")) },
		"404 Not Found":     http.NotFound,
		"final address":     http.RedirectHandler(w.url+"/v1/emails", http.StatusMovedPermanently).ServeHTTP,
	} {
		other := httptest.NewServer(answer)
		w.shell("POSTWAIN_URL="+other.URL).run(send...).fails(2, words)
		w.shell("POSTWAIN_URL="+other.URL).run("keys").fails(2, words)
		other.Close()
	}
	equal(t, "emails, with the welcome", w.emailCount(), 1)

	hangsUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hangsUp.Close()
	w.shell("POSTWAIN_URL="+hangsUp.URL).run(send...).fails(75, "whether the request took effect")
	w.stop(syscall.SIGTERM)
	w.shell().run(send...).fails(75, "cannot reach Postwain", "start it")
}

func TestCommandsWaitOutTheRateLimit(t *testing.T) {
	w := start(t, "--rate-limit", "1")
	for range 2 {
		contains(t, "the keys", w.shell().run("keys").ok(), "First key")
	}
}

func TestCommandsHaveExamples(t *testing.T) {
	t.Parallel()
	for _, command := range []string{
		"send", "sendmail", "doctor", "queue", "version", "accounts create", "accounts list", "accounts token",
		"servers create", "servers list", "domains create", "domains verify", "domains list", "keys create", "keys list",
		"tenants create", "tenants list",
	} {
		_, examples, _ := strings.Cut(shell{t: t}.run(append(strings.Fields(command), "--help")...).ok(), "Examples:")
		contains(t, "the help of "+command, examples, "postwain "+command)
	}
}

func TestCommandPrintsTheVersionOfTheBuild(t *testing.T) {
	t.Parallel()
	plain := shell{t: t}.run("version", "--json").json()
	info := must(exec.Command("go", "version", "-m", must(build())).Output())
	contains(t, "the build info", string(info), "postwain\t"+plain.text("version"))

	release := filepath.Join(t.TempDir(), "postwain")
	check(t, exec.Command("go", "build", "-ldflags", "-w -X main.version=v9.8.7", "-o", release, "../cmd/postwain").Run())
	contains(t, "the version", shell{t: t, program: release}.run("version").ok(), "postwain v9.8.7 go1.")
}

func TestCommandMakesAnAccountThatSeesNothingOfTheFirst(t *testing.T) {
	w := startLive(t)
	emailID := w.send(nil)
	accounts := func(args ...string) finished {
		return w.shell().run(slices.Concat([]string{"accounts"}, args, w.storage)...)
	}
	token := accounts("create").ok()
	sh := w.shell("POSTWAIN_ACCOUNT_TOKEN=" + token)
	equal(t, "its servers", sh.run("servers", "--json").ok(), "[]")
	equal(t, "its domains", sh.run("domains", "--json").ok(), "[]")
	key := sh.run("servers", "create", "Live").ok() // the first account has one of that name
	listed := accounts("list", "--json").json()
	equal(t, "the accounts", listed.text("*.operator")+listed.text("*.servers")+listed.text("*.domains"), "[true false][2 1][1 0]")

	for _, route := range [][2]string{
		{"GET", "/v1/servers/" + w.serverID}, {"PATCH", "/v1/servers/" + w.serverID}, {"DELETE", "/v1/servers/" + w.serverID},
		{"GET", "/v1/servers/" + w.serverID + "/reputation"}, {"POST", "/v1/servers/" + w.serverID + "/resume"},
		{"GET", "/v1/domains/" + w.domainID}, {"PATCH", "/v1/domains/" + w.domainID}, {"DELETE", "/v1/domains/" + w.domainID},
		{"POST", "/v1/domains/" + w.domainID + "/verify"}, {"POST", "/v1/domains/" + w.domainID + "/rotate-dkim"},
	} {
		w.as(token, route[0], route[1], nil).expect(404)
	}
	for _, path := range []string{"/servers/" + w.serverID, "/domains/" + strings.TrimPrefix(w.domainID, "dom_")} {
		w.plain("GET", path, nil, "X-Postmark-Account-Token", w.accountToken).expect(200)
		w.plain("GET", path, nil, "X-Postmark-Account-Token", token).expect(422)
	}
	w.as(key, "GET", "/v1/emails/"+emailID, nil).expect(404)
	w.as(token, "POST", "/v1/domains", object{"name": "own.test", "server_id": json.Number(w.serverID)}).expect(400, "no server of this account")

	// The same name gets a key of its own, so the first account's records prove nothing for it.
	sh.run("domains", "create", "acme.test").ok()
	sh.run("domains", "verify", "acme.test").fails(3, "no TXT record")
	w.as(key, "POST", "/v1/emails", email(nil)).expect(403, "not verified")
	w.as(key, "POST", "/v1/inboxes", object{"address": "ana@acme.test"}).expect(403)

	shared := 0
	for template, item := range w.specification().Paths.Map() {
		for method := range item.Operations() {
			if strings.HasPrefix(template, "/queue") || strings.HasPrefix(template, "/reports") {
				w.as(token, method, "/v1"+placeholder.ReplaceAllString(template, "1"), nil).expect(403, "first account")
				shared++
			}
		}
	}
	equal(t, "some routes are shared", shared > 0, true)
	sh.run("queue").fails(77, "first account")

	replaced := accounts("token", listed.text("1.id")).ok()
	w.as(token, "GET", "/v1/servers", nil).expect(403)
	w.as(replaced, "GET", "/v1/servers", nil).expect(200, key)
	w.as(w.accountToken, "GET", "/v1/queue", nil).expect(200)
	accounts("token", "99").fails(1, "postwain accounts list")
	w.shell().run("accounts", "create").fails(1, "no database", "--data")
}
