package e2e

import (
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestKeysHaveOnlyTheirRightsAndDieAtOnce(t *testing.T) {
	w := startLive(t)
	w.addDomain(w.key, "other.test")
	w.plain("POST", "/v1/emails", email(nil)).expect(401, "missing_api_key")
	w.as("pk_live_wrong", "POST", "/v1/emails", email(nil)).expect(403, "invalid_api_key")
	w.as(w.accountToken, "POST", "/v1/emails", email(nil)).expect(403, "not the account token")
	w.call("GET", "/v1/servers", nil).expect(403, "account token")
	w.call("POST", "/v1/api-keys", object{"name": "k", "permision": "sending_access"}).expect(400, "`permision`")
	w.call("POST", "/v1/api-keys", object{"name": "k", "domain_id": w.domainID}).expect(400, "sending_access")

	key := w.call("POST", "/v1/api-keys", object{"name": "k", "permission": "sending_access", "domain_id": w.domainID}).expect(201)
	token, path := key.text("token"), "/v1/api-keys/"+key.text("id")
	w.as(token, "POST", "/v1/emails", email(nil)).expect(200)
	w.as(token, "POST", "/v1/emails", email(object{"from": "a@other.test"})).expect(403, "only from its own domain")
	w.as(token, "GET", "/v1/emails", nil).expect(401, "restricted_api_key")
	w.call("PATCH", path, object{"name": "renamed"}).expect(200)
	lacks(t, "the list", w.call("GET", "/v1/api-keys", nil).expect(200, "renamed").body, token, `"last_used_at":null`)
	w.call("DELETE", path, nil).expect(200)
	w.as(token, "POST", "/v1/emails", email(nil)).expect(403, "invalid_api_key")

	w.as(w.accountToken, "GET", "/v1/servers/"+w.serverID, nil).expect(200, w.key)
	w.as(w.accountToken, "DELETE", "/v1/servers/"+w.serverID, nil).expect(200)
	w.call("GET", "/v1/emails", nil).expect(403)
	equal(t, "domains left", w.as(w.accountToken, "GET", "/v1/domains", nil).text("data"), "[]")
}

func TestNoServerSeesAnothersData(t *testing.T) {
	w := startLive(t)
	id := w.send(object{"scheduled_at": "in 1 hour", "attachments": []object{{"content": "aGk="}}})
	key := w.call("POST", "/v1/api-keys", object{"name": "k"}).text("id")
	entry := w.call("POST", "/v1/suppressions", object{"email": "ana@example.test"}).text("id")
	other := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Other"}).expect(201).text("token")
	for _, request := range []string{
		"GET /emails/" + id, "GET /emails/" + id + "/raw", "GET /emails/" + id + "/events", "GET /emails/" + id + "/attachments",
		"GET /emails/" + id + "/attachments/att_1", "POST /emails/" + id + "/cancel", "DELETE /api-keys/" + key, "DELETE /suppressions/" + entry,
		"GET /domains/" + w.domainID, "PATCH /domains/" + w.domainID, "POST /domains/" + w.domainID + "/verify", "DELETE /domains/" + w.domainID,
		"GET /webhooks/wh_1", "PATCH /webhooks/wh_1", "DELETE /webhooks/wh_1",
	} {
		method, path, _ := strings.Cut(request, " ")
		w.as(other, method, "/v1"+path, nil).expect(404, "not_found")
	}
	w.as(other, "PATCH", "/v1/emails/"+id, object{"scheduled_at": "in 1 sec"}).expect(404)
	for _, list := range []string{"emails", "api-keys", "domains", "webhooks", "suppressions"} {
		equal(t, list, w.as(other, "GET", "/v1/"+list, nil).expect(200).text("data"), "[]")
	}
	w.as(other, "POST", "/v1/emails", email(nil)).expect(403, "not verified for this server")

	// The account can open the domain to all. Then all may send, and none may delete it.
	w.call("PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(403)
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(200)
	theirs := w.as(other, "POST", "/v1/emails", email(nil)).expect(200).text("id")
	w.as(other, "DELETE", "/v1/domains/"+w.domainID, nil).expect(403)
	w.mx.AwaitTo(t, "ana@example.test")
	w.awaitHook("email.delivered", w.sendTo("bo@example.test"))
	for _, hook := range w.hooks.Hooks() {
		lacks(t, "an event", string(hook.Body), theirs)
	}
}

func TestRateLimitBelongsToTheServer(t *testing.T) {
	w := start(t, "--rate-limit", "2")
	untilLimited := func(request func() reply) (r reply) {
		testbed.Eventually(t, "a 429", func() bool {
			r = request()
			return r.status == 429
		})
		return r
	}
	h := untilLimited(func() reply { return w.call("POST", "/v1/emails", email(nil)) }).expect(429, "rate_limit_exceeded").header
	equal(t, "headers", []string{h.Get("Retry-After"), h.Get("X-RateLimit-Limit"), h.Get("X-RateLimit-Remaining"), h.Get("ratelimit-limit"), h.Get("ratelimit-reset")}, "[1 2 0 2 1]")
	equal(t, "X-RateLimit-Reset is a Unix time", len(h.Get("X-RateLimit-Reset")), 10)
	other := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Other", "rate_limit": 0}).expect(201).text("token")
	postmark := func() reply {
		return w.plain("POST", "/email", object{"From": sender, "To": "a@example.test", "TextBody": "Hi"}, "X-Postmark-Server-Token", w.key)
	}
	for range 10 {
		w.as(other, "GET", "/v1/emails", nil).expect(200)
		postmark().expect(200)
	}

	w.as(w.accountToken, "PATCH", "/v1/servers/1000", object{"rate_limit": 1}).expect(200)
	untilLimited(postmark)
	s := w.dialSubmission()
	testbed.Eventually(t, "a 451", func() bool { return s.try("MAIL FROM:<a@acme.test>") == 451 })
}

func TestVerificationAsksDNSAfreshAndSaysWhatIsWrong(t *testing.T) {
	w := startLive(t)
	d := w.call("POST", "/v1/domains", object{"name": " Bücher.Test. ", "custom_return_path": "back"}).expect(201)
	equal(t, "the domain", []string{d.text("name"), d.text("status"), d.text("records.1.name"), d.text("records.1.value")},
		[]string{"xn--bcher-kva.test", "not_started", "back.xn--bcher-kva.test", hostname})
	name, value := d.text("records.0.name"), d.text("records.0.value")
	verify := func(status string, words ...string) {
		t.Helper()
		equal(t, "status", w.call("POST", "/v1/domains/"+d.text("id")+"/verify", nil).expect(200, words...).text("status"), status)
	}
	verify("pending", "no TXT record at "+name, "no CNAME record")
	w.dns.AddTXT(name, value[:255])
	verify("pending", "another value")
	w.dns.Remove(name)
	w.dns.AddTXT(name, value)
	verify("verified")
	w.arrives(w.send(object{"from": "hallo@bücher.test"}), "ana@example.test")
	contains(t, "the return path, until its CNAME is there", w.mx.Messages()[0].From, "@"+hostname)

	w.dns.Fail(name, true)
	verify("verified", "no answer")
	w.dns.Fail(name, false)
	w.dns.Remove(name)
	verify("pending")
	w.call("POST", "/v1/emails", email(object{"from": "hallo@bücher.test"})).expect(403)

	w.call("POST", "/v1/domains", object{"name": "ACME.test"}).expect(409)
	w.call("POST", "/v1/domains", object{"name": "https://acme.test"}).expect(400, "`name`")
	equal(t, "the second page", w.call("GET", "/v1/domains?limit=1&after="+d.text("id"), nil).text("data.*.name"), "[acme.test]")
	w.call("DELETE", "/v1/domains/"+w.domainID, nil).expect(200)
	w.call("POST", "/v1/emails", email(nil)).expect(403)
	w.call("POST", "/v1/domains", object{"name": "acme.test"}).expect(201)
}
