package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/smtp"
	"net/textproto"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// session speaks SMTP line by line.
type session struct {
	t testing.TB
	*textproto.Conn
}

func (w *world) dial(address string) session {
	s := session{w.t, must(textproto.Dial("tcp", address))}
	w.t.Cleanup(func() { _ = s.Close() })
	s.expect(220)
	return s
}

func (w *world) dialSubmission() session {
	s := w.dial(w.submission)
	s.say(250, "EHLO client.test")
	s.say(235, authPlain(w.key))
	return s
}

func authPlain(password string) string {
	return "AUTH PLAIN " + base64.StdEncoding.EncodeToString([]byte("\x00user\x00"+password))
}

func (s session) expect(code int) string {
	s.t.Helper()
	_, text, err := s.ReadResponse(code)
	if err != nil {
		s.t.Fatalf("want %d: %v", code, err)
	}
	return text
}

func (s session) say(code int, line string) string {
	s.t.Helper()
	check(s.t, s.PrintfLine("%s", line))
	return s.expect(code)
}

func (s session) try(line string) int {
	_ = s.PrintfLine("%s", line)
	code, _, _ := s.ReadResponse(0)
	return code
}

func (s session) envelope(from string, to ...string) session {
	s.t.Helper()
	s.say(250, "MAIL FROM:<"+from+">")
	for _, address := range to {
		s.say(250, "RCPT TO:<"+address+">")
	}
	return s
}

// data sends raw exactly as it is, and then the final dot.
func (s session) data(code int, raw string) string {
	s.t.Helper()
	s.say(354, "DATA")
	return s.say(code, raw+".")
}

var emailID = regexp.MustCompile(`em_[0-9a-f]{32}`)

func (w *world) submit(raw string, to ...string) string {
	w.t.Helper()
	return emailID.FindString(w.dialSubmission().envelope("hello@acme.test", to...).data(250, raw))
}

const fromLine = "From: " + sender + "\r\n"

func TestSubmissionNeedsALoginAndNeverRelays(t *testing.T) {
	w := startLive(t)
	s := w.dial(w.submission)
	contains(t, "EHLO", s.say(250, "EHLO client.test"), "PIPELINING", "8BITMIME", "SMTPUTF8", "STARTTLS", "AUTH PLAIN LOGIN", "SIZE 41943040")
	contains(t, "the refusal", s.say(530, "MAIL FROM:<hello@acme.test>"), "Log in")
	s.say(535, authPlain("wrong"))
	s.say(535, authPlain(w.accountToken))

	key := w.call("POST", "/v1/api-keys", object{"name": "smtp", "permission": "sending_access"}).expect(201)
	s.say(235, authPlain(key.text("token")))
	s.envelope("hello@acme.test", "ana@example.test").data(250, fromLine+"\r\nHi\r\n")
	w.call("DELETE", "/v1/api-keys/"+key.text("id"), nil).expect(200)
	s.say(535, "MAIL FROM:<hello@acme.test>")

	mx := w.dial(w.smtp)
	lacks(t, "the MX's EHLO", mx.say(250, "EHLO client.test"), "AUTH")
	mx.say(250, "MAIL FROM:<hello@acme.test>")
	contains(t, "the refusal", mx.say(550, "RCPT TO:<ana@example.test>"), "no relaying")
}

func TestSubmissionUsesTheOperatorsCertificate(t *testing.T) {
	cert, roots := testbed.Certificate(t, hostname)
	asNotepad := func(name, kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), name)
		text := strings.ReplaceAll(string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})), "\n", "\r\n")
		check(t, os.WriteFile(path, []byte("\ufeff"+text), 0o600))
		return path
	}
	w := start(t, "--tls-cert", asNotepad("cert.pem", "CERTIFICATE", cert.Certificate[0]),
		"--tls-key", asNotepad("key.pem", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(cert.PrivateKey))))
	client := must(smtp.Dial(w.submission))
	check(t, client.StartTLS(&tls.Config{ServerName: hostname, RootCAs: roots}))
	check(t, client.Auth(smtp.PlainAuth("", "user", w.key, "127.0.0.1")))
	check(t, client.Quit())
}

func TestEnvelopeDecidesWhoGetsACopyAndBccNeverShows(t *testing.T) {
	w := startLive(t)
	id := w.submit(fromLine+"To: ana@example.test\r\nBcc: boss@example.test\r\nSubject: Hi\r\n\r\nHi\r\n",
		"ana@example.test", "boss@example.test", "unlisted@example.test")
	equal(t, "types", w.await(id, "status", "delivered").text("recipients.*.type"), "[to bcc bcc]")
	for _, m := range w.mx.Await(t, 3) {
		read(t, m)
		lacks(t, "the copy for "+m.To[0], string(m.Data), "boss", "unlisted")
	}
}

func TestSloppyAndOddRecipientsKeepTheSession(t *testing.T) {
	w := startLive(t)
	s := w.dialSubmission()
	check(t, s.PrintfLine("MAIL FROM: <hello@acme.test> BODY=8BITMIME SMTPUTF8\r\nRCPT TO: <a@example.test>\r\n"+
		`RCPT TO:<"a@"@example.test>`+"\r\nRCPT TO:<root@localhost>\r\nRCPT TO:<jörg@example.test>"))
	for _, code := range []int{250, 250, 250, 553, 250} {
		s.expect(code)
	}
	s.data(250, fromLine+"Subject: Grüße\r\nContent-Type: text/plain; charset=utf-8\r\n\r\nGrüße\r\n..dot\r\n")
	w.mx.AwaitTo(t, "a@example.test")
	w.mx.AwaitTo(t, `"a@"@example.test`)
	m := w.mx.AwaitTo(t, "jörg@example.test")
	contains(t, "MAIL's parameters", m.Params, "BODY=8BITMIME", "SMTPUTF8")
	equal(t, "text", read(t, m).text, "Grüße\r\n.dot\r\n")
	w.verifyDKIM(m)
}

func TestSubmittedHeadersAreSignedAsTheyAre(t *testing.T) {
	w := startLive(t)
	for to, field := range map[string]string{
		"wrapped@example.test": "List-Unsubscribe:\r\n <https://acme.test/unsubscribe?u=7>\r\n",
		"tab@example.test":     "Subject: one\ttab   \r\n",
	} {
		id := w.submit(fromLine+field+"\r\nHi  \r\n\r\n\r\n", to)
		w.arrives(id, to)
		contains(t, "the message", string(w.mx.AwaitTo(t, to).Data), field)
	}
}

func TestUntidyMessagesAreMended(t *testing.T) {
	w := startLive(t)
	long := "<p>" + strings.Repeat("wide é ", 1000) + "</p>"
	id := w.submit("\ufeffTo: a@example.test\nTo: b@example.test\nMessage-ID: <one@acme.test>\nMessage-ID: <two@acme.test>\nDate: yesterday\n"+
		"X-PM-Tag: welcome\nX-PM-Metadata-user: 7\nX-PM-Message-Stream: broadcast\nContent-Type: text/html; charset=utf-8\n\n"+long+"\n.\nend\r\n", "a@example.test")
	l := w.arrives(id, "a@example.test")
	contains(t, "html, which gains a broadcast's footer", l.html, long+"\r\n.\r\nend\r\n")
	equal(t, "header", []any{l.addresses("From"), l.header.Values("To"), l.header.Get("Message-Id"), l.header.Has("X-PM-Tag")},
		[]any{[]string{"<hello@acme.test>"}, []string{"a@example.test, b@example.test"}, "<one@acme.test>", false})
	got := w.call("GET", "/v1/emails/"+id, nil)
	equal(t, "labels", []string{got.text("tags.0.value"), got.text("metadata.user"), got.text("stream")}, "[welcome 7 broadcast]")
}

func TestRepeatedSubmissionWithAKeySendsOnce(t *testing.T) {
	w := startLive(t)
	raw := fromLine + "Resend-Idempotency-Key: order-7\r\nSubject: Receipt\r\n"
	first := w.submit(raw+"Message-ID: <1@acme.test>\r\n\r\nHi\r\n", "ana@example.test")
	equal(t, "the second id", w.submit(raw+"Message-ID: <2@acme.test>\r\n\r\nHi\r\n", "ana@example.test"), first)
	equal(t, "emails", w.emailCount(), 1)
	lacks(t, "the message", string(w.mx.Await(t, 1)[0].Data), "order-7")
}

func TestBadSubmissionsAreRefusedForGoodAndStoreNothing(t *testing.T) {
	w := startLive(t)
	w.call("POST", "/v1/suppressions", object{"email": "gone@example.test"}).expect(201)
	s := w.dialSubmission()
	for _, c := range []struct {
		raw   string
		code  int
		words string
	}{
		{"From: x@other.test\r\n\r\nHi\r\n", 550, "other.test, which is not verified"},
		{fromLine + "From: x@other.test\r\n\r\nHi\r\n", 554, "two From"},
		{"From: hello@acme.test, x@other.test\r\n\r\nHi\r\n", 553, "one address"},
		{"From: J\xf6rg <hello@acme.test>\r\n\r\nHi\r\n", 554, "UTF-8"},
		{fromLine + "Subject: Gr\xfc\xdfe\r\n\r\nHi\r\n", 554, "Subject header is neither ASCII nor UTF-8"},
		{"", 554, "empty"},
		{"Hello, I have no header.\r\n", 554, "empty line"},
		{fromLine + "X-PM-Message-Stream: nope\r\n\r\nHi\r\n", 554, "stream"},
		{fromLine + "\r\n" + strings.Repeat(strings.Repeat("x", 998)+"\r\n", 42_000), 552, "40 MB"},
	} {
		contains(t, "the refusal", s.envelope("hello@acme.test", "ana@example.test").data(c.code, c.raw), c.words)
	}
	contains(t, "the refusal", s.envelope("hello@acme.test", "gone@example.test").data(550, fromLine+"\r\nHi\r\n"), "suppressed")
	s.say(552, "MAIL FROM:<hello@acme.test> SIZE=50000000")
	s.envelope("hello@acme.test", numbered(50)...)
	contains(t, "the refusal", s.say(550, "RCPT TO:<one-more@example.test>"), "50 recipients")
	s.data(550, fromLine+"\r\nHi\r\n")

	s.envelope("hello@acme.test", "ana@example.test").say(354, "DATA")
	check(t, s.PrintfLine("%s\r\nThe line drops here", fromLine))
	check(t, s.Close())
	w.await(w.send(nil), "status", "delivered")
	equal(t, "emails", w.emailCount(), 1)
}

func numbered(n int) (addresses []string) {
	for i := range n {
		addresses = append(addresses, fmt.Sprintf("user-%d@example.test", i))
	}
	return addresses
}
