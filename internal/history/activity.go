package history

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Activity returns the server's newest mail, sent and received, that is older
// than after unless that is zero, and whether there is more.
func (s *Service) Activity(ctx context.Context, c account.Caller, search store.Search, after ids.ID, limit int) ([]store.Message, bool, error) {
	return s.db.Read(ctx).Activity(c.Server.ID, search, after, limit)
}

// GetEither returns one of the server's messages, sent or received.
func (s *Service) GetEither(ctx context.Context, c account.Caller, id ids.ID) (Email, error) {
	if e, err := s.GetReceived(ctx, c, id); !fault.Is(err, fault.NotFound) {
		return e, err
	}
	return s.Get(ctx, c, id)
}

// Raw returns a message from GetEither as it left, or as it arrived.
func (s *Service) Raw(ctx context.Context, e Email) (io.Reader, error) {
	if e.Arrival != nil {
		return s.db.Read(ctx).Body(e.Message), nil
	}
	return s.Source(ctx, e)
}

// Attachment opens one of a message from GetEither.
func (s *Service) Attachment(ctx context.Context, e Email, index int) (mail.Attachment, io.Reader, error) {
	a, content, err := mail.OpenAttachment(s.db.Read(ctx).Body(e.Message), index)
	if errors.Is(err, mail.ErrNoAttachment) {
		err = store.Named(store.ErrNotFound, "attachment")
	}
	return a, content, err
}

// WebhookAttempts returns the newest that a message has caused, given its Timeline.
func (s *Service) WebhookAttempts(ctx context.Context, e Email, timeline []store.Event, limit int) ([]store.WebhookAttempt, error) {
	last := e.CreatedAt
	if len(timeline) > 0 {
		last = timeline[len(timeline)-1].CreatedAt
	}
	// What a message leads to commits with an event of its own, so it is never much later.
	return s.db.Read(ctx).AttemptsCausedBy(e.ID, last.Add(time.Minute), limit)
}
