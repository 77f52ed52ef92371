package tracking

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/visitor"
)

const maxUserAgent = 500

// Service acts on links that are followed.
type Service struct {
	*Links
	db       *store.DB
	visitors *visitor.Describer
}

// New returns a Service.
func New(db *store.DB, links *Links, visitors *visitor.Describer) *Service {
	return &Service{links, db, visitors}
}

// Visit records an open or a click, unless its message is gone.
func (s *Service) Visit(ctx context.Context, t Ticket, userAgent string, ip netip.Addr) error {
	userAgent = mail.Printable(fmt.Sprintf("%.*s", maxUserAgent, userAgent))
	v := store.Visit{Link: t.Target, InText: t.Kind == TextClick, UserAgent: userAgent, Visitor: s.visitors.Describe(userAgent, ip)}
	if ip.IsValid() {
		v.IP = ip.String()
	}
	return s.db.Update(ctx, func(tx *store.Tx) error {
		m, err := tx.AnyMessage(t.MessageID)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		r, err := tx.Recipient(m.ID, t.Recipient)
		if err != nil {
			return err
		}
		return outcome.Visited(tx, m, r, v)
	})
}

// Standing returns why a ticket's address gets no mail on its stream, or "" if it does.
func (s *Service) Standing(ctx context.Context, t Ticket) (store.Origin, error) {
	entry, err := s.db.Read(ctx).Suppression(t.ServerID, t.Stream, t.Address)
	if errors.Is(err, store.ErrNotFound) {
		return "", nil
	}
	return entry.Origin, err
}

// Unsubscribe suppresses a ticket's address on its stream.
func (s *Service) Unsubscribe(ctx context.Context, t Ticket) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.Suppression(t.ServerID, t.Stream, t.Address); !errors.Is(err, store.ErrNotFound) {
			return err
		}
		m, err := tx.AnyMessage(t.MessageID)
		if errors.Is(err, store.ErrNotFound) {
			m = store.Message{ServerID: t.ServerID, Stream: t.Stream}
		} else if err != nil {
			return err
		}
		tx.Count(m, store.CountUnsubscribed, "", 1)
		_, err = suppression.Add(tx, m, store.Suppression{
			ServerID: t.ServerID, Stream: t.Stream, Address: t.Address, Origin: store.ByRecipient, MessageID: m.ID, CreatedAt: store.Now(),
		})
		return err
	})
}

// Resubscribe undoes Unsubscribe. It leaves alone an entry that has another origin.
func (s *Service) Resubscribe(ctx context.Context, t Ticket) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		entry, err := tx.Suppression(t.ServerID, t.Stream, t.Address)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil || entry.Origin != store.ByRecipient {
			return err
		}
		return suppression.Lift(tx, entry, true)
	})
}
