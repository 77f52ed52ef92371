package smtpd

import (
	"io"
	"log/slog"
	"net"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
)

// pipes is a listener whose connections have no buffer, so that each read shows one write.
type pipes struct {
	net.Listener
	conns chan net.Conn
}

func (l pipes) Accept() (net.Conn, error) {
	if conn, ok := <-l.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipes) Close() error { close(l.conns); return nil }

func servePipes() (_ *Server, dial func() net.Conn) {
	s := newServer(slog.New(slog.DiscardHandler), "mail.test", nil, func(*Server, *smtp.Conn) smtp.Session { return nil })
	l := pipes{conns: make(chan net.Conn)}
	go func() { _ = s.Serve(l, false) }()
	return s, func() net.Conn {
		ours, theirs := net.Pipe()
		l.conns <- theirs
		return ours
	}
}

func TestRepliesToPipelinedCommandsLeaveTogether(t *testing.T) {
	s, dial := servePipes()
	defer s.Shutdown(t.Context())
	conn, buffer := dial(), make([]byte, 1000)
	if _, err := conn.Read(buffer); err != nil {
		t.Fatal(err)
	} else if _, err := io.WriteString(conn, "NOOP\r\nQUIT\r\n"); err != nil {
		t.Fatal(err)
	}
	n, err := conn.Read(buffer)
	if got := string(buffer[:n]); err != nil || !regexp.MustCompile(`^250 .*\n221 .*\n$`).MatchString(got) {
		t.Errorf("the first write was %q, %v", got, err)
	}
}

func TestClientsThatDoNotReadCannotHoldUpAShutdown(t *testing.T) {
	s, dial := servePipes()
	var conns []net.Conn
	for range 60 {
		conn := dial()
		defer func() { _ = conn.Close() }()
		if _, err := conn.Read(make([]byte, 1)); err != nil { // the rest of the greeting is now stuck
			t.Fatal(err)
		}
		conns = append(conns, conn)
	}
	s.Shutdown(t.Context())
	if !slices.ContainsFunc(conns, func(conn net.Conn) bool { return conn.SetDeadline(time.Time{}) == nil }) {
		t.Error("it waited until each had been closed")
	}
}
