// Package smtpd holds the two SMTP doors. Submission takes mail from those who
// log in, and from nobody else. The MX takes only what comes back to us
// about that mail. Neither says 250 before the commit.
package smtpd

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/emersion/go-smtp"
	"golang.org/x/net/netutil"

	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

const (
	maxConnections = 500              // on each listener; more wait to be accepted
	readTimeout    = 10 * time.Minute // for a command, and for all the data of a message
	writeTimeout   = time.Minute
)

// Server is one door, on any number of listeners.
type Server struct {
	smtp     *smtp.Server
	log      *slog.Logger
	draining atomic.Bool
	busy     atomic.Int64 // sessions within a transaction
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
	if l = netutil.LimitListener(l, maxConnections); implicitTLS {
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
	_ = s.smtp.Close() // it fails only for a listener that is closed already
}

// transaction counts its session as busy from MAIL until the reply to the
// data has been written, which is when go-smtp calls Reset.
type transaction struct {
	server *Server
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
