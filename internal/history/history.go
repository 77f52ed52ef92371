// Package history answers what a server has sent and what became of it. It
// changes nothing. Text, HTML and attachments are read from the stored
// message, so they are what was sent, whichever door it came through.
package history

import (
	"context"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
)

const passLifetime = time.Hour

// Service reads a server's messages.
type Service struct {
	db      *store.DB
	keys    *secret.Keyring
	sources *source.Service
}

// New returns a Service.
func New(db *store.DB, keys *secret.Keyring, sources *source.Service) *Service {
	return &Service{db: db, keys: keys, sources: sources}
}

// Email is a message with its recipients.
type Email struct {
	store.Message
	Recipients []store.Recipient
}

// Get returns one of the server's messages.
func (s *Service) Get(ctx context.Context, c account.Caller, id ids.ID) (Email, error) {
	r := s.db.Read(ctx)
	m, err := r.Message(c.Server.ID, id)
	if err != nil {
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

// Content returns the text, HTML and attachments of a message from Get.
func (s *Service) Content(ctx context.Context, e Email) (mail.Parsed, error) {
	return mail.Parse(s.db.Read(ctx).Body(e.Message))
}

// Source returns a message from Get as it leaves.
func (s *Service) Source(ctx context.Context, e Email) (source.Source, error) {
	return s.sources.Open(ctx, e.Message)
}

// Timeline returns the events of a message from Get, oldest first.
func (s *Service) Timeline(ctx context.Context, e Email) ([]store.Event, error) {
	events, err := s.db.Read(ctx).Events(e.ID)
	if e.ScheduledAt.IsZero() {
		queued := store.Event{ID: e.ID, ServerID: e.ServerID, MessageID: e.ID, Type: store.EmailQueued, CreatedAt: e.CreatedAt}
		events = append([]store.Event{queued}, events...)
	}
	return events, err
}

// Pass lets whoever holds it download one attachment for a while, with no key.
type Pass struct {
	MessageID ids.ID
	Index     int
	Expires   time.Time
	Signature string
}

// Pass returns a Pass for an attachment of a message from Get.
func (s *Service) Pass(e Email, index int) Pass {
	p := Pass{MessageID: e.ID, Index: index, Expires: store.Now().Add(passLifetime).Truncate(time.Second)}
	p.Signature = s.sign(p)
	return p
}

func (s *Service) sign(p Pass) string {
	return hex.EncodeToString(s.keys.Sign(secret.Download, fmt.Sprintf("%s/%d/%d", p.MessageID, p.Index, p.Expires.Unix())))
}

// Download returns the attachment that a Pass is for.
func (s *Service) Download(ctx context.Context, p Pass) (mail.Attachment, io.Reader, error) {
	if !hmac.Equal([]byte(p.Signature), []byte(s.sign(p))) || time.Now().After(p.Expires) {
		return mail.Attachment{}, nil, fault.New(fault.Forbidden, "", "This link has expired or was altered. Get the attachment again for a new one.")
	}
	r := s.db.Read(ctx)
	m, err := r.AnyMessage(p.MessageID)
	if err != nil {
		return mail.Attachment{}, nil, store.Named(err, "email")
	}
	a, content, err := mail.OpenAttachment(r.Body(m), p.Index)
	if errors.Is(err, mail.ErrNoAttachment) {
		err = store.Named(store.ErrNotFound, "attachment")
	}
	return a, content, err
}
