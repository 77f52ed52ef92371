package testbed

import (
	"crypto/tls"
	"errors"
	"net"
	"net/smtp"
	"net/textproto"
	"os"
	"strings"
	"testing"
)

const letter = "From: sam@sender.test\r\nSubject: hello\r\n\r\n.dot\r\nFrom here\r\n"

// dialPostfix starts TLS unless config is nil.
func dialPostfix(t *testing.T, p *Postfix, config *tls.Config) *smtp.Client {
	t.Helper()
	client, err := smtp.Dial(p.Addr())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	if config != nil {
		if err := client.StartTLS(config); err != nil {
			t.Fatal(err)
		}
	}
	return client
}

// post sends a message, or with a code wants that refusal of the recipient.
func post(t *testing.T, client *smtp.Client, to, message string, code int, refusal string) {
	t.Helper()
	err := errors.Join(client.Reset(), client.Mail("sam@sender.test"), client.Rcpt(to))
	if code != 0 {
		if reply, ok := errors.AsType[*textproto.Error](err); !ok || reply.Code != code || !strings.HasPrefix(reply.Msg, refusal) {
			t.Fatalf("reply for %s = %v, want %d %s", to, err, code, refusal)
		}
		return
	}
	body, dataErr := client.Data()
	if err := errors.Join(err, dataErr); err != nil {
		t.Fatal(err)
	}
	_, err = body.Write([]byte(message))
	if err := errors.Join(err, body.Close()); err != nil {
		t.Fatal(err)
	}
}

func wantParts(t *testing.T, message []byte, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(string(message), part) {
			t.Errorf("no %q in:\n%s", part, message)
		}
	}
}

func TestPostfixDeliversToItsMailboxesAndRefusesOthers(t *testing.T) {
	t.Parallel()
	certificate, roots := Certificate(t, "mx.example.test")
	p := StartPostfix(t, PostfixOptions{Domain: "example.test", Mailboxes: []string{"ana", "bo"}, Certificate: &certificate})
	client := dialPostfix(t, p, &tls.Config{ServerName: "mx.example.test", RootCAs: roots})
	post(t, client, "gone@example.test", "", 550, "5.1.1")
	post(t, client, "ana@other.test", "", 550, "5.4.4")
	post(t, client, "Bo@example.test", letter, 0, "")
	wantParts(t, p.Await(t, "bo"), "(using TLSv1.", "\r\n"+letter)

	post(t, client, "bo@example.test", "Subject: later\r\n\r\n", 0, "")
	Eventually(t, "both deliveries", func() bool { return strings.Count(p.Log(), "status=sent") == 2 })
	wantParts(t, p.Await(t, "bo"), letter)
	if strings.Contains(p.Log(), "warning:") {
		t.Error("Postfix warns of its configuration")
	}
}

// loginAuth is the LOGIN mechanism, which net/smtp lacks.
type loginAuth map[string]string

func (loginAuth) Start(*smtp.ServerInfo) (string, []byte, error) { return "LOGIN", nil, nil }

func (a loginAuth) Next(prompt []byte, more bool) ([]byte, error) {
	if !more {
		return nil, nil
	}
	return []byte(a[string(prompt)]), nil
}

func TestPostfixRelaysOnlyAfterAuth(t *testing.T) {
	t.Parallel()
	const password = "open sesame"
	for _, user := range []string{"app", "postmaster@sender.test"} {
		t.Run(user, func(t *testing.T) {
			t.Parallel()
			mx := StartMX(t, MXOptions{})
			p := StartPostfix(t, PostfixOptions{User: user, Password: password, Next: mx.Addr()})
			anyone := &tls.Config{InsecureSkipVerify: true}
			if offered, _ := dialPostfix(t, p, nil).Extension("AUTH"); offered {
				t.Error("AUTH is offered before STARTTLS")
			}
			post(t, dialPostfix(t, p, anyone), "ana@far.test", "", 554, "5.7.1")
			err := dialPostfix(t, p, anyone).Auth(smtp.PlainAuth("", user, "wrong", "127.0.0.1"))
			if reply, ok := errors.AsType[*textproto.Error](err); !ok || reply.Code != 535 {
				t.Errorf("reply to a wrong password = %v, want 535", err)
			}
			for to, auth := range map[string]smtp.Auth{
				"plain@far.test": smtp.PlainAuth("", user, password, "127.0.0.1"),
				"login@far.test": loginAuth{"Username:": user, "Password:": password},
			} {
				client := dialPostfix(t, p, anyone)
				if err := client.Auth(auth); err != nil {
					t.Fatalf("AUTH for %s: %v", to, err)
				}
				post(t, client, to, letter, 0, "")
				wantParts(t, mx.AwaitTo(t, to).Data, "(Authenticated sender: "+user, letter)
			}
		})
	}
}

func TestPostfixWritesABounce(t *testing.T) {
	t.Parallel()
	mx := StartMX(t, MXOptions{})
	p := StartPostfix(t, PostfixOptions{Domain: "example.test", AcceptUnknown: true, Next: mx.Addr()})
	post(t, dialPostfix(t, p, nil), "gone@example.test", letter, 0, "")
	bounce := mx.AwaitTo(t, "sam@sender.test")
	if bounce.From != "" {
		t.Errorf("the bounce is from %q, want the null sender", bounce.From)
	}
	wantParts(t, bounce.Data, "report-type=delivery-status", "Final-Recipient: rfc822; gone@example.test", "Status: 5.1.1", letter)
}

func TestPostfixEndsWithItsTest(t *testing.T) {
	t.Parallel()
	var p *Postfix
	t.Run("owner", func(t *testing.T) {
		p = StartPostfix(t, PostfixOptions{})
		post(t, dialPostfix(t, p, nil), "ana@far.test", "", 550, "5.4.4")
	})
	if p == nil {
		t.Skip("Postfix did not start")
	}
	if _, err := os.Stat(p.dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the folder is still there: %v", err)
	}
	Eventually(t, "the port to close", func() bool {
		conn, err := net.Dial("tcp", p.Addr())
		if err == nil {
			_ = conn.Close()
		}
		return err != nil
	})
}
