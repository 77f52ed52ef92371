package testbed

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/textproto"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/jackc/pgx/v5"
)

func TestMain(m *testing.M) { os.Exit(Main(m)) }

// converse sends all of input at once and returns the codes of the replies.
func converse(t *testing.T, mx *MX, input string) string {
	t.Helper()
	conn, err := textproto.Dial("tcp", mx.Addr())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	if err := conn.PrintfLine("%sQUIT", input); err != nil {
		t.Fatal(err)
	}
	var codes []string
	for line, err := conn.ReadLine(); err == nil; line, err = conn.ReadLine() {
		if line[3] == ' ' {
			codes = append(codes, line[:3])
		}
	}
	return strings.Join(codes, " ")
}

func TestMXKeepsExactlyWhatWasSent(t *testing.T) {
	mx := StartMX(t, MXOptions{})
	mx.Reject("Gone@example.test", "550-5.1.1 no\r\n550 5.1.1 such user")
	codes := converse(t, mx, "EHLO me\r\nMAIL FROM:<> BODY=8BITMIME\r\nRCPT TO:<gone@example.test>\r\n"+
		"RCPT TO:<\"a> b\"@example.test>\r\nDATA\r\n..dot\r\nbare\n.\r\nend\r\n.\r\n")
	if want := "220 250 250 550 250 354 250 221"; codes != want {
		t.Errorf("replies = %s, want %s", codes, want)
	}
	want := Received{
		To: []string{`"a> b"@example.test`}, Params: "BODY=8BITMIME", Helo: "me", Conn: 1,
		Data: []byte(".dot\r\nbare\n.\r\nend\r\n"),
	}
	if got := mx.AwaitTo(t, want.To[0]); !reflect.DeepEqual(got, want) {
		t.Errorf("received %+v, want %+v", got, want)
	}
}

func TestMXMisbehavesAsTold(t *testing.T) {
	for name, c := range map[string]struct {
		opts  MXOptions
		atDot Answer
		codes string
		kept  int
	}{
		"deferred":        {atDot: Answer{Reply: "451 later"}, codes: "250 250 250 354 451 221"},
		"lost":            {atDot: Answer{Close: true}, codes: "250 250 250 354"},
		"kept in silence": {MXOptions{RecordBeforeReply: true}, Answer{Close: true}, "250 250 250 354", 1},
		"kept, then gone": {atDot: Answer{Reply: "250 ok", Close: true}, codes: "250 250 250 354 250", kept: 1},
		"too large":       {opts: MXOptions{Size: 2}, codes: "250 250 250 354 552 221"},
		"no EHLO":         {opts: MXOptions{NoEHLO: true}, codes: "502 503 503 554 502 502 221"},
		"no login":        {opts: MXOptions{User: "u"}, codes: "250 530 503 554 502 502 221"},
	} {
		mx := StartMX(t, c.opts)
		mx.Script(func(s Step) Answer { return map[string]Answer{"DOT": c.atDot}[s.Verb] })
		codes := converse(t, mx, "EHLO me\r\nMAIL FROM:<a@b.test>\r\nRCPT TO:<c@d.test>\r\nDATA\r\nhi\r\n.\r\n")
		if kept := len(mx.Messages()); codes != "220 "+c.codes || kept != c.kept {
			t.Errorf("%s: replied %s and kept %d, want 220 %s and %d", name, codes, kept, c.codes, c.kept)
		}
	}
}

func TestMXSpeaksTLSAndAuth(t *testing.T) {
	certificate, pool := Certificate(t, "127.0.0.1")
	config := &tls.Config{RootCAs: pool, ServerName: "127.0.0.1"}
	for implicit, login := range map[bool]sasl.Client{false: sasl.NewPlainClient("", "u", "p"), true: sasl.NewLoginClient("u", "p")} {
		mx := StartMX(t, MXOptions{Certificate: &certificate, ImplicitTLS: implicit, User: "u", Password: "p"})
		dial := smtp.DialStartTLS
		if implicit {
			dial = smtp.DialTLS
		}
		client, err := dial(mx.Addr(), config)
		if err != nil {
			t.Fatal(err)
		}
		if client.Auth(sasl.NewPlainClient("", "u", "wrong")) == nil {
			t.Error("a wrong password was accepted")
		}
		if err := errors.Join(client.Auth(login),
			client.SendMail("a@b.test", []string{"c@d.test"}, strings.NewReader("hi\r\n")), client.Quit()); err != nil {
			t.Fatal(err)
		}
		if got := mx.Await(t, 1)[0]; !got.TLS || got.User != "u" {
			t.Errorf("received %+v, want TLS and the user u", got)
		}
	}
	client, err := smtp.DialStartTLS(StartMX(t, MXOptions{Certificate: &certificate, BreakTLS: true}).Addr(), config)
	if err == nil && client.Noop() == nil {
		t.Error("the handshake succeeded despite BreakTLS")
	}
}

func TestReceiverAwaitsTheAcceptedAttempt(t *testing.T) {
	r := StartReceiver(t)
	for _, status := range []int{500, 204} {
		r.Respond(func(Hook) int { return status })
		response, err := http.Post(r.URL(), "", strings.NewReader(`{"type":"email.sent","data":{"email_id":"em_1"}}`))
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != status {
			t.Errorf("answered %d, want %d", response.StatusCode, status)
		}
	}
	if got := r.Await(t, "email.sent", "em_1"); got.Status != 204 || len(r.Hooks()) != 2 {
		t.Errorf("awaited status %d among %d attempts, want 204 among 2", got.Status, len(r.Hooks()))
	}
}

func TestEachDatabaseIsEmpty(t *testing.T) {
	for range 2 {
		conn, err := pgx.Connect(t.Context(), Postgres(t))
		if err != nil {
			t.Fatal(err)
		}
		_, err = conn.Exec(t.Context(), "CREATE TABLE only_one (n int)")
		if err := errors.Join(err, conn.Close(t.Context())); err != nil {
			t.Fatal(err)
		}
	}
}
