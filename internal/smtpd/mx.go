package smtpd

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"sync"

	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/feedback"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

// NewMX returns the door for mail from the internet. It never relays.
func NewMX(log *slog.Logger, hostname string, config *tls.Config, reports *feedback.Service) *Server {
	s := newServer(log, hostname, config, func(s *Server, _ *smtp.Conn) smtp.Session {
		return &inbound{transaction: transaction{server: s}, reports: reports}
	})
	s.smtp.MaxRecipients = intake.MaxRecipients
	return s
}

type inbound struct {
	transaction
	reports *feedback.Service

	mu sync.Mutex // with BDAT, go-smtp calls Data from another goroutine
	to []mail.Address
}

func (s *inbound) Mail(string, *smtp.MailOptions) error {
	s.Reset()
	return s.begin()
}

func (s *inbound) Rcpt(to string, _ *smtp.RcptOptions) error {
	address, err := parseRecipient(to)
	if err != nil {
		return err
	}
	if ours, err := s.reports.Takes(context.Background(), address); err != nil {
		return s.server.answer(err)
	} else if !ours {
		return reply(550, "5.7.1", "No such mailbox here, and no relaying. To send mail, log in on the submission port.")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.to = append(s.to, address)
	return nil
}

func (s *inbound) Data(data io.Reader) error {
	s.mu.Lock()
	to := s.to
	s.mu.Unlock()
	return s.server.answer(s.reports.Receive(context.Background(), to, data))
}

func (s *inbound) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.to = nil
	s.end()
}
