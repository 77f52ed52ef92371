//go:build unix

package growth

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/smtp"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/testbed"
)

// doors are whole requests to a sandbox server, up to the end of the work that they cause.
func (s *server) doors() []kind {
	const (
		from  = `{"from": "hello@acme.test", "subject": "Hello", `
		email = from + `"to": "ana@example.test", `
		note  = "From: ana@example.test\r\nSubject: Hello\r\n"
	)
	send := s.poster("/v1/emails")
	return []kind{
		{name: "send", bytes: 200 * kb, use: send, shapes: []shape{
			{"html", email + `"html": "«<p>Thanks for the order §.</p>\n»"}`}, {"one word", email + `"html": "«=»"}`},
			{"tracked links", email + `"track_links": "HtmlOnly", "html": "«<a href='https://app.example/§'>Open</a>\n»"}`},
		}},
		{name: "send", bytes: 3 * mb, use: send, shapes: []shape{{"attachment", email + `"text": "a", "attachments": [{"filename": "a", "content": "«YW§»"}]}`}}},
		{name: "send", count: 49, use: send, shapes: []shape{
			{"attachments", email + `"text": "a", "attachments": [«{"filename": "§", "content": "YWJj"}, »{"filename": "a", "content": "YWJj"}]}`},
		}},
		{name: "send", count: 5, use: send, shapes: []shape{{"recipients", from + `"text": "a", "to": "«a§@example.test,»"}`}}},
		{name: "send", count: 19, use: send, shapes: []shape{{"headers", email + `"text": "a", "headers": {«"X-§": "a", »"X": "a"}}`}}},
		{name: "send", count: 49, use: s.poster("/email/batch"), shapes: []shape{{"batch", `[«` + email + `"TextBody": "a"}, »` + email + `"TextBody": "a"}]`}}},
		{name: "import", count: 2000, use: s.importList, shapes: []shape{{"rows", "email\n«a§@DOMAIN\n»"}}},
		{name: "receive", bytes: 200 * kb, use: s.receive, shapes: []shape{{"text", note + "\r\n«Thanks for the order §.\r\n»"}}},
		{name: "receive", bytes: 20 * kb, use: s.receive, shapes: []shape{
			{"references", note + "References:«\r\n <§@DOMAIN>»\r\n\r\nHello.\r\n"}, {"addresses", note + "Cc:«\r\n a§@example.test,»\r\n\r\nHello.\r\n"},
		}},
		{name: "receive", count: 20, use: s.converse, shapes: []shape{{"thread", "«" + note + "References: <root@DOMAIN>\r\n\r\nHello.\r\n\f»"}}},
	}
}

// server is the real program, in this process so that its allocations can be counted.
type server struct {
	listening       chan []byte
	HTTP, SMTP      string
	token, operator string
	inbox           string
}

// Write takes the log.
func (s *server) Write(line []byte) (int, error) {
	if strings.Contains(string(line), `"msg":"listening"`) {
		s.listening <- append([]byte(nil), line...)
	}
	return len(line), nil
}

func startServer(b *testing.B) *server {
	var settings struct {
		app.Installation
		app.Config
	}
	_, err := kong.Must(&settings).Parse([]string{"--data", b.TempDir(), "--hostname", "mail.host.test", "--dns", testbed.StartDNS(b).Addr(),
		"--http", "127.0.0.1:0", "--smtp", "127.0.0.1:0", "--submission", "off", "--rate-limit", "0"})
	check(b, err)
	s := &server{listening: make(chan []byte, 1), operator: rand.Text() + rand.Text()}
	settings.AccountToken = s.operator
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		ended <- app.Serve(ctx, settings.Installation, settings.Config, io.Discard, slog.New(slog.NewJSONHandler(s, nil)))
	}()
	select {
	case line := <-s.listening:
		check(b, json.Unmarshal(line, s))
	case err := <-ended:
		b.Fatal(err)
	}
	b.Cleanup(func() {
		stop()
		check(b, <-ended)
	})
	var made struct{ Token, InboundAddress string }
	check(b, json.Unmarshal(s.call(b, s.operator, "POST", "/v1/servers", `{"name": "Growth", "sandbox": true}`), &made))
	check(b, json.Unmarshal(s.call(b, made.Token, "GET", "/server", ""), &made))
	s.token, s.inbox = made.Token, made.InboundAddress
	return s
}

func (s *server) call(b *testing.B, token, method, path, body string) []byte {
	request, err := http.NewRequest(method, "http://"+s.HTTP+path, strings.NewReader(body))
	check(b, err)
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "X-Postmark-Server-Token": {token}}
	response, err := http.DefaultClient.Do(request)
	check(b, err)
	defer func() { _ = response.Body.Close() }()
	reply, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode >= 300 {
		b.Fatalf("%s %s: %s, %v: %.300s", method, path, response.Status, err, reply)
	}
	return reply
}

func (s *server) poster(path string) func(*testing.B, string) {
	return func(b *testing.B, body string) {
		s.call(b, s.token, "POST", path, body)
		// The waits double, so that asking costs little however long the work takes.
		for wait := 5 * time.Millisecond; ; wait *= 2 {
			if time.Sleep(wait); strings.Contains(string(s.call(b, s.operator, "GET", "/v1/queue/jobs?limit=1", "")), `"data":[]`) {
				return
			}
		}
	}
}

// fresh keeps a repeated input from being known already.
func fresh(input string) string {
	return strings.ReplaceAll(input, "DOMAIN", rand.Text()[:10]+".test")
}

func (s *server) importList(b *testing.B, file string) {
	s.call(b, s.token, "POST", "/v1/suppressions/import", fresh(file))
}

func (s *server) receive(b *testing.B, raw string) {
	c, err := smtp.Dial(s.SMTP)
	check(b, err)
	check(b, c.Mail("ana@example.test"))
	check(b, c.Rcpt(s.inbox))
	data, err := c.Data()
	check(b, err)
	_, err = fmt.Fprintf(data, "Message-ID: <%s@example.test>\r\n%s", rand.Text(), fresh(raw))
	check(b, err)
	check(b, data.Close())
	check(b, c.Quit())
}

// converse receives messages that have a form feed after each, and reads the thread that they make.
func (s *server) converse(b *testing.B, messages string) {
	for raw := range strings.SplitSeq(strings.TrimSuffix(fresh(messages), "\f"), "\f") {
		s.receive(b, raw)
	}
	var newest struct{ Data []struct{ ID string } }
	check(b, json.Unmarshal(s.call(b, s.token, "GET", "/v1/threads?limit=1", ""), &newest))
	s.call(b, s.token, "GET", "/v1/threads/"+newest.Data[0].ID, "")
}
