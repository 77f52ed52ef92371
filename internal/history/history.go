// Package history answers what a server has sent and received, and what became of it. It
// changes nothing. Text, HTML and attachments are read from the stored
// message, so they are what was sent, whichever door it came through.
package history

import (
	"bufio"
	"context"
	"errors"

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
	if err != nil {
		return nil, false, err
	}
	emails, err := withRecipients(r, messages)
	return emails, more, err
}

// Search is List by position, with the number of all that match.
func (s *Service) Search(ctx context.Context, c account.Caller, filter store.Filter, w store.Window) ([]Email, int, error) {
	r := s.db.Read(ctx)
	messages, total, err := r.SearchMessages(c.Server.ID, filter, w)
	if err != nil {
		return nil, 0, err
	}
	emails, err := withRecipients(r, messages)
	return emails, total, err
}

func withRecipients(r store.Reader, messages []store.Message) (emails []Email, err error) {
	emails = make([]Email, len(messages))
	for i := 0; i < len(messages) && err == nil; i++ {
		emails[i].Message = messages[i]
		emails[i].Recipients, err = r.Recipients(messages[i].ID)
	}
	return emails, err
}

// Content returns the text, HTML and attachments of a message that the caller has been shown.
func (s *Service) Content(ctx context.Context, m store.Message) (mail.Parsed, error) {
	return mail.Parse(s.db.Read(ctx).Body(m))
}

// Filenames returns the names of a sent message's attachments.
func (s *Service) Filenames(ctx context.Context, m store.Message) ([]string, error) {
	if !m.Submitted {
		return m.Filenames, nil
	}
	content, err := s.Content(ctx, m)
	names := make([]string, len(content.Attachments))
	for i, a := range content.Attachments {
		names[i] = a.Filename
	}
	return names, err
}

// Header returns the header alone of a message that the caller has been shown.
func (s *Service) Header(ctx context.Context, m store.Message) (mail.Header, error) {
	stored := bufio.NewReader(s.db.Read(ctx).Body(m))
	header, err := mail.ReadHeader(stored)
	if _, broken := errors.AsType[mail.FormatError](err); broken { // only received mail can be
		return header, nil
	}
	return header, err
}

// Source returns a message from Get as it leaves for its first recipient. Close it when done.
func (s *Service) Source(ctx context.Context, e Email) (source.Source, error) {
	if e.Upstream { // we hand it over as it is stored
		e.DomainID, e.Tracking, e.Unsubscribe = 0, store.Tracking{}, ""
	}
	return s.sources.Open(ctx, e.Message, e.Recipients[0])
}
