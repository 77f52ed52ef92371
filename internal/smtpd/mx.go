package smtpd

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"strings"
	"sync"

	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/intake"
)

// NewMX returns the door for mail from the internet. It never relays.
func NewMX(log *slog.Logger, hostname string, config *tls.Config, in *inbound.Service) *Server {
	s := newServer(log, hostname, config, func(s *Server, c *smtp.Conn) smtp.Session {
		return &receiving{transaction: transaction{server: s, conn: c}, inbound: in}
	})
	s.smtp.MaxRecipients, s.perClient = intake.MaxRecipients, maxPerClient
	return s
}

type receiving struct {
	transaction
	inbound *inbound.Service

	mu       sync.Mutex // with BDAT, go-smtp calls Data from another goroutine
	envelope inbound.Envelope
}

func (s *receiving) Mail(from string, _ *smtp.MailOptions) error {
	s.Reset()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.envelope.From, s.envelope.Helo, s.envelope.IP = from, s.conn.Hostname(), clientIP(s.conn.Conn())
	_, s.envelope.TLS = s.conn.TLSConnectionState()
	if len(from) > maxPath {
		return reply(553, "5.1.7", "MAIL FROM is longer than 254 bytes.")
	}
	return s.begin()
}

const maxPath = 254 // RFC 5321 §4.5.3.1.3

func (s *receiving) Rcpt(to string, _ *smtp.RcptOptions) error {
	if strings.EqualFold(to, "postmaster") { // RFC 5321 §4.5.1
		to += "@" + s.server.smtp.Domain
	}
	address, err := parseRecipient(to)
	if err != nil {
		return err
	}
	recipient, err := s.inbound.Accept(context.Background(), address)
	if err != nil {
		return s.server.answer(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.envelope.Recipients = append(s.envelope.Recipients, recipient)
	return nil
}

func (s *receiving) Data(data io.Reader) error {
	s.mu.Lock()
	envelope := s.envelope
	s.mu.Unlock()
	return s.server.answer(s.inbound.Receive(context.Background(), envelope, s.patient(data)))
}

func (s *receiving) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.envelope = inbound.Envelope{}
	s.end()
}
