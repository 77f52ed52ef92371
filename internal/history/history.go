// Package history answers what a server has sent and received, and what became of it. It
// changes nothing. Text, HTML and attachments are read from the stored
// message, so they are what was sent, whichever door it came through.
package history

import (
	"context"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
)

// Service reads a server's messages.
type Service struct {
	db        *store.DB
	keys      *secret.Keyring
	sources   *source.Service
	publicURL string
}

// New returns a Service whose links start with publicURL.
func New(db *store.DB, keys *secret.Keyring, sources *source.Service, publicURL string) *Service {
	return &Service{db, keys, sources, publicURL}
}

// Email is a message with its recipients.
type Email struct {
	store.Message
	Recipients []store.Recipient
}

// Get returns one of the messages that the server has sent.
func (s *Service) Get(ctx context.Context, c account.Caller, id ids.ID) (Email, error) {
	r := s.db.Read(ctx)
	m, err := r.Message(c.Server.ID, id)
	if err == nil && m.Arrival != nil {
		return Email{}, fault.New(fault.NotFound, "", "That email was received, so it is under /v1/emails/receiving.")
	} else if err != nil {
		return Email{}, store.Named(err, "email")
	}
	recipients, err := r.Recipients(id)
	m.Status = outcome.Summary(recipients) // an outcome may have come between the two queries
	return Email{m, recipients}, err
}

// List returns a page of the server's messages, and whether there are more.
func (s *Service) List(ctx context.Context, c account.Caller, filter store.Filter, page store.Page[ids.ID]) ([]Email, bool, error) {
	r := s.db.Read(ctx)
	messages, more, err := r.Messages(c.Server.ID, filter, page)
	emails := make([]Email, len(messages))
	for i := 0; i < len(messages) && err == nil; i++ {
		emails[i].Message = messages[i]
		emails[i].Recipients, err = r.Recipients(messages[i].ID)
	}
	return emails, more, err
}

// Content returns the text, HTML and attachments of a message that the caller has been shown.
func (s *Service) Content(ctx context.Context, m store.Message) (mail.Parsed, error) {
	return mail.Parse(s.db.Read(ctx).Body(m))
}

// Source returns a message from Get as it leaves.
func (s *Service) Source(ctx context.Context, e Email) (source.Source, error) {
	return s.sources.Open(ctx, e.Message)
}
