// Package suppression lets a server read and edit its list of addresses that
// are not sent to. Package outcome applies the list.
package suppression

import (
	"context"
	"errors"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Service edits suppression lists.
type Service struct{ db *store.DB }

// New returns a Service.
func New(db *store.DB) *Service { return &Service{db: db} }

// List returns a page of the server's entries. An empty stream means all.
func (s *Service) List(ctx context.Context, c account.Caller, stream string, page store.Page[int64]) ([]store.Suppression, bool, error) {
	stream, err := account.StreamFilter(c.Server, stream)
	if err != nil {
		return nil, false, err
	}
	return s.db.Read(ctx).Suppressions(c.Server.ID, stream, page)
}

// Find returns the entry for an address, if it has one.
func (s *Service) Find(ctx context.Context, c account.Caller, stream, email string) (store.Suppression, error) {
	stream, address, err := normal(c, stream, email)
	if err != nil {
		return store.Suppression{}, err
	}
	entry, err := s.db.Read(ctx).Suppression(c.Server.ID, stream, address)
	return entry, store.Named(err, "suppression")
}

// Add suppresses an address, and returns its entry, which may be an older one.
func (s *Service) Add(ctx context.Context, c account.Caller, stream, email string) (entry store.Suppression, err error) {
	stream, address, err := normal(c, stream, email)
	if err != nil {
		return entry, err
	}
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		entry, err = Add(tx, store.Message{}, store.Suppression{ServerID: c.Server.ID, Stream: stream, Address: address, Origin: store.ByHand, CreatedAt: store.Now()})
		return err
	})
	return entry, err
}

// Add is the same within an update. cause is the message that led to it, or zero.
func Add(tx *store.Tx, cause store.Message, entry store.Suppression) (store.Suppression, error) {
	added, err := tx.AddSuppression(entry)
	if err == nil {
		entry, err = tx.Suppression(entry.ServerID, entry.Stream, entry.Address)
	}
	if err == nil && added {
		err = announce(tx, cause, store.SuppressionAdded, entry, false)
	}
	return entry, err
}

func announce(tx *store.Tx, cause store.Message, kind store.EventType, entry store.Suppression, byRecipient bool) error {
	return event.In(tx, entry.ServerID).EmitAside(cause, kind,
		store.EventDetails{Item: entry.ID, Recipient: entry.Address, Stream: entry.Stream, Origin: entry.Origin, ByRecipient: byRecipient})
}

// Lift removes an entry within an update.
func Lift(tx *store.Tx, entry store.Suppression, byRecipient bool) error {
	return errors.Join(tx.DeleteSuppression(entry.ServerID, entry.ID), announce(tx, store.Message{}, store.SuppressionRemoved, entry, byRecipient))
}

// Remove lets mail go again to the entry with an id, or to an address on a stream.
func (s *Service) Remove(ctx context.Context, c account.Caller, stream, idOrEmail string) (store.Suppression, error) {
	return s.remove(ctx, c, stream, idOrEmail, true)
}

// Reactivate is Remove, except that it refuses to overrule a complaint, as Postmark does.
func (s *Service) Reactivate(ctx context.Context, c account.Caller, stream, email string) error {
	_, address, err := normal(c, stream, email)
	if err == nil {
		_, err = s.remove(ctx, c, stream, address, false)
	}
	return err
}

func (s *Service) remove(ctx context.Context, c account.Caller, stream, idOrEmail string, evenComplaint bool) (entry store.Suppression, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if entry, err = find(tx.Reader, c, stream, idOrEmail); err != nil {
			return err
		} else if entry.Origin == store.ByComplaint && !evenComplaint {
			return fault.New(fault.Forbidden, "", "This recipient reported mail as spam, so only DELETE /v1/suppressions/{address} lets mail go there again.")
		}
		return Lift(tx, entry, false)
	})
	if errors.Is(err, store.ErrNotFound) {
		err = fault.New(fault.NotFound, "", "%s is not on this stream's suppression list.", fault.Quote(idOrEmail))
	}
	return entry, err
}

func find(r store.Reader, c account.Caller, stream, idOrEmail string) (store.Suppression, error) {
	if !strings.Contains(idOrEmail, "@") {
		id, _ := ids.Suppression.ParseNumber(idOrEmail)
		return r.SuppressionByID(c.Server.ID, id)
	}
	stream, address, err := normal(c, stream, idOrEmail)
	if err != nil {
		return store.Suppression{}, err
	}
	return r.Suppression(c.Server.ID, stream, address)
}

func normal(c account.Caller, stream, email string) (_, address string, _ error) {
	found, err := account.OutgoingStream(c.Server, stream)
	if err != nil {
		return "", "", err
	}
	list, err := mail.ParseAddresses(email)
	if err != nil || len(list) != 1 {
		return "", "", fault.New(fault.BadAddress, "email", "must be one address, like ana@example.com").About(email)
	}
	return found.ID, list[0].Key(), nil
}
