package e2e

import (
	"crypto/x509"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// stories follow the pages of the manual. Each takes its examples from the page, by a few words that they hold.
var stories = map[string]func(*reader){
	"README.md": followFirstRun, "installing.md": followFirstRun, "going-live.md": followGoingLive,
	"api.md": followAPI, "bounces.md": followBounces, "receiving.md": followReceiving, "smtp.md": followSMTP,
	"templates.md": followTemplates, "tenants.md": followTenants, "webhooks.md": followWebhooks,
	"moving-from-postmark.md": followPostmark, "moving-from-resend.md": followResend,
	"cluster.md": followCluster, "commands.md": followCommands, "configuration.md": followConfiguration,
	"dashboard.md": followDashboard, "delivery.md": followDelivery, "operating.md": followOperating,
}

func TestTheManualsExamplesWork(t *testing.T) {
	if onPostgres() {
		t.Skip("the examples choose their own storage")
	}
	t.Parallel()
	for _, path := range manualPages() {
		t.Run(filepath.Base(path), func(t *testing.T) {
			left := slices.DeleteFunc(examplesIn(path), func(e example) bool { return e.excuse() != "" })
			if follow := stories[filepath.Base(path)]; follow != nil {
				r := newReader(t, left)
				follow(r)
				left = r.left
			}
			for _, e := range left {
				t.Errorf("%v\nwas not run; add it to the page's story, or with a reason to notRun", e)
			}
		})
	}
}

func followFirstRun(r *reader) {
	r.settings("postwain serve").serve()
	contains(r.t, "the first run", r.stdout.String(), "/ui/link/", "curl "+r.url+"/v1/emails")
}

func followGoingLive(r *reader) {
	r.swap("203.0.113.7", "127.0.0.1", " :25", " 127.0.0.1:0", " :587", " 127.0.0.1:0", " :443", " 127.0.0.1:0")
	r.dns.Remove(hostname)
	for line := range strings.Lines(r.run("postwain dns")) {
		if strings.Contains(line, " IN ") {
			r.dns.Add(line)
		}
	}
	r.settings("postwain serve").serve()
	r.swap("ACCOUNT_TOKEN=...", "ACCOUNT_TOKEN="+r.accountToken)
	r.export("ACCOUNT_TOKEN=")
	r.key = r.curl("/v1/servers").text("token")
	r.publish(r.curl("/v1/domains "))
	equal(r.t, "the domain", r.curl("/verify").text("status"), "verified")

	r.swap("KEY=...", "KEY="+r.key)
	r.export("KEY=")
	r.delivered(r.curl("/v1/emails ").text("id"))
	contains(r.t, "the return path", r.mx.Messages()[0].From, "@send.acme.test")
	equal(r.t, "the newest email", r.curl("/v1/emails?").text("data.0.last_event"), "delivered")
	r.delivered(regexp.MustCompile(`em_\w+`).FindString(r.node(r.take("new Resend").text)))

	// The authority has no address until it starts, and then gives it as POSTWAIN_ACME.
	r.swap("--acme https://acme-v02.api.letsencrypt.org/directory", "")
	authority := r.settings("--acme").serveWithACME(0)
	equal(r.t, "the status", r.overHTTPS(authority.roots, "https://"+hostname+"/v1/emails").StatusCode, 200)
	startTLS(r.t, r.submission, authority.roots)

	cert, roots := testbed.Certificate(r.t, hostname)
	r.swap("fullchain.pem", r.save("fullchain.pem", asPEM("CERTIFICATE", cert.Leaf.Raw)),
		"privkey.pem", r.save("privkey.pem", asPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(cert.PrivateKey)))))
	equal(r.t, "the status", r.settings("--tls-cert").serve().overHTTPS(roots, "https://"+hostname+"/v1/emails").StatusCode, 200)

	r.swap("https://mail.example.com", r.hooks.URL())
	r.settings("--trusted-proxy").serve()
	r.plain("GET", "/metrics", nil).expect(401)
}

// node runs a module that can import the SDKs, and returns what it printed.
func (r *reader) node(source string) string {
	r.t.Helper()
	testbed.NeedCommand(r.t, "node")
	modules := must(filepath.Abs("node/node_modules"))
	_, err := os.Stat(filepath.Join(modules, "resend"))
	testbed.Need(r.t, "Resend's Node SDK (run npm ci in e2e/node)", err == nil)
	check(r.t, os.Symlink(modules, filepath.Join(r.home, "node_modules")))
	r.save("example.mjs", source)
	return r.bash(`export RESEND_BASE_URL=${RESEND_BASE_URL:-` + r.hooks.URL() + `}; node example.mjs`).ok()
}

func followAPI(r *reader) {
	r.serve().goLive()
	equal(r.t, "the stream", r.curl("/message-streams").text("MessageStreamType"), "Broadcasts")
	refusal := r.call("POST", "/v1/emails", email(object{"subject": "Two\nlines"})).expect(400)
	shown := reply{t: r.t, body: r.take("statusCode").text}
	equal(r.t, "the error", refusal.whole(), shown.whole())
}

// whole prints an object with its keys in order.
func (r reply) whole() string {
	r.body = `{"all": ` + r.body + `}`
	return r.text("all")
}

func followBounces(r *reader) {
	r.serve().goLive()
	r.mx.Reject("full@example.test", "552 5.2.2 mailbox full")
	bounced := r.await(r.sendTo("full@example.test"), "status", "bounced")
	r.swap("…", bounced.text("recipients.0.failure.advice"))
	equal(r.t, "the failure", bounced.text("recipients.0.failure"), reply{t: r.t, body: "{" + r.take("failure").text + "}"}.text("failure"))

	r.save("suppressions.csv", "email\ngone@example.test\nleft@example.test\n")
	equal(r.t, "addresses added", r.curl("/import").text("added"), 2)
}

func followReceiving(r *reader) {
	r.serve().goLive()
	r.curl("/v1/inboxes")
	sent := r.delivered(r.send(nil)).header.Get("Message-Id")
	r.exported = []string{"THREAD=" + r.receive("orders@in.acme.test", note("1", "Re: Hello", "In-Reply-To: "+sent+"\r\n")).text("thread_id")}
	equal(r.t, "the subject", r.delivered(r.curl("/reply").text("id")).subject(), "Re: Hello")
}

func followSMTP(r *reader) {
	testbed.NeedCommand(r.t, "swaks")
	testbed.Need(r.t, "Perl's Net::SSLeay, for TLS in swaks", exec.Command("perl", "-MNet::SSLeay", "-e1").Run() == nil)
	r.serve().goLive()
	r.delivered(regexp.MustCompile(`em_[\da-f]{32}`).FindString(r.run("swaks")))
}

func followTemplates(r *reader) {
	r.serve().goLive()
	r.curl("/v1/templates")
	l := r.delivered(r.curl("/v1/emails").text("id"))
	equal(r.t, "the subject", l.subject(), "Order 17")
	contains(r.t, "the HTML", l.html, "<li>Tea</li>")
}

func followTenants(r *reader) {
	r.swap("0.0.0.0:53", "127.0.0.1:0", "https://app.example.com", r.hooks.URL())
	r.exported = []string{"POSTWAIN_VERIFY_INTERVAL=100ms"}
	r.dns.Delegate(tenantZone, r.settings("postwain serve").serve().awaitLog(r.t, "listening")["dns"].(string))
	tenant := r.curl("/v1/tenants")
	equal(r.t, "the domain", tenant.text("sending_domain"), tenantDomain)
	testbed.Eventually(r.t, "the tenant", func() bool { return r.onTenant("GET", tenant.text("id"), "", nil).text("status") == "UNLOCKED" })
	r.key, r.hookSecret = tenant.text("server_token"), tenant.text("webhook_signing_secret")
	r.arrives(r.send(object{"from": tenantSender}), "ana@example.test")
}

func followWebhooks(r *reader) {
	r.serve()
	app := testbed.StartReceiver(r.t)
	r.swap("https://example.com", r.hooks.URL(), "https://mail.example.com", r.url, "http://localhost:3000", app.URL())
	r.hookSecret = r.curl("/v1/webhooks").text("signing_secret")
	variables, args := r.words("postwain listen", "postwain")
	listen := launch(r.t, variables, args...)
	testbed.Eventually(r.t, "the secret", func() bool { return strings.HasSuffix(listen.stdout.String(), "\n") })
	id := r.send(nil)
	r.awaitHook("email.delivered", id)
	r.hooks, r.hookSecret = app, regexp.MustCompile(`whsec_\S+`).FindString(listen.stdout.String())
	r.awaitHook("email.delivered", id)
}

func followPostmark(r *reader) {
	postmark := start(struct{ testing.TB }{r.t}) // a test is made parallel only once
	postmark.manage("POST", "/servers", object{"Name": "Shop"})
	r.serve()
	r.exported = []string{"POSTWAIN_POSTMARK_URL=" + postmark.url}
	r.swap("POSTMARK_ACCOUNT_TOKEN=...", "POSTMARK_ACCOUNT_TOKEN="+postmark.accountToken,
		"POSTWAIN_ACCOUNT_TOKEN=...", "POSTWAIN_ACCOUNT_TOKEN="+r.accountToken, "https://mail.example.com", r.url)
	r.export("export")
	r.run("--dry-run")
	lacks(r.t, "the servers after a dry run", r.manage("GET", "/servers", nil).body, "Shop")
	r.run("import postmark")
	contains(r.t, "the servers", r.manage("GET", "/servers", nil).body, "Shop")
}

func followResend(r *reader) {
	r.serve().goLive()
	r.swap("https://mail.example.com", r.url)
	r.exported = []string{"RESEND_API_KEY=" + r.key}
	r.export("RESEND_BASE_URL")
	r.delivered(reply{t: r.t, body: r.node(string(must(os.ReadFile("node/send.mjs"))))}.text("sent.data.id"))
}
