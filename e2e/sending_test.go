package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

func TestUnicodeArrivesIntact(t *testing.T) {
	w := startLive(t)
	subject := strings.Repeat("Rechnung für 请求 🧾 ", 9) + "=?utf-8?q?x?="
	filename := strings.Repeat("Bücher \"日本語\" ", 8) + ".pdf"
	id := w.send(object{
		"from": "Zoë, Acme (Süd) <hello@acme.test>", "to": "李 雷 <ana@example.test>", "cc": "cc@example.test", "bcc": []string{"hidden@example.test"},
		"subject": subject, "text": ".\nend \n", "html": strings.Repeat("é", 3000), "headers": object{"X-Note": "naïve"},
		"attachments": []object{{"filename": filename, "content": []byte("%PDF\r\n\x00\n")}},
	})
	w.await(id, "status", "delivered")
	m := w.mx.AwaitTo(t, "hidden@example.test")
	w.verifyDKIM(m)
	lacks(t, "the message", string(m.Data), "hidden")
	l := read(t, m)
	equal(t, "header", []any{l.subject(), l.addresses("From")[0], l.addresses("To")[0], must(l.header.Text("X-Note"))},
		[]any{subject, "Zoë, Acme (Süd) <hello@acme.test>", "李 雷 <ana@example.test>", "naïve"})
	equal(t, "content", []any{l.text, l.html, l.files}, []any{".\r\nend \r\n", strings.Repeat("é", 3000), map[string]string{filename: "%PDF\r\n\x00\n"}})
	equal(t, "the raw source", w.call("GET", "/v1/emails/"+id+"/raw", nil).expect(200).body, string(m.Data))
	equal(t, "the file's name", w.call("GET", "/v1/emails/"+id+"/attachments/att_1", nil).expect(200).text("filename"), filename)
}

func TestLongUnsubscribeURLIsNeitherEncodedNorFolded(t *testing.T) {
	w := startLive(t)
	value := "<https://acme.test/u?t=" + strings.Repeat("a", 277) + ">"
	w.arrives(w.send(object{"headers": object{"List-Unsubscribe": value}}), "ana@example.test")
	contains(t, "the message", string(w.mx.Messages()[0].Data), "\r\nList-Unsubscribe: "+value+"\r\n", "list-unsubscribe")
}

func TestThreeRecipientsShareOneToAndTheCallersMessageID(t *testing.T) {
	w := startLive(t)
	id := w.send(object{"to": numbered(3), "cc": "USER-0@example.test", "headers": object{"message-id": "<mine@acme.test>"}})
	equal(t, "recipients", w.await(id, "status", "delivered").text("recipients.*.email"), numbered(3))
	returnPaths := map[string]bool{}
	for _, m := range w.mx.Messages() {
		l := read(t, m)
		equal(t, "header", []any{len(l.header.Values("To")), len(l.addresses("To")), l.header.Get("Message-Id")}, []any{1, 3, "<mine@acme.test>"})
		returnPaths[m.From] = true
	}
	equal(t, "distinct return paths", len(returnPaths), 3)
}

func TestBadInputNamesTheFieldAndStoresNothing(t *testing.T) {
	w := startLive(t)
	file := func(fields object) object { return object{"attachments": []object{fields}} }
	for _, c := range []struct {
		changes object
		status  int
		words   string
	}{
		{object{"from": nil}, 422, "`from` is required"},
		{object{"to": []string{}}, 422, "`to` is required"},
		{object{"subject": nil}, 422, "`subject` is required"},
		{object{"text": nil}, 422, "`html` or `text` is required"},
		{object{"to": "ana"}, 400, "`to` holds"},
		{object{"to": 7}, 400, "`to` must be a string or an array"},
		{object{"cc": "ana@localhost"}, 400, "`cc` holds"},
		{object{"to": numbered(50), "bcc": "one-more@example.test"}, 400, "50 recipients"},
		{object{"from": "x@other.test"}, 403, "other.test"},
		{object{"from": "x@sub.acme.test"}, 403, "sub.acme.test"},
		{object{"subject": "Hi\r\nBcc: x@example.test"}, 400, "`subject` must not contain a line break"},
		{object{"from": "Acme\nBcc: x@example.test <hello@acme.test>"}, 400, "line break"},
		{object{"reply_to": "a@example.test\r\nX: y"}, 400, "`reply_to`"},
		{object{"headers": object{"X-A": "a\nX-B: b"}}, 400, "line break"},
		{object{"headers": object{"X-A: a\nX-B": "b"}}, 400, "`headers`"},
		{object{"headers": object{"bcc": "x@example.test"}}, 400, "cannot set bcc"},
		{object{"headers": object{"Message-ID": "a@b", "message-id": "c@d"}}, 400, "a second"},
		{object{"tags": []object{{"name": "a b", "value": "c"}}}, 400, "`tags`"},
		{object{"metadata": object{"a": object{}}}, 400, "`metadata`"},
		{object{"stream": "inbound"}, 400, "`stream`"},
		{object{"scheduled_at": "whenever"}, 400, "`scheduled_at`"},
		{object{"scheduled_at": "2020-01-01T00:00:00Z"}, 400, "in the past"},
		{object{"template": object{"id": "welcome"}}, 400, "`template`"},
		{file(object{"filename": "a"}), 422, "`attachments[0]` needs"},
		{file(object{"filename": "a\r\nX: y", "content": "aGk="}), 422, "`attachments[0].filename`"},
		{file(object{"content": "plain text"}), 422, "`attachments[0].content` is not base64"},
		{file(object{"content": []int{256}}), 422, "0 to 255"},
		{file(object{"content": "aGk=", "content_type": "text/plain\r\nX: y"}), 422, "content_type"},
		{file(object{"path": "file:///etc/passwd"}), 422, "`attachments[0].path`"},
		{file(object{"content": make([]byte, 40<<20)}), 413, "40 MB"},
	} {
		w.call("POST", "/v1/emails", email(c.changes)).expect(c.status, c.words)
	}
	for body, words := range map[string]string{
		"": "no body", "{": "not valid JSON", "[]": "an object", `{"to": "a", "to": "b"}`: "duplicate",
		"{\"subject\": \"Gr\xfc\xdfe\"}": "not UTF-8 at `subject`", "\xff\xfe{\x00}\x00": "UTF-16",
	} {
		w.call("POST", "/v1/emails", body).expect(400, words)
	}
	equal(t, "emails", w.emailCount(), 0)

	w.call("POST", "//v1//emails/", "\ufeff"+string(must(json.Marshal(email(nil))))).expect(200)
	w.call("POST", "/emails", email(nil)).expect(404, w.url+"/v1/")
	w.call("PUT", "/v1/emails", nil).expect(405, "GET, POST")
	w.call("GET", "/v1/emails/nonsense", nil).expect(404)
}

func TestLargeAttachmentArrivesWhole(t *testing.T) {
	w := startLive(t)
	content := make([]byte, 12<<20)
	must(rand.NewChaCha8([32]byte{}).Read(content))
	id := w.send(object{"attachments": []object{{"filename": "big.bin", "content": base64.StdEncoding.EncodeToString(content)}}})
	equal(t, "the file is the same", bytes.Equal([]byte(w.arrives(id, "ana@example.test").files["big.bin"]), content), true)
	file := w.call("GET", "/v1/emails/"+id+"/attachments", nil).expect(200)
	equal(t, "size", file.text("data.0.size"), len(content))
	link := strings.TrimPrefix(file.text("data.0.download_url"), w.url)
	equal(t, "the download is the same", w.plain("GET", link, nil).expect(200).body == string(content), true)
	w.plain("GET", strings.Replace(link, "expires=", "expires=9", 1), nil).expect(403)
}

func TestAttachmentsAreFetchedOnlyFromAllowedAddresses(t *testing.T) {
	w := startLive(t, "--allow-private", "127.0.0.1/32")
	files := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/invoice.pdf":
			_, _ = out.Write([]byte("%PDF"))
		case "/away":
			http.Redirect(out, r, "http://127.0.0.2:1/", http.StatusFound)
		default:
			http.NotFound(out, r)
		}
	}))
	defer files.Close()
	w.dns.Add("inside.test. 60 IN A 127.0.0.2")
	for path, words := range map[string]string{
		files.URL + "/none": "answered 404", files.URL + "/away": "private address", "https://inside.test/a": "private address",
	} {
		w.call("POST", "/v1/emails", email(object{"attachments": []object{{"path": path}}})).expect(422, words)
	}
	w.call("POST", "/v1/webhooks", object{"endpoint": "https://inside.test/hook"}).expect(400, "--allow-private")
	w.send(object{"attachments": []object{{"path": files.URL + "/invoice.pdf"}}})
	equal(t, "files", read(t, w.mx.Await(t, 1)[0]).files, map[string]string{"invoice.pdf": "%PDF"})

	w.dns.Add("inside.test. 60 IN MX 10 inside.test.")
	contains(t, "the reason", w.await(w.sendTo("a@inside.test"), "last_event", "delivery_delayed").text("recipients.0.last_reply"), "private address")
}

func TestBatchIsStrictUnlessAskedOtherwise(t *testing.T) {
	w := startLive(t)
	w.call("POST", "/v1/suppressions", object{"email": "gone@example.test"}).expect(201)
	batch := []any{email(object{"subject": "first"}), email(object{"to": "gone@example.test"}), "not an email", email(object{"subject": "last"})}
	w.call("POST", "/v1/emails/batch", batch).expect(400, "Email 2")
	w.call("POST", "/v1/emails/batch", batch[:2]).expect(422, "Email 1", "suppressed")
	w.call("POST", "/v1/emails/batch", make([]object, 101)).expect(400, "1 to 100")
	w.call("POST", "/v1/emails/batch", batch, "X-Batch-Validation", "lax").expect(400, "permissive")
	equal(t, "emails", w.emailCount(), 0)

	r := w.call("POST", "/v1/emails/batch", batch, "X-Batch-Validation", "permissive").expect(200)
	equal(t, "errors", r.text("errors.*.index"), "[1 2]")
	w.await(r.text("data.1.id"), "subject", "last")
	full := make([]object, 100)
	for i, to := range numbered(100) {
		full[i] = email(object{"to": to})
	}
	w.call("POST", "/v1/emails/batch", full, "X-Batch-Validation", "permissive").expect(200, `"errors":[]`)
	w.mx.Await(t, 102)
	if n := w.mx.Connections(); n > 20 {
		t.Errorf("102 messages took %d connections", n)
	}
}

func TestIdempotencyKeySendsOnce(t *testing.T) {
	w := startLive(t)
	body := email(object{"attachments": []object{{"filename": "a", "content": "aGk="}}})
	replies := make([]string, 16)
	var requests sync.WaitGroup
	for i := range replies {
		requests.Go(func() { replies[i] = w.call("POST", "/v1/emails", body, "Idempotency-Key", "reset/7").body })
	}
	requests.Wait()
	w.restart(syscall.SIGTERM)
	again := w.call("POST", "/v1/emails", body, "Idempotency-Key", "reset/7").expect(200)
	for _, r := range replies {
		equal(t, "a concurrent reply", r, again.body)
	}
	equal(t, "emails", w.emailCount(), 1)

	other := email(object{"attachments": []object{{"filename": "a", "content": "aG8="}}})
	w.call("POST", "/v1/emails", other, "Idempotency-Key", "reset/7").expect(409, "invalid_idempotent_request")
	w.call("POST", "/v1/emails", other, "Idempotency-Key", strings.Repeat("k", 257)).expect(400, "invalid_idempotency_key")
	lacks(t, "another server's reply", w.as(w.sandboxKey, "POST", "/v1/emails", body, "Idempotency-Key", "reset/7").expect(200).body, again.text("id"))
	// A refusal does not use the key up.
	w.call("POST", "/v1/emails", email(object{"to": "ana"}), "Idempotency-Key", "next").expect(400)
	w.call("POST", "/v1/emails", other, "Idempotency-Key", "next").expect(200)
}

func TestSchedulesCanBeMovedAndCanceledAndSurviveAKill(t *testing.T) {
	w := startLive(t)
	accepted := w.call("POST", "/v1/emails", email(object{"to": []string{"moved@example.test", "gone@example.test"}, "scheduled_at": "in 1 hour"})).expect(200)
	equal(t, "status", accepted.text("status"), "scheduled")
	moved := accepted.text("id")
	canceled := w.send(object{"to": "canceled@example.test", "scheduled_at": "in 2 days"})
	waiting := w.send(object{"to": "waiting@example.test", "scheduled_at": time.Now().Add(time.Hour).Format(time.RFC3339)})
	w.call("POST", "/v1/emails/"+canceled+"/cancel", nil).expect(200)
	w.call("PATCH", "/v1/emails/"+canceled, object{"scheduled_at": "in 1 sec"}).expect(409, "canceled")
	w.call("POST", "/v1/suppressions", object{"email": "gone@example.test"}).expect(201)
	w.call("PATCH", "/v1/emails/"+moved, object{"scheduled_at": "in 1 sec"}).expect(200)
	w.restart(syscall.SIGKILL)

	got := w.await(moved, "status", "delivered")
	equal(t, "recipients", got.text("recipients.*.status"), "[delivered canceled]")
	due := must(time.Parse(time.RFC3339, got.text("scheduled_at")))
	equal(t, "it left before its time", must(time.Parse(time.RFC3339, got.text("recipients.0.updated_at"))).Before(due), false)
	equal(t, "Date", must(read(t, w.mx.Messages()[0]).header.Date()).Unix(), due.Unix())
	equal(t, "timeline", w.timeline(moved).text("data.*.type"), "[email.scheduled email.scheduled email.suppressed email.sent email.delivered]")
	w.call("POST", "/v1/emails/"+moved+"/cancel", nil).expect(409, "delivered")
	w.awaitHook("email.canceled", canceled)
	w.await(waiting, "status", "scheduled")
	equal(t, "copies", len(w.mx.Messages()), 1)
}

func TestListPagesAndFilters(t *testing.T) {
	w := startLive(t)
	w.mx.Reject("c@example.test", "550 5.1.1 no such user")
	a := w.send(object{"subject": "Reset 100%", "tags": []object{{"name": "kind", "value": "reset"}}})
	b := w.send(object{"from": "billing@acme.test", "bcc": "B+1@example.test", "metadata": object{"order": "7:1"}, "stream": "broadcast"})
	c := w.sendTo("c@example.test")
	created := w.await(c, "status", "bounced").text("created_at")
	for query, want := range map[string][]string{
		"": {c, b, a}, "limit=2": {c, b}, "after=" + b: {a}, "limit=1&before=" + a: {b}, "status=bounced": {c}, "stream=broadcast": {b},
		"from=Billing@acme.test": {b}, "to=b%2B1@example.test": {b}, "subject=reset": {a}, "subject=%25": {a}, "subject=_": {},
		"tag=kind": {a}, "tag=kind:other": {}, "metadata=order:7:1": {b}, "since=" + created: {c}, "until=" + created: {b, a},
	} {
		page := w.call("GET", "/v1/emails?"+query, nil).expect(200)
		equal(t, query, []any{page.text("data.*.id"), page.text("has_more")}, []any{want, strings.HasPrefix(query, "limit")})
	}
	for _, query := range []string{"limit=0", "limit=101", "after=x", "after=" + a + "&before=" + c, "status=lost", "statsu=bounced", "since=soon", "subject=%00"} {
		w.call("GET", "/v1/emails?"+query, nil).expect(400)
	}
}

func TestSandboxRunsThePipelineAndKeepsTheMail(t *testing.T) {
	w := start(t)
	w.addDomain(w.key, "acme.test")
	w.addDomain(w.accountToken, "shared.test")
	shared := w.send(object{"from": "ceo@shared.test"})
	lacks(t, "mail from a shared domain", w.call("GET", "/v1/emails/"+shared+"/raw", nil).expect(200).body, "DKIM-Signature")
	w.hookSecret = w.call("POST", "/v1/webhooks", object{"endpoint": w.hooks.URL(), "events": []string{"email.delivered"}}).expect(201).text("signing_secret")
	w.awaitHook("email.delivered", w.send(object{"from": "anyone@anywhere.test"}))
	id := w.send(nil)
	equal(t, "sandbox", w.awaitHook("email.delivered", id).text("data.sandbox"), true)
	w.verifyDKIM(testbed.Received{Data: []byte(w.call("GET", "/v1/emails/"+id+"/raw", nil).body)})
	equal(t, "connections to the MX", w.mx.Connections(), 0)
}
