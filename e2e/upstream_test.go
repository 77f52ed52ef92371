package e2e

import (
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// standIn is a second Postwain in the place of Postmark, behind a proxy that can spoil its calls.
type standIn struct {
	*world
	proxyURL string
	meddle   atomic.Pointer[func(w http.ResponseWriter, r *http.Request, forward func() *httptest.ResponseRecorder) bool]
}

// usePostmark starts a standIn that shares w's DNS and MX.
func (w *world) usePostmark() *standIn {
	s := &standIn{world: newWorld(struct{ testing.TB }{w.t}, testbed.MXOptions{})} // not a *testing.T, which is parallel already
	s.dns, s.mx = w.dns, w.mx
	s.serve()
	real := httputil.NewSingleHostReverseProxy(must(url.Parse(s.url)))
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		forward := func() *httptest.ResponseRecorder {
			answer := httptest.NewRecorder()
			real.ServeHTTP(answer, r)
			return answer
		}
		if meddle := s.meddle.Load(); meddle == nil || !(*meddle)(w, r, forward) {
			real.ServeHTTP(w, r)
		}
	}))
	w.t.Cleanup(proxy.Close)
	s.proxyURL = proxy.URL
	w.env = append(w.env, "POSTWAIN_POSTMARK_URL="+proxy.URL, "POSTWAIN_POSTMARK_ACCOUNT_TOKEN="+s.accountToken)
	return s
}

// once spoils the next call of a route.
func (s *standIn) once(route string, spoil func(w http.ResponseWriter, forward func() *httptest.ResponseRecorder)) {
	var done atomic.Bool
	s.meddle.Store(new(func(w http.ResponseWriter, r *http.Request, forward func() *httptest.ResponseRecorder) bool {
		if !strings.HasPrefix(r.Method+" "+r.URL.Path, route) || done.Swap(true) {
			return false
		}
		spoil(w, forward)
		return true
	}))
}

func respond(status int, body string) func(http.ResponseWriter, func() *httptest.ResponseRecorder) {
	return func(w http.ResponseWriter, _ func() *httptest.ResponseRecorder) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// objects counts the servers, domains and webhooks that tenants have there.
func (s *standIn) objects() (counts [3]int) {
	servers := s.as(s.accountToken, "GET", "/v1/servers", nil).expect(200)
	counts[0] = strings.Count(servers.body, `"object":"server"`) - 1
	counts[1] = strings.Count(s.as(s.accountToken, "GET", "/v1/domains", nil).body, `"object":"domain"`)
	for i := range counts[0] {
		counts[2] += strings.Count(s.as(servers.text(fmt.Sprintf("data.%d.token", i)), "GET", "/v1/webhooks", nil).body, `"object":"webhook"`)
	}
	return counts
}

var viaPostmark = object{"backend": "postmark"}

func TestTenantOnPostmark(t *testing.T) {
	w := tenantWorld(t)
	postmark := w.usePostmark()
	nameServer := w.serveZone()
	created := w.provision(viaPostmark)
	equal(t, "objects at Postmark", postmark.objects(), [3]int{1, 1, 1})
	tenantLife(w, created, nameServer, postmark.smtp)
	equal(t, "objects left at Postmark", postmark.objects(), [3]int{})
}

func TestEachStepOfProvisioningCanFailOrBeKilled(t *testing.T) {
	w := tenantWorld(t)
	postmark, route53 := w.usePostmark(), w.useRoute53()
	w.serve()
	request := w.tenantRequest(viaPostmark)
	whole := func(what string) {
		id := w.provision(viaPostmark).text("id")
		w.awaitTenant(id, "status", "UNLOCKED")
		equal(t, "objects and records after "+what, []any{postmark.objects(), len(route53.Records())}, []any{[3]int{1, 1, 1}, 3})
		w.onTenant("DELETE", id, "", nil).expect(200, `"not_removed":[]`)
	}
	noOrphans := func(what string) {
		equal(t, "objects and records left after "+what, []any{postmark.objects(), len(route53.Records())}, []any{[3]int{}, 0})
	}
	for i, step := range []string{"POST /servers", "POST /domains", "POST /webhooks", "GET /domains/"} {
		loseReply := func(w http.ResponseWriter, forward func() *httptest.ResponseRecorder) {
			forward()
			w.WriteHeader(http.StatusBadGateway)
		}
		postmark.once(step, respond(500, `{"ErrorCode": 101, "Message": "It broke."}`))
		id := w.as(w.accountToken, "POST", "/v1/tenants", request).expect(502, "PROVISIONING_FAILED", "It broke").text("id")
		row := w.onTenant("GET", id, "", nil).expect(200, "PROVISIONING_FAILED", "It broke")
		captured := 3 - strings.Count(row.text("postmark_server_id")+row.text("postmark_domain_id")+row.text("postmark_webhook_id"), "<nil>")
		equal(t, "ids and records after a failure of "+step, []int{captured, len(route53.Records())}, []int{i, 0})
		postmark.once(step, loseReply)
		w.onTenant("POST", id, "/retry-provisioning", nil).expect(502)
		whole("a lost reply to " + step)

		postmark.once(step, loseReply)
		w.onTenant("DELETE", w.as(w.accountToken, "POST", "/v1/tenants", request).expect(502).text("id"), "", nil).expect(200)
		noOrphans("giving up at " + step)

		running := w.process
		postmark.once(step, func(_ http.ResponseWriter, forward func() *httptest.ResponseRecorder) {
			forward()
			running.stop(syscall.SIGKILL)
		})
		if _, err := w.request("POST", "/v1/tenants", request, "Authorization", "Bearer "+w.accountToken); err == nil {
			t.Fatal("the request outlived the kill")
		}
		w.restart(syscall.SIGKILL)
		whole("a kill at " + step)
		noOrphans(step)
	}

	route53.Fail(1, "AccessDenied")
	w.as(w.accountToken, "POST", "/v1/tenants", request).expect(502, "The DNS records could not be published")
	whole("a failure of DNS")

	route53.Hold(true)
	id := w.provision(viaPostmark).text("id")
	w.restart(syscall.SIGKILL)
	route53.Hold(false)
	w.awaitTenant(id, "status", "UNLOCKED")
	postmark.once("DELETE /servers", respond(422, `{"ErrorCode": 604, "Message": "You may not delete servers."}`))
	w.onTenant("DELETE", id, "", nil).expect(200, "The server acme.orders.prod at Postmark", "You may not delete")
	equal(t, "what stays", postmark.objects(), [3]int{1, 0, 0})
	w.as(w.accountToken, "POST", "/v1/tenants", object{"tenant_slug": "acme", "config_slug": "orders", "backend": "postmark"}).expect(502, "has one named")
	w.onTenant("DELETE", w.as(w.accountToken, "GET", "/v1/tenants", nil).text("data.0.id"), "", nil).expect(200)
	equal(t, "a server that the second tenant never made", postmark.objects(), [3]int{1, 0, 0})
	w.onTenant("DELETE", id, "", nil).expect(200, `"not_removed":[]`)
	noOrphans("a second try")
}

// startOnPostmark returns a world whose unlocked tenant is on Postmark.
func startOnPostmark(t *testing.T, flags ...string) (*world, *standIn) {
	w := tenantWorld(t, flags...)
	postmark := w.usePostmark()
	w.serveZone()
	w.awaitTenant(w.provision(viaPostmark).text("id"), "status", "UNLOCKED")
	postmark.key = postmark.as(postmark.accountToken, "GET", "/v1/servers", nil).text("data.0.token")
	return w, postmark
}

func TestPostmarkSendsEachMessageInOneCall(t *testing.T) {
	w, postmark := startOnPostmark(t, "--retry-schedule", "50ms,50ms,50ms")
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	id := w.send(object{
		"from": tenantSender, "to": "Ana <ana@example.test>", "cc": "gone@example.test", "bcc": "bo@example.test", "metadata": object{"order": "7"},
		"headers": object{"X-Order": "Zoë"}, "attachments": []object{{"filename": "a.txt", "content": "aGk="}},
	})
	l := read(t, w.mx.AwaitTo(t, "bo@example.test"))
	got := w.await(id, "recipients.*.status", "[delivered bounced delivered]")
	equal(t, "the message", []any{l.addresses("To"), l.files["a.txt"], l.header.Get("Message-Id"), l.header.Has("Bcc")},
		[]any{[]string{"Ana <ana@example.test>"}, "hi", got.text("message_id"), false})
	equal(t, "signatures", strings.Count(string(w.mx.AwaitTo(t, "bo@example.test").Data), "DKIM-Signature"), 1)
	equal(t, "emails at Postmark", postmark.emailCount(), 1)
	postmark.call("GET", "/v1/emails/"+w.timeline(id).text("data.1.postmark_message_id"), nil).expect(200)
	equal(t, "the bounce", w.awaitHook("email.bounced", id).text("data.metadata.order"), "7")

	w.call("POST", "/v1/emails", email(object{"from": tenantSender, "to": "gone@example.test"})).expect(422, "suppressed")
	w.awaitHookWith("suppression.added", "gone@example.test")
	testbed.Eventually(t, "Postmark to have told all", func() bool { return postmark.as(postmark.accountToken, "GET", "/v1/queue", nil).text("data") == "[]" })
	w.call("DELETE", "/v1/suppressions/gone@example.test", nil).expect(200)
	w.await(w.send(object{"from": tenantSender, "to": "gone@example.test"}), "status", "bounced") // so Postmark tried it again

	big := object{"from": tenantSender, "attachments": []object{{"filename": "a.dat", "content": strings.Repeat("AAAA", 11<<18)}}}
	w.call("POST", "/v1/emails", email(big)).expect(413, "10 MB")

	for reason, spoil := range map[string]func(http.ResponseWriter, func() *httptest.ResponseRecorder){
		"throttled": respond(429, ""), "network": respond(503, "<html>"),
	} {
		postmark.once("POST /email", spoil)
		id := w.send(object{"from": tenantSender, "to": reason + "@example.test"})
		w.arrives(id, reason+"@example.test")
		equal(t, "the deferral", w.awaitHook("email.delivery_delayed", id).text("data.reason"), reason)
	}
	postmark.once("POST /email", respond(422, `{"ErrorCode": 412, "Message": "Your account is pending approval."}`))
	w.await(w.send(object{"from": tenantSender}), "status", "bounced").expect(200, "pending approval", `"hard":false`)

	// The event is here before the reply, which never comes.
	delivered := make(chan struct{})
	postmark.once("POST /email", func(_ http.ResponseWriter, forward func() *httptest.ResponseRecorder) {
		forward()
		<-delivered
		panic(http.ErrAbortHandler)
	})
	before := postmark.emailCount()
	id = w.send(object{"from": tenantSender, "to": "early@example.test"})
	w.await(id, "status", "delivered")
	close(delivered)
	testbed.Eventually(t, "the job to end", func() bool { return !strings.Contains(w.as(w.accountToken, "GET", "/v1/queue", nil).body, "postmark:") })
	equal(t, "the timeline and the copies", []any{w.timeline(id).text("data.*.type"), postmark.emailCount() - before}, []any{"[email.queued email.sent email.delivered]", 1})

	news := w.send(object{"from": tenantSender, "to": "news@example.test", "stream": "broadcast"})
	leave := strings.Trim(w.arrives(news, "news@example.test").header.Get("List-Unsubscribe"), "<>")
	postmark.plain("POST", strings.TrimPrefix(leave, postmark.url), nil).expect(200)
	equal(t, "the unsubscribe", w.awaitHookWith("suppression.added", "news@example.test").text("data.origin"), "unsubscribe")
}

func TestPostmarksEventsInAnyOrder(t *testing.T) {
	const token, upstreamID = "the token for events", "883953f4-6105-42a2-a16a-77a8eac79483"
	replies := make(chan string)
	fake := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		equal(t, "the token", r.Header.Get("X-Postmark-Server-Token"), "TOKEN")
		_, _ = fmt.Fprintf(w, `{"MessageID": %q, "ErrorCode": 0, "Message": "OK"}`, <-replies)
	}))
	t.Cleanup(fake.Close)
	w := startLive(t, "--relay", "postmark://TOKEN@", "--postmark-url", fake.URL, "--postmark-events-token", token, "--postmark-events-from", "127.0.0.0/8")
	post := func(event object) {
		t.Helper()
		whole := object{"MessageID": upstreamID, "MessageStream": "outbound"}
		maps.Copy(whole, event)
		for range 2 {
			w.as(token, "POST", "/v1/postmark-events", whole).expect(200)
		}
	}
	w.as("wrong", "POST", "/v1/postmark-events", object{}).expect(403)
	w.as(w.accountToken, "POST", "/v1/postmark-events", object{}).expect(403)
	w.plain("POST", "/v1/postmark-events", "{", "Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("pm:"+token))).expect(400, "JSON")

	id := w.send(object{"to": []string{"a@example.test", "b@example.test", "c@example.test", "d@example.test"}})
	post(object{"RecordType": "Delivery", "Recipient": "A@example.test", "DeliveredAt": "2030-01-01T00:00:01Z", "Details": "smtp;250 Fine"})
	replies <- upstreamID
	w.await(id, "recipients.*.status", "[delivered sent sent sent]")
	for _, event := range []object{
		{"RecordType": "Bounce", "ID": 1, "Type": "Transient", "Email": "a@example.test", "Details": "451 Later"},
		{"RecordType": "Bounce", "ID": 2, "Type": "HardBounce", "Email": "b@example.test", "Details": "550 5.1.1 No such user", "Inactive": true},
		{"RecordType": "Delivery", "Recipient": "b@example.test"},
		{"RecordType": "SpamComplaint", "ID": 3, "Type": "SpamComplaint", "TypeCode": 512, "Recipient": "c@example.test"},
		{"RecordType": "Delivery", "Recipient": "c@example.test"},
		{"RecordType": "Bounce", "ID": 4, "Type": "Transient", "Email": "d@example.test", "Details": "451 Later"},
		{"RecordType": "Open", "Recipient": "a@example.test", "ReceivedAt": "2030-01-01T00:01:00Z", "Platform": "Mobile"},
		{"RecordType": "Click", "Recipient": "a@example.test", "ReceivedAt": "2030-01-01T00:02:00Z", "OriginalLink": "https://acme.test/"},
		{"RecordType": "SubscriptionChange", "Recipient": "a@example.test", "ChangedAt": "2030-01-01T00:03:00Z", "SuppressSending": true, "Origin": "Recipient", "SuppressionReason": "ManualSuppression"},
		// A lifting overtakes the manual suppression that it undoes.
		{"RecordType": "SubscriptionChange", "MessageID": nil, "Recipient": "d@example.test", "ChangedAt": "2030-01-01T00:05:00Z", "SuppressSending": false, "Origin": "Customer"},
		{"RecordType": "SubscriptionChange", "MessageID": nil, "Recipient": "d@example.test", "ChangedAt": "2030-01-01T00:04:00Z", "SuppressSending": true, "Origin": "Customer"},
	} {
		post(event)
	}
	w.await(id, "recipients.*.status", "[delivered bounced complained sent]")
	equal(t, "the timeline", w.timeline(id).text("data.*.type"),
		"[email.queued email.sent email.delivered email.bounced email.complained email.delivery_delayed email.opened email.clicked]")
	equal(t, "the suppressions", w.call("GET", "/v1/suppressions", nil).text("data.*.origin"), "[unsubscribe complaint bounce]")
	post(object{"RecordType": "SubscriptionChange", "MessageID": nil, "Recipient": "d@example.test", "ChangedAt": "2030-01-01T00:06:00Z", "SuppressSending": true, "Origin": "Customer", "SuppressionReason": "ManualSuppression"})
	equal(t, "the manual suppression", w.call("GET", "/v1/suppressions", nil).text("data.0.origin"), "manual")

	w.call("POST", "/v1/inboxes", object{"address": "help@acme.test"}).expect(201)
	post(object{
		"MessageID": "22c74902-a0c1-4511-804f-341342852c90", "FromFull": object{"Email": "a@example.test", "Name": "Zoë"}, "ToFull": []object{{"Email": "help@acme.test"}},
		"Subject": "Re: Hello", "TextBody": "Yes", "Attachments": []object{{"Name": "a.txt", "Content": "aGk=", "ContentType": "text/plain"}},
		"Headers": []object{{"Name": "In-Reply-To", "Value": w.call("GET", "/v1/emails/"+id, nil).text("message_id")}},
	})
	received := w.call("GET", "/v1/emails/receiving", nil).expect(200, "a.txt")
	equal(t, "its thread", received.text("data.*.thread_id"), []string{w.call("GET", "/v1/emails/"+id, nil).text("thread_id")})
}
