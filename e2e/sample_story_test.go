package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"github.com/postwain/postwain/internal/testbed"
)

// author uses the program until it holds every kind of record, and keeps notes.
type author struct {
	*world
	*sample
}

func (a author) live() {
	a.serveZone()
	a.setUp()
	a.goAbroad()
	a.hostATenant()
	a.sendMail()
	a.converse()
	a.useTheDashboard()
	a.leaveWorkUndone()
}

func (a author) made(path string, body object) reply { return a.call("POST", path, body).expect(201) }

// hookURL has a name, so that whoever opens the sample later cannot reach what has the port by then.
func (a author) hookURL() string {
	return strings.Replace(a.hooks.URL(), "127.0.0.1", "hooks.example.test", 1)
}

func (a author) setUp() {
	a.dns.Add("hooks.example.test. 60 IN A 127.0.0.1")
	a.hooks.Respond(func(h testbed.Hook) int {
		if strings.Contains(string(h.Body), `"RecordType":"SpamComplaint"`) {
			return 403 // which makes a dead letter
		} else if strings.Contains(string(h.Body), "untold@") {
			return 500
		}
		return 200
	})
	server := a.as(a.accountToken, "POST", "/v1/servers", object{"name": "Live", "retention_days": 0}).expect(201)
	a.key, a.ServerID = server.text("token"), server.text("id")
	records := a.call("GET", "/v1/domains/"+a.addDomain(a.key, "acme.test"), nil)
	a.Domain = []string{records.text("records.0.name"), records.text("records.0.value"), records.text("records.1.name"), records.text("records.1.value")}
	a.HookSecret = a.made("/v1/webhooks", object{"endpoint": a.hookURL(), "events": []string{"email.delivered", "email.bounced"}}).text("signing_secret")
	a.made("/v1/webhooks", object{"url": strings.Replace(a.hookURL(), "//", "//me:pass@", 1), "format": "postmark", "events": []string{"SpamComplaint"},
		"verify": false, "headers": object{"X-Shop": "acme"}})
	a.Tokens = map[string]string{"account": a.accountToken, "sandbox": a.sandboxKey, "live": a.key,
		"key": a.made("/v1/api-keys", object{"name": "Shop", "permission": "sending_access"}).text("token")}

	a.operator("DELETE", "/v1/servers/"+a.as(a.accountToken, "POST", "/v1/servers", object{"name": "Former"}).expect(201).text("id")).expect(200)
	a.byServer("POST", "/message-streams", object{"ID": "offers", "Name": "Offers", "MessageStreamType": "Broadcasts"}).expect(200)
	a.byServer("POST", "/templates", object{"Name": "Frame", "Alias": "frame", "TemplateType": "Layout",
		"HtmlBody": "<style>p{color:red}</style>{{{ @content }}}", "TextBody": "{{{ @content }}} Yours, Acme"}).expect(200)
	a.byServer("POST", "/templates", object{"Name": "Welcome", "Alias": "welcome", "LayoutTemplate": "frame",
		"Subject": "Hi {{name}}", "HtmlBody": "<p>{{name}}</p>", "TextBody": "Hi {{name}}."}).expect(200)
	a.made("/v1/templates", object{"name": "Receipt", "alias": "receipt", "subject": "Receipt", "html": "<p>{{{total}}}</p>",
		"variables": []object{{"key": "total", "type": "number"}}})
	a.byAccount("POST", "/senders", object{"FromEmail": "owner@example.test", "Name": "Owner"}).expect(200)
	a.Links["confirm"] = confirmLink.FindString(a.letterTo("owner@example.test").text)
}

// with runs the program under other settings for a while.
func (a author) with(flags, env []string, meanwhile func()) {
	usualFlags, usualEnv := a.flags, a.env
	a.flags, a.env = slices.Concat(a.flags, flags), slices.Concat(a.env, env)
	a.restart(syscall.SIGTERM)
	meanwhile()
	a.flags, a.env = usualFlags, usualEnv
	a.restart(syscall.SIGTERM)
	a.dns.Delegate(tenantZone, a.awaitLog(a.t, "listening")["dns"].(string))
}

// goAbroad sends through a stand-in for Postmark, and from a pool to a domain with an MTA-STS policy.
func (a author) goAbroad() {
	const token, upstreamID = "the token for events", "00000000-0000-4000-8000-000000000001"
	postmark := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `{"MessageID": %q, "ErrorCode": 0, "Message": "OK"}`, upstreamID)
	}))
	defer postmark.Close()
	a.with([]string{"--relay", "postmark://TOKEN@", "--postmark-url", postmark.URL, "--postmark-events-token", token}, nil, func() {
		a.await(a.sendTo("relayed@example.test"), "status", "sent")
		for _, event := range []object{
			{"RecordType": "Delivery", "MessageID": upstreamID},
			{"RecordType": "Delivery", "MessageID": "00000000-0000-4000-8000-000000000002"},
			{"RecordType": "SubscriptionChange", "MessageID": upstreamID, "ChangedAt": "2020-01-01T00:00:00Z", "SuppressSending": true, "Origin": "Recipient"},
		} {
			event["Recipient"], event["MessageStream"] = "relayed@example.test", "outbound"
			a.as(token, "POST", "/v1/postmark-events", event).expect(200)
		}
	})

	cert, _ := testbed.Certificate(a.t, "mta-sts.strict.test")
	site := fmt.Sprintf("127.0.%d.%d", a.mx.Port()>>8, a.mx.Port()&0xff) // a policy is always at port 443
	listener, err := tls.Listen("tcp", net.JoinHostPort(site, "443"), &tls.Config{Certificates: []tls.Certificate{cert}})
	check(a.t, err)
	policies := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "version: STSv1\r\nmode: testing\r\nmx: mx.example.test\r\nmax_age: 86400\r\n")
	})}}
	policies.Start()
	defer policies.Close()
	a.dns.Add("strict.test. 60 IN MX 1 mx.example.test.", "mta-sts.strict.test. 60 IN A "+site)
	a.dns.AddTXT("_mta-sts.strict.test", "v=STSv1; id=1")
	routes := routesFile(a.t, "pools: {fresh: [{address: 127.0.0.1, ehlo: a.host.test, warm_up: [50]}]}\nroutes: [{domain: strict.test, pool: fresh}]")
	a.with([]string{routes}, trust(a.t, cert), func() { a.deliveredTo("bo@strict.test") })
}

func (a author) hostATenant() {
	tenant := *a.world
	id := tenant.provision(object{"webhook": object{"endpoint": a.hookURL(), "events": []string{"email.delivered"}}}).text("id")
	a.Tokens["tenant"], a.TenantHookSecret = tenant.key, tenant.hookSecret
	a.awaitTenant(id, "status", "UNLOCKED")
	a.onTenant("POST", id, "/rotate-dkim", nil).expect(200)
	a.awaitTenant(id, "dkim_pending", "false")
	a.Signed[tenant.await(tenant.send(object{"from": tenantSender, "to": "client@example.test"}), "status", "delivered").text("id")] = "tenant"
}

func (a author) sendMail() {
	a.Request = email(object{
		"subject": "Grüße", "html": "<p>Grüße", "reply_to": support, "headers": object{"X-Order": "7"}, "tags": []object{{"name": "kind", "value": "receipt"}},
		"metadata": object{"order": "7"}, "attachments": []object{{"filename": "Bücher.csv", "content": []byte("a,b,c\n")}},
	})
	a.Sent = a.call("POST", "/v1/emails", a.Request, "Idempotency-Key", "once").expect(200).text("id")
	a.ReturnPath, a.Signed[a.Sent] = a.mx.AwaitTo(a.t, "ana@example.test").From, "live"

	threePieces := []object{{"filename": "long.csv", "content": []byte(strings.Repeat("a,b,c\n", 80_000))}}
	a.Signed[a.send(object{"to": "long@example.test", "attachments": threePieces})] = "live"

	// Too large for the database. Its pieces are all alike, which zstd cannot use and gzip can.
	var block strings.Builder
	for line := range strings.Lines(largeText()[:256*78]) {
		block.WriteString(line[:62] + "\r\n")
	}
	a.Signed[a.send(object{"to": "large@example.test", "text": strings.Repeat(block.String(), 400)})] = "live"

	a.Signed[a.pmSend(object{"To": "reader@example.test", "HtmlBody": linkedHTML, "TrackOpens": true, "TrackLinks": "HtmlOnly", "MessageStream": "broadcast", "Tag": "news"})] = "live"
	links := linksIn(a.letterTo("reader@example.test").html)
	a.Links["click"], a.Links["unsubscribe"], a.Links["pixel"] = links[0], links[2], links[3]
	a.visit("GET", links[3], iPhone, "").expect(200)
	a.leadsTo(links[0], resetURL)

	a.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	a.await(a.submit(nestedMail, "gone@example.test", "annoyed@example.test"), "recipients.*.status", "[bounced delivered]")
	a.returnTo(a.mx.AwaitTo(a.t, "annoyed@example.test").From, arf("abuse", "Subject: Nested\r\n"))
	a.returnTo(feedbackAddress, dsn("nobody@example.test", "failed", "5.1.1", "550 no such user"))
	a.made("/v1/suppressions", object{"email": "asked@example.test"})
	a.call("POST", "/v1/emails/"+a.send(object{"scheduled_at": "in 1 hour"})+"/cancel", nil).expect(200)
	a.as(a.sandboxKey, "POST", "/v1/emails", email(nil)).expect(200)
	a.erase("forgotten@example.test")
}

func (a author) converse() {
	a.addInbox(support)
	a.made("/v1/inbound-rules", object{"rule": "spam.test"})
	a.arrive("x@spam.test", "1", "Blocked")
	a.Thread = a.receive(support, outlookMail).text("thread_id")
	a.await(a.call("POST", "/v1/threads/"+a.Thread+"/reply", object{"from": support, "text": "Gern."}).expect(200).text("id"), "status", "delivered")
	a.receive(support, note("2", "Thanks", "References: <1@example.test>\r\n"))
}

func (a author) useTheDashboard() {
	a.Password = goodPassword
	operator := a.guestBy(a.adminLink().ok())
	operator.post("/ui/password", "", "login", "ops", "password", a.Password).expect(200)
	a.Links["invitation"] = linkPath.FindString(operator.post("/ui/team", "invite", "login", "reader", "role", "read-only").expect(200).body)
	a.Cookie = operator.client.Jar.Cookies(must(url.Parse(a.url + "/ui/")))[0].String()
	a.guest().post("/ui/sign-in", "", "login", "ops", "password", "a guess").expect(403)
}

// leaveWorkUndone leaves a job of every kind, each in a paused lane.
func (a author) leaveWorkUndone() {
	pause := func(lane string) { a.operator("POST", "/v1/queue/lanes/"+lane+"/pause").expect(200) }
	a.mx.Reject("deferred@example.test", "451 4.2.0 not now")
	deferred, untold := a.sendTo("deferred@example.test"), a.sendTo("untold@example.test")
	a.await(deferred, "last_event", "delivery_delayed")
	a.await(untold, "status", "delivered")
	testbed.Eventually(a.t, "all that is due to be done", func() bool {
		return !slices.ContainsFunc(a.operator("GET", "/v1/queue").each("data.*.state"), func(state string) bool { return state != "waiting" })
	})
	a.awaitLane("webhook:wh_2", "dead_letters", "1")
	for _, lane := range a.lanes() {
		pause(lane)
	}
	queued, scheduled := a.send(object{"to": "queued@example.test", "text": "Queued."}), a.send(object{"to": "scheduled@example.test", "text": "Scheduled.", "scheduled_at": "in 1 hour"})
	pause("scheduled")
	a.call("PATCH", "/v1/emails/"+scheduled, object{"scheduled_at": "in 1 sec"}).expect(200)

	// Only a lane with jobs can be paused. These messages lack their total, so none is made.
	a.byServer("POST", "/email/bulk", object{"From": sender, "TemplateAlias": "receipt", "Messages": slices.Repeat([]object{{"To": "x@example.test"}}, 20_000)}).expect(200)
	pause("bulk")
	a.operator("POST", "/v1/queue/lanes/bulk/cancel").expect(200)
	a.byServer("POST", "/email/bulk", object{"From": sender, "TemplateAlias": "welcome", "Messages": []object{{"To": "bulk@example.test", "TemplateModel": object{"name": "Bo"}}}}).expect(200)
	a.Removal = "/data-removals/" + a.byAccount("POST", "/data-removals", object{"RequestedFor": "leaver@example.test"}).expect(200).text("ID")
	a.awaitLane("removals", "state", "waiting") // for the bulk request
	pause("removals")
	a.with(nil, nil, func() {}) // so that no attempt is under way

	a.OwedMail = map[string]string{
		"deferred@example.test": "Hello, Ana.", "queued@example.test": "Queued.", "scheduled@example.test": "Scheduled.", "bulk@example.test": "Hi Bo. Yours, Acme",
	}
	a.OwedEvents = map[string]string{untold: "email.delivered", deferred: "email.delivered", queued: "email.delivered", scheduled: "email.delivered"}
	a.OwedPosts = []string{`"RecordType":"SpamComplaint"`}
}
