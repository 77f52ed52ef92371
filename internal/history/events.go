package history

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// Timeline returns the events of a message from Get, oldest first.
func (s *Service) Timeline(ctx context.Context, e Email) ([]store.Event, error) {
	events, err := s.db.Read(ctx).Events(e.ID)
	if e.ScheduledAt.IsZero() {
		queued := store.Event{ID: e.ID, ServerID: e.ServerID, MessageID: e.ID, Type: store.EmailQueued, CreatedAt: e.CreatedAt}
		events = append([]store.Event{queued}, events...)
	}
	return events, err
}

// Consequences returns the changes to the suppression list that a message from Get led to.
func (s *Service) Consequences(ctx context.Context, e Email) ([]store.Event, error) {
	return s.db.Read(ctx).EventsCausedBy(e.Message)
}

// Fact returns an event of any server, with all that a format needs to tell of it.
func (s *Service) Fact(ctx context.Context, eventID ids.ID) (format.Fact, error) {
	e, err := s.db.Read(ctx).Event(eventID)
	if err != nil {
		return format.Fact{}, err
	}
	return s.Complete(ctx, e)
}

// Complete is Fact for an event in hand.
func (s *Service) Complete(ctx context.Context, e store.Event) (f format.Fact, err error) {
	r := s.db.Read(ctx)
	if f.Event = e; !cmp.Or(e.MessageID, e.Cause).IsZero() {
		f.Message, err = r.Message(e.ServerID, cmp.Or(e.MessageID, e.Cause))
	}
	if causeIsGone := errors.Is(err, store.ErrNotFound) && e.MessageID.IsZero(); err != nil && !causeIsGone {
		return f, err
	}
	return s.WithContent(ctx, e, f.Message)
}

// WithContent is Fact for an event and its message in hand.
func (s *Service) WithContent(ctx context.Context, e store.Event, m store.Message) (format.Fact, error) {
	r, f := s.db.Read(ctx), format.Fact{Event: e, Message: m}
	if e.Class != "" && e.ReportID != 0 {
		raw, err := r.RawReport(e.ReportID)
		f.Dump = string(raw)
		return f, err
	} else if e.Type != store.EmailReceived {
		return f, nil
	}
	parsed, err := mail.Parse(r.Body(m))
	f.Content = format.Content{
		Parsed: parsed,
		Link:   func(index int) string { return s.Link(m.ID, index, webhookLinkLifetime).URL },
		Each:   func(visit func(int, io.Reader) error) error { return mail.EachAttachment(r.Body(m), visit) },
		Raw:    func() io.Reader { return r.Body(m) },
	}
	return f, err
}

// Now returns the place in the stream of events that the next one will follow.
func (s *Service) Now(ctx context.Context) (ids.ID, error) { return s.db.Read(ctx).LastEventID() }

// EventsAfter returns the server's next events, oldest first, and the place to go on from.
func (s *Service) EventsAfter(ctx context.Context, c account.Caller, after ids.ID) (events []store.Event, next ids.ID, err error) {
	const limit = 100
	if next, err = s.Now(ctx); err != nil || next.Compare(after) <= 0 {
		return nil, after, err
	}
	if events, err = s.db.Read(ctx).EventsBetween(c.Server.ID, after, next, limit); len(events) == limit {
		next = events[limit-1].ID
	}
	return events, next, err
}
