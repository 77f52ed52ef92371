package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

func TestATenantLeavesALaterNamesakeAtPostmarkAlone(t *testing.T) {
	w := tenantWorld(t)
	postmark := w.usePostmark()
	w.serve()
	addNamesake := func(name string) {
		postmark.as(postmark.accountToken, "POST", "/v1/domains", object{"name": name}).expect(201)
	}

	id := w.provision(viaPostmark).text("id")
	w.onTenant("DELETE", id, "", nil).expect(200, "published by hand") // so another call tries again
	addNamesake(tenantDomain)
	w.onTenant("DELETE", id, "", nil).expect(200)
	equal(t, "objects after a second removal", postmark.objects(), [3]int{0, 1, 0})

	before := postmark.objects()
	postmark.once("POST /domains", respond(422, `{"ErrorCode": 512, "Message": "Domain already exists."}`))
	request := w.tenantRequest(object{"backend": "postmark", "config_slug": "news"})
	id = w.as(w.accountToken, "POST", "/v1/tenants", request).expect(502, "already exists").text("id")
	addNamesake("news.acme." + tenantZone)
	w.onTenant("POST", id, "/retry-provisioning", nil).expect(502, "has one named")
	w.onTenant("DELETE", id, "", nil).expect(200)
	equal(t, "domains after a refusal", postmark.objects()[1], before[1]+1)
}

func TestDeprovisioningGoesOnAfterAShutdown(t *testing.T) {
	w := tenantWorld(t, "--drain-timeout", "1ms")
	postmark := w.usePostmark()
	w.serve()
	for round := range 6 { // an update whose context has ended may or may not get its turn
		id := w.provision(object{"backend": "postmark", "config_slug": fmt.Sprint("orders", round)}).text("id")
		running := w.process
		postmark.once("DELETE /domains", func(http.ResponseWriter, func() *httptest.ResponseRecorder) { running.stop(syscall.SIGTERM) })
		_, _ = w.request("DELETE", "/v1/tenants/"+id, nil, "Authorization", "Bearer "+w.accountToken) // it is cut off
		running.wait()
		w.serve().awaitTenant(id, "status", "DEPROVISIONED")
		equal(t, "objects left at Postmark", postmark.objects(), [3]int{})
	}
}

const eventsToken = "the token for events"

// relayFlags starts a Postmark that takes every email. seen gets its metadata ahead of the reply.
func relayFlags(t *testing.T, seen func(metadata object)) []string {
	var count atomic.Int64
	fake := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var e struct{ Metadata object }
		equal(t, "reading the call", json.NewDecoder(r.Body).Decode(&e), nil)
		seen(e.Metadata)
		_, _ = fmt.Fprintf(w, `{"MessageID": "id-%d"}`, count.Add(1))
	}))
	t.Cleanup(fake.Close)
	return []string{"--postmark-url", fake.URL, "--postmark-events-token", eventsToken, "--relay", "postmark://TOKEN@"}
}

func TestALiftingAtASharedPostmarkSparesAnotherServersOwnEntry(t *testing.T) {
	w := startLive(t, relayFlags(t, func(object) {})...)
	w.as(w.accountToken, "PATCH", "/v1/domains/"+w.domainID, object{"server_id": nil}).expect(200)
	keys := []string{w.key}
	for _, name := range []string{"Second", "Third"} {
		keys = append(keys, w.as(w.accountToken, "POST", "/v1/servers", object{"name": name}).expect(201).text("token"))
	}
	for _, w.key = range keys {
		w.await(w.send(nil), "status", "sent")
	}
	w.as(keys[2], "POST", "/v1/suppressions", object{"email": "ana@example.test"}).expect(201)
	for _, id := range []string{"id-1", "id-2"} {
		w.as(eventsToken, "POST", "/v1/postmark-events", object{"RecordType": "Bounce", "Type": "HardBounce", "MessageID": id, "Email": "ana@example.test"}).expect(200)
	}

	// The first server lifts its entry, which we pass on, and Postmark tells of that.
	w.key = keys[0]
	w.call("DELETE", "/v1/suppressions/ana@example.test", nil).expect(200)
	w.await(w.send(nil), "status", "sent")
	w.as(eventsToken, "POST", "/v1/postmark-events", object{
		"RecordType": "SubscriptionChange", "Recipient": "ana@example.test", "MessageStream": "outbound", "SuppressSending": false, "Origin": "Customer",
	}).expect(200)
	for i, want := range []string{"[]", "[]", "[manual]"} {
		equal(t, fmt.Sprint("the entries of server ", i), w.as(keys[i], "GET", "/v1/suppressions", nil).text("data.*.origin"), want)
	}
}

func TestAnEarlyEventSpeaksOnlyOfTheCopyThatPostmarkHas(t *testing.T) {
	var metadata atomic.Pointer[object]
	reply := make(chan struct{})
	flags := relayFlags(t, func(m object) {
		metadata.Store(&m)
		select {
		case <-reply:
		case <-t.Context().Done():
		}
	})
	w := startLive(t, flags...)
	w.mx.Reject("ana@example.test", "451 4.2.0 not now")
	id := w.send(object{"to": []string{"ana@example.test", "bo@far.test"}, "scheduled_at": "in 1 hour"})

	// It was accepted for Postmark as a whole, and now only one copy is to go there.
	w.flags = append(flags[:4], routesFile(t, `{relays: {pm: {url: "postmark://TOKEN@"}}, routes: [{domain: far.test, via: pm}]}`))
	w.restart(syscall.SIGTERM)
	w.call("PATCH", "/v1/emails/"+id, object{"scheduled_at": time.Now().Add(time.Second).Format(time.RFC3339Nano)}).expect(200)
	w.await(id, "recipients.0.attempts", "1")
	testbed.Eventually(t, "the call to Postmark", func() bool { return metadata.Load() != nil })
	w.as(eventsToken, "POST", "/v1/postmark-events", object{"RecordType": "Delivery", "MessageID": "id-1", "Recipient": "bo@far.test", "Metadata": metadata.Load()}).expect(200)
	close(reply)
	equal(t, "the copy that is ours to deliver", w.await(id, "recipients.1.status", "delivered").text("recipients.0.status"), "queued")
}
