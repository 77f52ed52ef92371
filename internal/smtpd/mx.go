package smtpd

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"

	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

// NewMX returns the door for mail from the internet. It never relays.
func NewMX(log *slog.Logger, hostname string, config *tls.Config, db *store.DB, domains *domain.Service) *Server {
	s := newServer(log, hostname, config, func(s *Server, _ *smtp.Conn) smtp.Session {
		return &inbound{transaction: transaction{server: s}, db: db, domains: domains}
	})
	s.smtp.MaxRecipients = intake.MaxRecipients
	return s
}

type inbound struct {
	transaction
	db      *store.DB
	domains *domain.Service

	mu     sync.Mutex // with BDAT, go-smtp calls Data from another goroutine
	copies []returnedCopy
}

type returnedCopy struct {
	message   ids.ID
	recipient int
}

func (s *inbound) Mail(string, *smtp.MailOptions) error {
	s.Reset()
	return s.begin()
}

func (s *inbound) Rcpt(to string, _ *smtp.RcptOptions) error {
	message, recipient, ours := s.domains.ParseReturnPath(to)
	if !ours {
		return reply(550, "5.7.1", "No such mailbox here, and no relaying. To send mail, log in on the submission port.")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.copies = append(s.copies, returnedCopy{message, recipient})
	return nil
}

func (s *inbound) Data(data io.Reader) error {
	s.mu.Lock()
	copies := s.copies
	s.mu.Unlock()
	return s.server.answer(s.receive(data, copies))
}

// Enough for the sender, the subject and the explanation that opens a bounce.
const returnedExcerpt = 64 << 10

func (s *inbound) receive(data io.Reader, copies []returnedCopy) error {
	start, err := mail.Parse(io.LimitReader(data, returnedExcerpt))
	if err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, data); err != nil {
		return err
	}
	summary := mail.Printable(fmt.Sprintf("%.200s: %.200s: %.2000s",
		mail.DecodeText(start.Header.Get("From")), mail.DecodeText(start.Header.Get("Subject")), start.Text))
	return s.db.Update(context.Background(), func(tx *store.Tx) error {
		for _, c := range copies {
			if err := outcome.Returned(tx, c.message, c.recipient, summary); err != nil && !errors.Is(err, store.ErrNotFound) {
				return err
			}
		}
		return nil
	})
}

func (s *inbound) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.copies = nil
	s.end()
}
