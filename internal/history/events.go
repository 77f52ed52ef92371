package history

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/spool"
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

// Telling returns an event of any server, with its message.
func (s *Service) Telling(ctx context.Context, eventID ids.ID) (store.Telling, error) {
	e, err := s.db.Read(ctx).Event(eventID)
	if err != nil {
		return store.Telling{}, err
	}
	return s.withMessage(ctx, e)
}

func (s *Service) withMessage(ctx context.Context, e store.Event) (t store.Telling, err error) {
	if t.Event = e; !cmp.Or(e.MessageID, e.Cause).IsZero() {
		t.Message, err = s.db.Read(ctx).Message(e.ServerID, cmp.Or(e.MessageID, e.Cause))
	}
	if causeIsGone := errors.Is(err, store.ErrNotFound) && e.MessageID.IsZero(); causeIsGone {
		return t, nil
	}
	return t, err
}

// Complete returns all that a format needs to tell of an event.
func (s *Service) Complete(ctx context.Context, e store.Event) (format.Fact, error) {
	t, err := s.withMessage(ctx, e)
	if err != nil {
		return format.Fact{}, err
	}
	return s.fact(ctx, t)
}

// WithFact is Complete for those who run many at once. The text of a received
// message is in memory only while use runs, under the terms of spool.InTurn.
func (s *Service) WithFact(ctx context.Context, t store.Telling, use func(format.Fact) error) error {
	var size int64
	if t.Event.Type == store.EmailReceived {
		size = t.Message.Size
	}
	return spool.InTurn(ctx, size, func() error {
		f, err := s.fact(ctx, t)
		if err != nil {
			return err
		}
		return use(f)
	})
}

func (s *Service) factByID(ctx context.Context, eventID ids.ID) (format.Fact, error) {
	t, err := s.Telling(ctx, eventID)
	if err != nil {
		return format.Fact{}, err
	}
	return s.fact(ctx, t)
}

func (s *Service) fact(ctx context.Context, t store.Telling) (format.Fact, error) {
	e, m := t.Event, t.Message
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
