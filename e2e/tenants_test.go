package e2e

import (
	"maps"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

const (
	tenantZone   = "prod.root.test"
	tenantDomain = "orders.acme." + tenantZone
	tenantSender = "Acme <buying@" + tenantDomain + ">"
)

var tenantFlags = []string{"--partition", "prod", "--mail-root-domain", "root.test", "--verify-interval", "100ms"}

func tenantWorld(t testing.TB, flags ...string) *world {
	return newWorld(t, testbed.MXOptions{}, slices.Concat(tenantFlags, flags)...)
}

// serveZone starts w as the name server of the tenants, and returns that server's address.
func (w *world) serveZone() string {
	w.flags = append(w.flags, "--dns-provider", "builtin://127.0.0.1:0")
	address := w.serve().awaitLog(w.t, "listening")["dns"].(string)
	w.dns.Delegate(tenantZone, address)
	return address
}

// useRoute53 gives w a stand-in for Route 53, whose records its resolver sees.
func (w *world) useRoute53() *testbed.Route53 {
	r := testbed.StartRoute53(w.t, tenantZone)
	r.Mirror(w.dns)
	w.flags, w.env = append(w.flags, "--dns-provider", "route53://"+r.ZoneID), append(w.env, r.Env()...)
	return r
}

func (w *world) tenantRequest(changes object) object {
	request := object{"tenant_slug": "acme", "config_slug": "orders", "webhook": object{"endpoint": w.hooks.URL()}}
	maps.Copy(request, changes)
	return request
}

func (w *world) onTenant(method, id, action string, body any) reply {
	w.t.Helper()
	return w.as(w.accountToken, method, "/v1/tenants/"+id+action, body)
}

// provision makes acme's tenant, and acts as it from then on.
func (w *world) provision(changes object) reply {
	w.t.Helper()
	r := w.as(w.accountToken, "POST", "/v1/tenants", w.tenantRequest(changes)).expect(201)
	w.key, w.hookSecret = r.text("server_token"), r.text("webhook_signing_secret")
	return r
}

func (w *world) awaitTenant(id, path, want string) (r reply) {
	w.t.Helper()
	defer func() {
		if r.body != "" && r.text(path) != want {
			w.t.Logf("the tenant is: %s", r.body)
		}
	}()
	testbed.Eventually(w.t, "the tenant's "+path+" to be "+want, func() bool {
		r = w.onTenant("GET", id, "", nil).expect(200)
		return r.text(path) == want
	})
	return r
}

// awaitHookWith returns the first event of a kind whose body holds some text.
func (w *world) awaitHookWith(kind, text string) (found reply) {
	w.t.Helper()
	testbed.Eventually(w.t, "the webhook "+kind+" with "+text, func() bool {
		return slices.ContainsFunc(w.hooks.Hooks(), func(hook testbed.Hook) bool {
			found = reply{w.t, hook.Status, hook.Header, string(hook.Body)}
			return found.text("type") == kind && strings.Contains(found.body, text)
		})
	})
	return found
}

func dig(t testing.TB, server string, args ...string) string {
	t.Helper()
	host, port, _ := net.SplitHostPort(server)
	out, err := exec.Command(testbed.NeedCommand(t, "dig"), append([]string{"@" + host, "-p", port, "+short"}, args...)...).CombinedOutput()
	check(t, err)
	return strings.TrimSpace(strings.ReplaceAll(string(out), `" "`, ""))
}

// tenantLife follows a new tenant to its end. It returns once that is deprovisioned.
func tenantLife(w *world, created reply, nameServer, mx string) {
	t, id := w.t, created.text("id")
	equal(t, "the reply", []string{created.text("status"), created.text("sending_domain"), created.text("dns_records.*.type"), created.text("dkim_verified")},
		[]string{"PENDING_VERIFICATION", tenantDomain, "[TXT CNAME TXT]", "false"})
	lacks(t, "a later reply", w.awaitTenant(id, "status", "UNLOCKED").body, w.key)
	firstKey := created.text("dns_records.0.name")
	equal(t, "the key in DNS", dig(t, nameServer, firstKey, "TXT"), `"`+created.text("dns_records.0.value")+`"`)
	equal(t, "the return path in DNS", dig(t, nameServer, "+tcp", "pm-bounces."+tenantDomain, "CNAME"), hostname+".")
	equal(t, "the policy in DNS", dig(t, nameServer, "_dmarc."+tenantDomain, "TXT"), `"v=DMARC1; p=none"`)
	equal(t, "the event", w.awaitHookWith("tenant.status_changed", `"status":"UNLOCKED"`).text("data.previous_status"), "PENDING_VERIFICATION")

	sent := w.send(object{"from": tenantSender, "html": `<a href="https://acme.test/order">Order</a>`})
	lacks(t, "the tracked HTML", w.arrives(sent, "ana@example.test").html, `"https://acme.test/order"`)
	contains(t, "the return path", w.mx.AwaitTo(t, "ana@example.test").From, "@pm-bounces."+tenantDomain)
	w.call("POST", "/v1/emails", email(nil)).expect(403, "sends only from "+tenantDomain)

	w.onTenant("POST", id, "/lock", nil).expect(200, `"LOCKED"`)
	w.call("POST", "/v1/emails", email(object{"from": tenantSender})).expect(403, "LOCKED")
	w.onTenant("POST", id, "/unlock", nil).expect(200, `"UNLOCKED"`)

	for _, policy := range []string{"quarantine", "reject"} {
		w.onTenant("POST", id, "/dmarc", nil).expect(200, "p="+policy)
		testbed.Eventually(t, "the policy", func() bool { return strings.Contains(dig(t, nameServer, "_dmarc."+tenantDomain, "TXT"), policy) })
	}

	w.onTenant("POST", id, "/rotate-dkim", nil).expect(200)
	rotated := w.awaitTenant(id, "dkim_pending", "false")
	equal(t, "the old key, kept for mail on its way", rotated.text("dns_records.3.name"), firstKey)
	w.arrives(w.send(object{"from": tenantSender, "to": "bo@example.test"}), "bo@example.test")
	selector, _, _ := strings.Cut(rotated.text("dns_records.0.name"), ".")
	contains(t, "the message", string(w.mx.AwaitTo(t, "bo@example.test").Data), "s="+selector)
	w.onTenant("POST", id, "/retire-dkim", nil).expect(200)
	testbed.Eventually(t, "the old key to go", func() bool { return dig(t, nameServer, firstKey, "TXT") == "" })

	w.onTenant("POST", id, "/inbox", nil).expect(200)
	w.awaitTenant(id, "receives", "true")
	equal(t, "the MX in DNS", dig(t, nameServer, tenantDomain, "MX"), "10 "+hostname+".")
	session := w.dial(mx)
	session.say(250, "EHLO mx.example.test")
	session.envelope("ana@example.test", "buying@"+tenantDomain).data(250, "From: ana@example.test\r\nSubject: Re: Hello\r\n\r\nYes.\r\n")
	received := w.awaitHookWith("email.received", "Re: Hello").text("data.email_id")
	w.call("GET", "/v1/emails/receiving/"+received, nil).expect(200, `"text":"Yes.`)

	equal(t, "what is left", w.onTenant("DELETE", id, "", nil).expect(200, `"DEPROVISIONED"`).text("not_removed"), "[]")
	w.awaitHookWith("tenant.status_changed", `"status":"DEPROVISIONED"`)
	testbed.Eventually(t, "the records to go", func() bool {
		return dig(t, nameServer, "_dmarc."+tenantDomain, "TXT")+dig(t, nameServer, tenantDomain, "MX") == ""
	})
	w.call("GET", "/v1/emails", nil).expect(403)
	equal(t, "the tenants", w.as(w.accountToken, "GET", "/v1/tenants", nil).text("data"), "[]")
	equal(t, "the domains", w.as(w.accountToken, "GET", "/v1/domains", nil).text("data"), "[]")
}

func TestTenantOnTheBuiltInNameServer(t *testing.T) {
	w := tenantWorld(t)
	nameServer := w.serveZone()
	tenantLife(w, w.provision(nil), nameServer, w.smtp)
	equal(t, "a new tenant of the same name", w.provision(nil).text("sending_domain"), tenantDomain)
}

func TestTenantOnRoute53(t *testing.T) {
	w := tenantWorld(t)
	route53 := w.useRoute53()
	route53.Throttle(2)
	route53.Hold(true)
	created := w.serve().provision(nil)
	equal(t, "batches", route53.Batches(), 1)
	calls := route53.Calls()
	testbed.Eventually(t, "Route 53 to be asked about the change", func() bool { return route53.Calls() > calls+2 })
	equal(t, "lookups before the records are live", w.dns.Asked(created.text("dns_records.0.name")), 0)
	route53.Hold(false)
	tenantLife(w, created, w.dns.Addr(), w.smtp)
	equal(t, "records left", len(route53.Records()), 0)
}

func TestTenantWithRecordsPublishedByHand(t *testing.T) {
	w := tenantWorld(t).serve()
	created := w.provision(object{"tracking": false})
	id, key := created.text("id"), created.text("dns_records.0.name")
	contains(t, "the diagnostic", w.awaitTenant(id, "verification_attempts_left", "0").expect(200, "PENDING_VERIFICATION").text("diagnostic"), key)
	equal(t, "attempts in a round", w.dns.Asked(key), 5)
	metrics := w.plain("GET", "/metrics", nil).expect(200, `postwain_tenants{status="PENDING_VERIFICATION"} 1`)
	alerted := regexp.MustCompile(`postwain_tenant\w+`).FindAllString(string(must(os.ReadFile("../deploy/alerts.yml"))), -1)
	equal(t, "alerts about tenants", len(alerted), 3)
	contains(t, "the metrics", metrics.body, alerted...)

	w.dns.AddTXT(key, created.text("dns_records.0.value"))
	w.onTenant("POST", id, "/retry-verification", nil).expect(200, "PENDING_VERIFICATION", `"dkim_verified":true`, `"return_path_verified":false`)
	w.awaitTenant(id, "verification_attempts_left", "0")
	w.dns.Add("pm-bounces." + tenantDomain + ". 60 IN CNAME " + hostname + ".")
	w.call("POST", "/v1/emails", email(object{"from": tenantSender})).expect(403, "PENDING_VERIFICATION")
	w.awaitTenant(id, "status", "UNLOCKED") // by the round that the send began
	contains(t, "untracked HTML", w.arrives(w.send(object{"from": tenantSender, "html": `<a href="https://acme.test/">A</a>`}), "ana@example.test").html, `"https://acme.test/"`)

	w.call("DELETE", "/v1/domains/"+created.text("domain_id"), nil).expect(403, "/v1/tenants")
	w.call("POST", "/v1/domains", object{"name": "orders.other." + tenantZone}).expect(403, "kept for tenants")
	w.call("GET", "/v1/tenants/"+id, nil).expect(403)
	w.as(w.accountToken, "DELETE", "/v1/servers/"+created.text("server_id"), nil).expect(403, id)
	w.onTenant("DELETE", id, "", nil).expect(200, "The TXT record "+key+": it was published by hand")
}

func TestALockedTenantsMailWaits(t *testing.T) {
	w := tenantWorld(t)
	w.serveZone()
	id := w.provision(nil).text("id")
	w.awaitTenant(id, "status", "UNLOCKED")
	scheduled := w.send(object{"from": tenantSender, "scheduled_at": "in 1 hour"})
	w.onTenant("POST", id, "/lock", nil).expect(200)
	w.call("PATCH", "/v1/emails/"+scheduled, object{"scheduled_at": time.Now().Add(time.Second).Format(time.RFC3339Nano)}).expect(200)
	testbed.Eventually(t, "the mail to be held", func() bool {
		return strings.Contains(w.as(w.accountToken, "GET", "/v1/queue", nil).body, "when the tenant is unlocked")
	})
	w.await(scheduled, "status", "queued")
	w.onTenant("POST", id, "/unlock", nil).expect(200)
	w.arrives(scheduled, "ana@example.test")
}

func TestTenantSlugsAreCheckedAndTakenOnce(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{}, "--partition", "dev", "--mail-root-domain", "root.test").serve()
	for want, changes := range map[string]object{
		"`tenant_slug` is required": {"tenant_slug": ""}, "lower-case": {"tenant_slug": "Acme"}, "no dash": {"config_slug": "orders-"},
		"digits": {"config_slug": "a.b"}, "admin, which is reserved": {"tenant_slug": "admin"}, "pm-bounces, which": {"config_slug": "pm-bounces"},
		"`backend`": {"backend": "ses"}, "POSTWAIN_POSTMARK_ACCOUNT_TOKEN": {"backend": "postmark"}, "`endpoint`": {"webhook": object{"endpoint": "ftp://x"}},
	} {
		contains(t, "the refusal", w.as(w.accountToken, "POST", "/v1/tenants", w.tenantRequest(changes)).body, want)
	}
	statuses := make([]int, 6)
	var requests sync.WaitGroup
	for i := range statuses {
		requests.Go(func() { statuses[i] = w.as(w.accountToken, "POST", "/v1/tenants", w.tenantRequest(nil)).status })
	}
	requests.Wait()
	equal(t, "the replies", slices.Sorted(slices.Values(statuses)), []int{201, 409, 409, 409, 409, 409})
	equal(t, "the tenants", w.as(w.accountToken, "GET", "/v1/tenants", nil).text("data.*.delivery_type"), "[sandbox]")
	equal(t, "the servers", w.as(w.accountToken, "GET", "/v1/servers", nil).text("data.*.name"), "[acme.orders.dev Sandbox]")
}

func TestAnOrdinaryDomainIsPublishedByTheProvider(t *testing.T) {
	w := tenantWorld(t)
	nameServer := w.serveZone()
	d := w.as(w.accountToken, "POST", "/v1/domains", object{"name": "news." + tenantZone}).expect(201)
	equal(t, "the domain", w.as(w.accountToken, "POST", "/v1/domains/"+d.text("id")+"/publish", nil).expect(200).text("records.*.status"), "[verified verified]")
	w.as(w.accountToken, "DELETE", "/v1/domains/"+d.text("id"), nil).expect(200)
	equal(t, "its key", dig(t, nameServer, d.text("records.0.name"), "TXT"), "")
	outside := w.as(w.accountToken, "POST", "/v1/domains", object{"name": "acme.test"}).expect(201).text("id")
	w.as(w.accountToken, "POST", "/v1/domains/"+outside+"/publish", nil).expect(400, tenantZone)
}
