package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/importer"
)

// move is an import from one Postwain, which stands in for Postmark, to another.
type move struct {
	t        *testing.T
	from, to *world
}

// startMove gives the source a server named Shop, with some of everything.
func startMove(t *testing.T, destinationFlags ...string) move {
	m := move{t, start(t), start(struct{ testing.TB }{t}, destinationFlags...)} // a test is made parallel only once
	from := m.from
	from.key = from.manage("POST", "/servers", object{
		"Name": "Shop", "Color": "green", "TrackOpens": true, "TrackLinks": "HtmlOnly", "SmtpApiActivated": false,
		"InboundSpamThreshold": 7, "BounceHookUrl": from.hooks.URL(),
	}).text("ApiTokens.0")
	from.addDomain(from.accountToken, "acme.test")
	from.use("POST", "/message-streams", object{"ID": "news", "Name": "News", "MessageStreamType": "Broadcasts", "Description": "Weekly",
		"SubscriptionManagementConfiguration": object{"UnsubscribeHandlingType": "Custom"}})
	from.use("POST", "/templates", object{"Name": "Welcome", "Alias": "welcome", "Subject": "Hi {{name}}", "HtmlBody": "<p>Grüße, {{name}}</p>"})
	from.use("POST", "/templates", object{"Name": "Frame", "Alias": "frame", "TemplateType": "Layout", "HtmlBody": "<main>{{{ @content }}}</main>"})
	from.use("PUT", "/templates/welcome", object{"LayoutTemplate": "frame"}) // so a layout is younger than its user
	for _, twin := range []string{"one", "two"} {
		from.use("POST", "/templates", object{"Name": "Twin", "Subject": twin, "TextBody": twin})
		from.use("POST", "/webhooks", object{
			"Url": from.hooks.URL(), "MessageStream": "news", "HttpAuth": object{"Username": twin, "Password": "hunter2"},
			"HttpHeaders": []object{{"Name": "X-Twin", "Value": twin}}, "Triggers": object{"Bounce": object{"Enabled": true, "IncludeContent": true}},
		})
	}
	from.use("POST", "/triggers/inboundrules", object{"Rule": "spam.test"})
	from.call("POST", "/v1/suppressions/import", "email,origin,stream,created_at\n"+
		"gone@example.test,bounce,outbound,2021-01-02T03:04:05Z\nangry@example.test,complaint,outbound,2022-07-02T03:04:05Z\n"+
		"'+plus@example.test,manual,outbound,2023-01-02T03:04:05Z\nleft@example.test,unsubscribe,news,2024-01-02T03:04:05Z\n").expect(200, `"added":4`)
	from.use("POST", "/message-streams/news/archive", nil)
	return m
}

func (w *world) manage(method, path string, body any) reply {
	w.t.Helper()
	return w.plain(method, path, body, "X-Postmark-Account-Token", w.accountToken).expect(200)
}

func (w *world) use(method, path string, body any) reply {
	w.t.Helper()
	return w.plain(method, path, body, "X-Postmark-Server-Token", w.key).expect(200)
}

func (m move) run(flags ...string) finished {
	m.t.Helper()
	return shell{t: m.t, env: []string{
		"POSTWAIN_POSTMARK_URL=" + m.from.url, "POSTWAIN_POSTMARK_ACCOUNT_TOKEN=" + m.from.accountToken,
		"POSTWAIN_URL=" + m.to.url, "POSTWAIN_ACCOUNT_TOKEN=" + m.to.accountToken,
	}}.run(append([]string{"import", "postmark"}, flags...)...)
}

// shop is all that Postmark's API shows of that server, less what must differ between two installations.
func (w *world) shop() string {
	w.t.Helper()
	w.key = w.manage("GET", "/servers?name=Shop", nil).text("Servers.0.ApiTokens.0")
	var all []string
	for _, path := range []string{"/server", "/message-streams?IncludeArchivedStreams=true", "/webhooks", "/triggers/inboundrules"} {
		all = append(all, w.use("GET", path, nil).body)
	}
	for _, id := range strings.Fields(strings.Trim(w.use("GET", "/templates?count=500", nil).text("Templates.*.TemplateId"), "[]")) {
		all = append(all, w.use("GET", "/templates/"+id, nil).body)
	}
	own := regexp.MustCompile(`"(ID|ServerID|TemplateId|AssociatedServerId)":\d+|"(ApiTokens|ServerLink|Inbound(Address|Hash)|\w+At|ExpectedPurgeDate)":\[?"[^"]*"|"UpdatedAt":null`)
	lines := strings.Split(own.ReplaceAllString(strings.Join(all, "\n"), "")+"\n"+w.call("GET", "/v1/suppressions/export", nil).expect(200).body, "\n")
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func (m move) arrived() {
	m.t.Helper()
	if got, want := m.to.shop(), m.from.shop(); got != want {
		m.t.Errorf("the destination has\n%.6000s\nand the source\n%.6000s", got, want)
	}
}

func tally(r reply, kind string) string {
	of := func(what string) string { return r.text("totals." + kind + "." + what) }
	return fmt.Sprintf("%s created, %s updated, %s unchanged, %s failed", of("created"), of("updated"), of("unchanged"), of("failed"))
}

func TestAnImportCopiesEveryPageAndASecondChangesNothing(t *testing.T) {
	m := startMove(t)
	var many strings.Builder
	for i := range 10_050 {
		fmt.Fprintf(&many, "user-%d@example.test\n", i)
	}
	m.from.call("POST", "/v1/suppressions/import?stream=broadcast", many.String()).expect(200)
	for i := range 101 {
		m.from.manage("POST", "/servers", object{"Name": fmt.Sprint("Tenant ", i), "DeliveryType": "Sandbox"})
		m.from.use("POST", "/templates", object{"Name": fmt.Sprint("Note ", i), "Subject": "Note", "TextBody": fmt.Sprint(i)})
	}
	dry := m.run("--dry-run", "--json").json()
	equal(t, "servers after a dry run", m.to.manage("GET", "/servers", nil).text("TotalCount"), 1)

	first, second := m.run("--json").json(), m.run("--json").json()
	equal(t, "what the dry run foretold", dry.text("totals"), first.text("totals"))
	for kind, n := range map[string][2]int{"servers": {102, 1}, "streams": {1, 309}, "templates": {105}, "suppressions": {10_054}, "webhooks": {2}, "inbound_rules": {1}} {
		equal(t, kind, tally(first, kind), fmt.Sprintf("%d created, 0 updated, %d unchanged, 0 failed", n[0], n[1]))
		equal(t, kind+" again", tally(second, kind), fmt.Sprintf("0 created, 0 updated, %d unchanged, 0 failed", n[0]+n[1]))
	}
	m.arrived()
	equal(t, "the new token", first.text("servers.1.token"), m.to.key)
	equal(t, "the layout's new id", first.text("servers.1.templates.0.id"), m.to.use("GET", "/templates/frame", nil).text("TemplateId"))
	equal(t, "the ids of a second run", second.text("servers"), first.text("servers"))
}

func TestALaterImportBringsWhatChangedAndDeletesNothing(t *testing.T) {
	m := startMove(t)
	said := m.run().ok()
	m.arrived()
	contains(t, "the summary", said, "new id, token and inbound address", "is now", "welcome", "DNS", "postwain domains create acme.test")
	lacks(t, "the summary", said, m.to.key, "hunter2")

	before := m.to.shop()
	m.from.use("PUT", "/server", object{"TrackOpens": false, "BounceHookUrl": ""})
	m.from.use("POST", "/message-streams/news/unarchive", nil)
	m.from.use("PUT", "/templates/welcome", object{"Subject": "Hello", "LayoutTemplate": ""})
	m.from.use("PUT", "/webhooks/"+m.from.use("GET", "/webhooks", nil).text("Webhooks.1.ID"), object{"HttpHeaders": []object{}, "HttpAuth": object{}})
	m.from.use("POST", "/message-streams", object{"ID": "alerts", "Name": "Alerts", "MessageStreamType": "Transactional"})
	m.from.use("POST", "/message-streams/alerts/suppressions", object{"Suppressions": []object{{"EmailAddress": "new@example.test"}}})
	dry := m.run("--dry-run", "--json").json()
	equal(t, "what would be overwritten", dry.text("updated.*.kind"), "[server stream template webhook]")
	equal(t, "suppressions", tally(dry, "suppressions"), "1 created, 0 updated, 4 unchanged, 0 failed")
	equal(t, "a dry run changed nothing", m.to.shop() == before, true)
	m.run().ok()
	m.arrived()

	m.from.use("PUT", "/server", object{"InboundDomain": "in.acme.test"})
	contains(t, "the summary", m.run().stdout, "setting InboundDomain", "verify that domain")
	m.to.addDomain(m.to.accountToken, "acme.test")
	m.run().ok()
	m.arrived()

	m.from.use("DELETE", "/templates/welcome", nil)
	m.run().ok()
	m.to.use("GET", "/templates/welcome", nil)
}

func TestALayoutWithNoAliasIsFoundUnderItsNewID(t *testing.T) {
	m := startMove(t)
	layout := func(w *world, name string) string {
		return w.use("POST", "/templates", object{"Name": name, "TemplateType": "Layout", "TextBody": name + " {{{ @content }}}"}).text("TemplateId")
	}
	m.from.use("PUT", "/templates/welcome", object{"LayoutTemplate": layout(m.from, "Bare")})
	m.run().ok()
	m.to.shop()
	equal(t, "the layout", m.to.use("GET", "/templates/"+m.to.use("GET", "/templates/welcome", nil).text("LayoutTemplate"), nil).text("Name"), "Bare")
	equal(t, "a second run", m.run("--json").json().text("updated"), "[]")
}

func TestWhatIsRefusedDoesNotStopTheRestOfAnImport(t *testing.T) {
	m := startMove(t, "--allow-private", "192.0.2.0/24") // so that no hook URL of the source will do
	m.from.manage("POST", "/servers", object{"Name": "Clash"})
	m.to.manage("POST", "/servers", object{"Name": "Clash", "DeliveryType": "Sandbox"})
	result := m.run("--json")
	result.fails(1, "not everything could be copied")
	r := reply{t: t, body: result.stdout}
	equal(t, "the problems", r.text("problems.*.kind"), "[setting webhook webhook server]")
	contains(t, "the reasons", r.text("problems.*.message"), "Postwain answered 422", "a sandbox one of that name")
	equal(t, "webhooks", tally(r, "webhooks"), "0 created, 0 updated, 0 unchanged, 2 failed")
	contains(t, "the server", m.to.shop(), `"Color":"green"`, `"Alias":"welcome"`, "spam.test", "gone@example.test")
	contains(t, "the summary", m.run().stdout, "Not copied:", "setting BounceHookUrl")

	m.run("--postmark-account-token", m.from.key).fails(77, "--postmark-account-token", "a server's token will not do")
	m.run("--key", m.to.key).fails(77, "--key")
	m.run("--postmark-url", "127.0.0.1").fails(2, "--postmark-url")
	closed := httptest.NewServer(nil)
	closed.Close()
	m.run("--postmark-url", closed.URL).fails(75, "refused", "check --postmark-url")
}

// behind puts a proxy before w. fault is told how often it has seen a request,
// and returns a status to answer with, or 0. A 502 comes after the request has had its effect.
func (w *world) behind(fault func(r *http.Request, seen int) int) importer.Account {
	var mu sync.Mutex
	seen, proxy := map[string]int{}, httputil.NewSingleHostReverseProxy(must(url.Parse(w.url)))
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		seen[r.Method+r.URL.Path]++
		switch status := fault(r, seen[r.Method+r.URL.Path]); status {
		case 0:
			proxy.ServeHTTP(out, r)
		case http.StatusBadGateway:
			proxy.ServeHTTP(httptest.NewRecorder(), r)
			fallthrough
		default:
			out.WriteHeader(status)
		}
	}))
	w.t.Cleanup(server.Close)
	return importer.Account{URL: server.URL, Token: w.accountToken}
}

func TestAnImportRetriesWithoutMakingAnythingTwice(t *testing.T) {
	m := startMove(t)
	from := m.from.behind(func(r *http.Request, seen int) int {
		equal(t, "the method at the source", r.Method, "GET")
		return []int{0, 429, 503}[seen%3]
	})
	to := m.to.behind(func(r *http.Request, seen int) int {
		if r.Method == "POST" && r.URL.Path == "/templates" {
			return 502
		}
		return []int{0, 429, 502}[seen%3]
	})
	report, err := importer.Run(t.Context(), importer.Options{From: from, To: to, Wait: time.Microsecond})
	check(t, err)
	equal(t, "problems", report.Problems, "[]")
	m.arrived()
}

func TestAnImportStopsInAnOutageAndGoesOnLater(t *testing.T) {
	m := startMove(t)
	down := false
	to := m.to.behind(func(r *http.Request, _ int) int {
		if down = down || (r.Method == "POST" && r.URL.Path == "/templates"); down {
			return 503
		}
		return 0
	})
	report, err := importer.Run(t.Context(), importer.Options{From: importer.Account{URL: m.from.url, Token: m.from.accountToken}, To: to, Wait: time.Microsecond})
	contains(t, "the error", fmt.Sprint(err), "Postwain answered 503")
	equal(t, "problems", len(report.Problems), 3)
	m.run().ok()
	m.arrived()
}
