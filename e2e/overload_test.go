package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/textproto"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// stallUpload sends an email but for its last byte. finish sends that, and returns the status.
func (w *world) stallUpload(textBytes int) (finish func() int) {
	body := must(json.Marshal(email(object{"text": strings.Repeat("word ", textBytes/5)})))
	conn := must(net.Dial("tcp", strings.TrimPrefix(w.url, "http://")))
	w.t.Cleanup(func() { _ = conn.Close() })
	replies := bufio.NewReader(conn)
	status := func() int {
		response := must(http.ReadResponse(replies, nil))
		check(w.t, response.Body.Close())
		return response.StatusCode
	}
	must(fmt.Fprintf(conn, "POST /v1/emails HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", w.key, len(body)))
	equal(w.t, "the sign that it is being read", status(), 100)
	must(conn.Write(body[:len(body)-1]))
	return func() int {
		_, _ = conn.Write(body[len(body)-1:]) // it may have been refused
		return status()
	}
}

func TestRequestsBeyondTheLimitAreRefusedAtOnce(t *testing.T) {
	w := start(t, "--max-requests", "2")
	before := w.emailCount()
	first, second := w.stallUpload(10), w.stallUpload(10)
	equal(t, "Retry-After", w.call("POST", "/v1/emails", email(nil)).expect(503, "busy").header.Get("Retry-After"), 1)
	w.byServer("POST", "/email", pmEmail(nil)).expect(503, `"ErrorCode":100`)
	w.plain("GET", "/healthz", nil).expect(200)
	equal(t, "those that were let in", []int{first(), second()}, "[200 200]")
	w.send(nil)
	equal(t, "emails", w.emailCount()-before, 3)
}

func TestUploadsBeyondTheLimitAreRefusedWhileSmallMailPasses(t *testing.T) {
	for _, flag := range []string{"--max-uploads-mb", "--max-text-mb"} {
		t.Run(flag, func(t *testing.T) { refusesUploads(t, start(t, flag, "1")) })
	}
}

func TestAttachmentsDoNotCountAsText(t *testing.T) {
	w := start(t, "--max-text-mb", "1")
	w.send(object{"attachments": []object{{"filename": "a.bin", "content": strings.Repeat("AAAA", 1<<20)}}})
}

func refusesUploads(t *testing.T, w *world) {
	before := w.emailCount()
	first, second := w.stallUpload(600<<10), w.stallUpload(600<<10)
	testbed.Eventually(t, "one to be refused", func() bool {
		return strings.Contains(w.plain("GET", "/metrics", nil).body, `postwain_http_requests_total{code="503"} 1`)
	})
	w.send(nil)
	equal(t, "the sum of a 200 and a 503", first()+second(), 703)
	equal(t, "a large one afterwards", w.stallUpload(900<<10)(), 200)
	equal(t, "emails", w.emailCount()-before, 3)
}

func TestSMTPConnectionsBeyondTheLimitGet421(t *testing.T) {
	w := start(t)
	var last session
	for range 500 {
		last = w.dial(w.submission)
	}
	greeting := func() int {
		conn := must(textproto.Dial("tcp", w.submission))
		defer func() { _ = conn.Close() }()
		code, _, _ := conn.ReadResponse(0)
		return code
	}
	equal(t, "the greeting", greeting(), 421)
	last.say(221, "QUIT")
	testbed.Eventually(t, "room", func() bool { return greeting() == 220 })
}

func TestBareLineEndsNeverEndData(t *testing.T) {
	w := startLive(t)
	w.addInbox(support)
	for i, falseEnd := range []string{"\n.\n", "\n.\r\n", "\r\n.\n", "\r.\r\n", "\r\n.\r"} {
		rest := "Subject: " + fmt.Sprint(i) + "\r\n\r\nBefore" + falseEnd + "NOOP\r\nAfter\r\n"
		for _, s := range []session{w.dialMX().envelope("ana@example.test", support), w.dialSubmission().envelope("hello@acme.test", fmt.Sprint(i, "@example.test"))} {
			s.data(250, fromLine+rest)
			s.say(221, "QUIT") // had the data ended early, the reply to NOOP would come first
		}
		contains(t, "what was sent", w.letterTo(fmt.Sprint(i, "@example.test")).text, "Before", "NOOP", "After")
		w.call("GET", "/v1/emails/receiving/"+w.received("").text("data.0.id"), nil).expect(200, "Before", "NOOP", "After")
	}
}
