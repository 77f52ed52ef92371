// Package smtpd holds the two SMTP doors. Submission takes mail from those who
// log in, and from nobody else. The MX takes mail for inboxes, and what comes
// back about ours. Neither says 250 before the commit.
package smtpd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

const (
	maxConnections = 500              // on each listener
	maxPerClient   = 20               // at the MX
	readTimeout    = 5 * time.Minute  // of silence, RFC 5321 §4.5.3.2.7
	dataTimeout    = 30 * time.Minute // for a whole message
	writeTimeout   = time.Minute
)

// Server is one door, on any number of listeners.
type Server struct {
	smtp      *smtp.Server
	log       *slog.Logger
	perClient int // connections; 0 is no limit
	draining  atomic.Bool
	busy      atomic.Int64 // sessions within a transaction
}

func newServer(log *slog.Logger, hostname string, config *tls.Config, open func(*Server, *smtp.Conn) smtp.Session) *Server {
	s := &Server{log: log}
	s.smtp = smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return open(s, c), nil }))
	s.smtp.Domain, s.smtp.TLSConfig = hostname, config
	s.smtp.ReadTimeout, s.smtp.WriteTimeout = readTimeout, writeTimeout
	s.smtp.MaxMessageBytes, s.smtp.MaxLineLength = intake.MaxBytes, mail.MaxSubmittedLine
	s.smtp.EnableSMTPUTF8 = true
	s.smtp.AllowInsecureAuth = true // each session decides, by where it comes from
	s.smtp.ErrorLog = slog.NewLogLogger(log.Handler(), slog.LevelInfo)
	return s
}

// Serve answers on l until l is closed.
func (s *Server) Serve(l net.Listener, implicitTLS bool) error {
	l = &fairListener{Listener: l, limit: cmp.Or(s.perClient, maxConnections), open: map[netip.Prefix]int{}}
	if implicitTLS {
		l = tls.NewListener(l, s.smtp.TLSConfig)
	}
	if err := s.smtp.Serve(l); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

// Shutdown refuses new transactions, waits for those in progress until ctx
// ends, and closes everything. Idle connections are not waited for.
func (s *Server) Shutdown(ctx context.Context) {
	s.draining.Store(true)
	for s.busy.Load() > 0 && ctx.Err() == nil {
		time.Sleep(5 * time.Millisecond)
	}
	// go-smtp closes them one by one, and each client that has stopped reading would cost a second or more.
	closed := make(chan struct{})
	go func() {
		_ = s.smtp.Close() // it fails only for a listener that is closed already
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(2 * time.Second):
	}
}

// transaction counts its session as busy from MAIL until the reply to the
// data has been written, which is when go-smtp calls Reset.
type transaction struct {
	server *Server
	conn   *smtp.Conn
	open   atomic.Bool
}

func (t *transaction) begin() error {
	if t.open.CompareAndSwap(false, true) {
		t.server.busy.Add(1)
	}
	if t.server.draining.Load() {
		t.end()
		return reply(421, "4.3.2", "Shutting down. Try again in a moment.")
	}
	return nil
}

// patient lets a large message take longer than readTimeout, while it keeps coming.
func (t *transaction) patient(data io.Reader) io.Reader {
	return &patientReader{data, t.conn.Conn(), time.Now().Add(dataTimeout)}
}

type patientReader struct {
	io.Reader
	conn net.Conn
	end  time.Time
}

func (r *patientReader) Read(p []byte) (int, error) {
	_ = r.conn.SetReadDeadline(time.Now().Add(min(readTimeout, time.Until(r.end)))) // if it fails, so does the read
	return r.Reader.Read(p)
}

func (t *transaction) end() {
	if t.open.CompareAndSwap(true, false) {
		t.server.busy.Add(-1)
	}
}

// Logout implements smtp.Session.
func (t *transaction) Logout() error {
	t.end()
	return nil
}
