package e2e

import (
	"bytes"
	"fmt"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

const goodPassword = "a long enough password"

var (
	linkPath  = regexp.MustCompile(`/ui/link/\w+`)
	csrfField = regexp.MustCompile(`name="csrf" value="(\w+)"`)
	listed    = regexp.MustCompile(`href="/ui/servers/\d+/activity/em_\w+">([^<]*)<`)
)

// firstLink returns the path of the link that the first run printed.
func (w *world) firstLink() string { return linkPath.FindString(w.stdout.String()) }

// guest uses the dashboard as a browser without JavaScript would.
type guest struct {
	w      *world
	client *http.Client
	csrf   string
	header http.Header
}

func (w *world) guest() *guest {
	return &guest{w: w, client: &http.Client{Jar: must(cookiejar.New(nil))}, header: http.Header{}}
}

func (w *world) guestBy(link string) *guest {
	g := w.guest()
	g.get(linkPath.FindString(link)).expect(200, "Sign out")
	return g
}

func (w *world) adminLink(flags ...string) finished {
	return w.shell().run(slices.Concat([]string{"admin", "link"}, w.storage, flags)...)
}

func (g *guest) do(method, path, contentType string, body io.Reader) reply {
	g.w.t.Helper()
	request := must(http.NewRequest(method, g.w.url+path, body))
	request.Header = g.header.Clone()
	request.Header.Set("Content-Type", contentType)
	response, err := g.client.Do(request)
	check(g.w.t, err)
	defer func() { _ = response.Body.Close() }()
	text := string(must(io.ReadAll(response.Body)))
	if found := csrfField.FindStringSubmatch(text); found != nil {
		g.csrf = found[1]
	}
	return reply{g.w.t, response.StatusCode, response.Header, text}
}

func (g *guest) get(path string) reply { return g.do("GET", path, "", nil) }

// post sends a form, whose fields are names and values in turn.
func (g *guest) post(path, action string, fields ...string) reply {
	form := url.Values{"csrf": {g.csrf}, "do": {action}}
	for pair := range slices.Chunk(fields, 2) {
		form.Set(pair[0], pair[1])
	}
	return g.do("POST", path, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

func (w *world) page(rest string) string { return "/ui/servers/" + w.serverID + rest }

func subjectsIn(r reply) (subjects []string) {
	for _, found := range listed.FindAllStringSubmatch(r.body, -1) {
		subjects = append(subjects, html.UnescapeString(found[1]))
	}
	return subjects
}

func TestDashboardLetsInByLinkOrPassword(t *testing.T) {
	w := start(t)
	link, stranger := w.firstLink(), w.guest()
	stranger.get("/").expect(200, "Sign in")
	stranger.do("HEAD", link, "", nil).expect(200)
	operator := w.guestBy(link)
	stranger.get(link).expect(403, "has been used", "postwain admin link")
	operator.get(link).expect(200, "Welcome to Postwain")
	operator.post("/ui/password", "", "login", "ops", "password", "short").expect(422, "Password must have from 12", `value="ops"`)
	operator.post("/ui/password", "", "login", "ops", "password", goodPassword).expect(200, "Your password is set")

	w.restart(syscall.SIGTERM)
	operator.get("/ui/audit").expect(200, "Set their password")
	stranger.post("/ui/sign-in?next=/ui/domains", "", "login", "ops", "password", goodPassword).expect(200, "<h1>Domains")
	stranger.post("/ui/sign-out", "").expect(200, "Sign in")
	stranger.get("/ui/audit").expect(200, "next=%2fui%2faudit")
	for range 5 {
		stranger.post("/ui/sign-in", "", "login", "ops", "password", "a guess").expect(403, "is wrong")
	}
	stranger.post("/ui/sign-in", "", "login", "ops", "password", goodPassword).expect(429, "Too many")

	fresh := w.adminLink("--json").json()
	contains(t, "the link", fresh.text("url")+" "+fresh.text("login"), w.url+"/ui/link/", " ops")
	w.guestBy(fresh.text("url"))
	contains(t, "the refusal", w.adminLink("--login", "nobody").stderr, `No user has the login "nobody"`)
	lacks(t, "the log", w.stderr.String(), goodPassword, link)
}

func TestDashboardCookieAndPolicyBehindTLS(t *testing.T) {
	w := start(t, "--public-url", "https://"+hostname)
	contains(t, "the first run", w.stdout.String(), "https://"+hostname+"/ui/link/")
	g := w.guest()
	g.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	entered := g.get(w.firstLink()).expect(303).header
	contains(t, "the cookie", entered.Get("Set-Cookie"), "; Secure", "; HttpOnly", "; SameSite=Lax", "; Path=/ui")
	contains(t, "the policy", entered.Get("Content-Security-Policy"), "default-src 'none'", "script-src 'self';", "frame-ancestors 'none'")

	g.client.Jar = nil
	session, _, _ := strings.Cut(entered.Get("Set-Cookie"), ";")
	g.header.Set("Cookie", session)
	g.get("/ui/password").expect(200)
	g.post("/ui/password", "", "login", "ops", "password", goodPassword).expect(303)
	elsewhere := g.post("/ui/sign-in?next=//elsewhere.test/", "", "login", "ops", "password", goodPassword)
	equal(t, "where a sign-in leads", elsewhere.header.Get("Location"), "/ui")
}

func TestDashboardRefusesForgedFormsAndReaders(t *testing.T) {
	w := startLive(t)
	w.call("POST", "/v1/webhooks", object{"endpoint": w.hooks.URL() + "/path-secret?token=query-secret"}).expect(201)
	operator := w.guestBy(w.firstLink())
	reader := w.guestBy(operator.post("/ui/team", "invite", "login", "reader", "role", "read-only").expect(200).body)

	operator.post("/ui/servers", "add", "name", "Forged", "csrf", reader.csrf).expect(403, "another site")
	operator.header.Set("Sec-Fetch-Site", "cross-site")
	operator.post("/ui/servers", "add", "name", "Forged").expect(403, "another site")
	operator.header.Del("Sec-Fetch-Site")
	reader.post("/ui/servers", "add", "name", "Forged").expect(403, "read-only")
	reader.post("/ui/team", "promote 2").expect(403, "read-only")
	lacks(t, "the servers", operator.get("/ui/servers").body, "Forged")

	operator.get(w.page("/settings")).expect(200, w.key)
	for _, path := range []string{w.page("/settings"), w.page("/webhooks"), w.page("/webhooks/2"), "/ui/servers", "/ui/domains/1", "/ui/team", "/ui/audit"} {
		lacks(t, path, reader.get(path).expect(200).body, w.key, "-secret", `name="do"`)
	}
	operator.post("/ui/team", "remove 2").expect(200, "Removed the user reader")
	reader.get("/ui/team").expect(200, "<h1>Sign in")
}

func TestDashboardKeepsAccountsAndServersApart(t *testing.T) {
	w := startLive(t)
	id := w.send(object{"html": "<p>Hello", "attachments": []object{{"filename": "a.html", "content": "PHA+"}}})
	paths := []string{"/activity/" + id, "/activity/" + id + "/html", "/activity/" + id + "/source", "/activity/" + id + "/files/0", "/inboxes/threads/" + id, "/webhooks/1"}
	other := w.shell().run(append([]string{"accounts", "create", "--json"}, w.storage...)...).json()
	operator, stranger := w.guestBy(w.firstLink()), w.guestBy(w.adminLink("--account", other.text("id")).ok())
	for _, path := range paths {
		operator.get(w.page(path)).expect(200)
		operator.get("/ui/servers/1000" + path).expect(404)
		stranger.get(w.page(path)).expect(404)
	}
	contains(t, "the frame's policy", operator.get(w.page(paths[1])).header.Get("Content-Security-Policy"), "sandbox", "default-src 'none'")
	equal(t, "a file", operator.get(w.page(paths[3])).header.Get("Content-Disposition"), "attachment; filename=a.html")

	stranger.get("/ui/domains/1").expect(404)
	stranger.post("/ui/domains/1", "delete").expect(404)
	stranger.post("/ui/team", "link 1").expect(404)
	stranger.get("/ui/queue").expect(403)
	stranger.post("/ui/tenants", "add", "tenant_slug", "acme", "config_slug", "orders").expect(403)
	operator.get("/ui/tenants").expect(200, "--mail-root-domain")
	stranger.post("/ui/queue", "pause webhook:wh_1").expect(403)
	lacks(t, "the stranger's pages", stranger.get("/ui/domains").body+stranger.get("/ui/audit").body, "acme.test", "/ui/queue", "<td>admin<")
	operator.get("/ui/queue").expect(200, "Installation")
	lacks(t, "the queue", w.operator("GET", "/v1/queue").body, "paused")
}

func TestActivityIsSearched(t *testing.T) {
	w := startLive(t, "--retry-schedule", "1h")
	w.addInbox(support)
	w.mx.Reject("full@example.test", "452 4.2.2 Mailbox full")
	w.await(w.send(object{"subject": "Größe 100%", "cc": "bo@example.test", "tags": []object{{"name": "kind", "value": "receipt"}}}), "status", "delivered")
	late := w.send(object{"subject": "Late", "from": "billing@acme.test", "to": "full@example.test"})
	w.await(late, "last_event", "delivery_delayed")
	w.receive(support, note("1", "Question", ""))
	g := w.guestBy(w.firstLink())
	day := func(later int) string { return time.Now().UTC().AddDate(0, 0, later).Format(time.DateOnly) }
	for query, want := range map[string]string{
		"":                                      "[Question Late Größe 100%]",
		"q=ANA@example.test":                    "[Question Größe 100%]",
		"q=ana@example.test&status=received":    "[Question]",
		"q=Bo+<bo@example.test>":                "[Größe 100%]",
		"q=billing@acme.test":                   "[Late]",
		"q=" + support:                          "[Question]",
		"q=support":                             "[Question]",
		"q=full@":                               "[Late]",
		"q=GRÖ":                                 "[Größe 100%]",
		"q=%25":                                 "[Größe 100%]",
		"q=nobody@example.test":                 "[]",
		"tag=receipt":                           "[Größe 100%]",
		"tag=kind:receipt":                      "[Größe 100%]",
		"status=deferred":                       "[Late]",
		"after=" + late:                         "[Größe 100%]",
		"since=" + day(-1) + "&until=" + day(1): "[Question Late Größe 100%]",
		"since=" + day(2):                       "[]",
		"until=" + day(-2):                      "[]",
	} {
		equal(t, query, subjectsIn(g.get(w.page("/activity?"+query)).expect(200)), want)
	}
	g.get(w.page("/activity?q="+late)).expect(200, "Mailbox full", "Next attempt", "make room")
	g.get(w.page("/activity?since=yesterday")).expect(422, "Since must be a date")

	w.call("POST", "/v1/emails/batch", slices.Repeat([]object{email(object{"scheduled_at": "in 1 day"})}, 60)).expect(200)
	first := g.get(w.page("/activity?q=ana@example.test"))
	next := regexp.MustCompile(`href="([^"]*)">Next page`).FindStringSubmatch(first.body)[1]
	equal(t, "the rows of two pages", []int{len(subjectsIn(first)), len(subjectsIn(g.get(html.UnescapeString(next))))}, "[50 12]")
}

func TestDashboardSteersWhatTheAPISees(t *testing.T) {
	w := startLive(t, "--retry-schedule", "1h")
	g := w.guestBy(w.firstLink())

	w.mx.Reject("ana@example.test", "451 4.3.0 Not now")
	id := w.send(nil)
	w.await(id, "last_event", "delivery_delayed")
	w.mx.Accept("ana@example.test")
	const lane = "mx:mx.example.test"
	g.post("/ui/queue", "pause "+lane).expect(200, "The operator paused this lane.")
	g.post("/ui/queue", "resume "+lane).expect(200, "Not now")
	g.post("/ui/queue", "retry "+lane).expect(200, "Retried 1 job")
	w.await(id, "status", "delivered")
	scheduled := w.send(object{"scheduled_at": "in 1 day"})
	g.post(w.page("/activity/"+scheduled), "cancel").expect(200, "Canceled")
	w.await(scheduled, "status", "canceled")

	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	check(t, form.WriteField("csrf", g.csrf))
	check(t, form.WriteField("do", "import"))
	_, _ = fmt.Fprint(must(form.CreateFormFile("file", "list.csv")), "\ufeffEmail\r\nbo@example.test\r\nnot an address\r\n")
	check(t, form.Close())
	g.do("POST", w.page("/suppressions"), form.FormDataContentType(), &body).expect(200, "1 added", "Line 3:")
	g.post(w.page("/suppressions"), "add", "email", "nonsense").expect(422, "Email must be one address", `value="nonsense"`)
	g.post(w.page("/suppressions"), "add", "email", "cy@example.test").expect(200)
	g.post(w.page("/suppressions"), "remove 1").expect(200)
	equal(t, "suppressed", w.suppressed(), "[cy@example.test]")
	g.get(w.page("/suppressions/export")).expect(200, "cy@example.test")
	lacks(t, "the audit log", g.get("/ui/audit").expect(200, "Suppressed an address", "Paused the lane").body, "@example.test")

	w.addInbox(support)
	g.post(w.page("/inboxes"), "block", "rule", "example.test").expect(200)
	w.dialMX().envelope("ana@example.test", support).data(250, note("1", "Blocked", ""))
	blocked := w.page("/activity/" + w.received("blocked=true").text("data.0.id"))
	g.get(blocked).expect(200, "no webhook was told")
	g.post(blocked, "release").expect(200, "Open the conversation")

	hook := w.page("/webhooks/1")
	g.post(hook, "save", "endpoint", w.hooks.URL()+"/moved", "events", "email.bounced").expect(200)
	g.post(hook, "disable").expect(200, "kept until it is enabled")
	equal(t, "the webhook", w.call("GET", "/v1/webhooks/wh_1", nil).expect(200, "/moved", "disabled").text("events"), "[email.bounced]")
	lacks(t, "the page after a rotation", g.post(hook, "rotate").expect(200, "whsec_").body, w.hookSecret)
	g.post(hook, "delete").expect(200, "No webhooks yet")

	g.post(w.page("/settings"), "delete", "name", "live").expect(422, "type its name")
	g.post(w.page("/settings"), "delete", "name", "Live").expect(200, "Deleted the server Live")
	w.call("GET", "/v1/emails", nil).expect(403)
}

func TestOverviewAndTimelineFollowTheMail(t *testing.T) {
	w := startLive(t)
	g := w.guestBy(w.firstLink())
	g.get(w.page("/overview")).expect(200, "Nothing was sent")
	g.post(w.page("/settings"), "add-stream", "id", "alerts", "kind", "transactional").expect(200)
	g.post(w.page("/settings"), "save", "name", "Live", "opens", "on").expect(200)
	w.mx.Reject("gone@example.test", "550 5.1.1 No such user")
	w.await(w.send(object{"to": append(numbered(2), "gone@example.test")}), "recipients.*.status", "[delivered delivered bounced]")
	id := w.send(object{"html": "<p>Hello", "stream": "alerts"})
	w.await(id, "status", "delivered")
	g.get(w.page("/overview")).expect(200, "<dt>Sent</dt><dd>4<", "<dt>Delivered</dt><dd>75%<", "<dt>Bounced</dt><dd>25%<", "1 <small>(25%)")
	g.get(w.page("/overview?stream=alerts&days=7")).expect(200, "<dt>Sent</dt><dd>1<", "<dt>Delivered</dt><dd>100%<", `viewBox="0 0 7 100"`)

	pixel := regexp.MustCompile(`src="` + w.url + `([^"]+)"`).FindStringSubmatch(asDelivered(w.mx.AwaitTo(t, "ana@example.test")).HTML)[1]
	lacks(t, "the frame", g.get(w.page("/activity/"+id+"/html?images=1")).expect(200).body, "<img") // looking here is no open
	w.plain("GET", pixel, nil, "User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Thunderbird/128.0").expect(200)
	testbed.Eventually(t, "the open", func() bool { return strings.Contains(g.get(w.page("/activity/"+id)).body, "Thunderbird") })

	g.post(w.page("/settings"), "archive alerts").expect(200, "Unarchive")
	contains(t, "a send on it", w.call("POST", "/v1/emails", email(object{"stream": "alerts"})).body, "archived")
}
