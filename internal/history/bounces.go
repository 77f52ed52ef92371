package history

import (
	"context"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// Bounce is a bounce, a deferral or a complaint.
type Bounce struct {
	format.Fact
	Inactive bool // the suppression that it caused still stands
}

// Bounce finds one of the server's bounces by the Number of its event.
func (s *Service) Bounce(ctx context.Context, c account.Caller, number int64) (Bounce, error) {
	row, err := s.db.Read(ctx).Bounce(c.Server.ID, number)
	if err != nil {
		return Bounce{}, store.Named(err, "bounce")
	}
	f, err := s.factByID(ctx, row.EventID)
	return Bounce{f, row.Inactive}, err
}

// Bounces returns a window of the server's bounces, and how many match.
func (s *Service) Bounces(ctx context.Context, c account.Caller, filter store.BounceFilter, w store.Window) ([]Bounce, int, error) {
	rows, total, err := s.db.Read(ctx).Bounces(c.Server.ID, filter, w)
	list := make([]Bounce, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		list[i].Fact, err = s.factByID(ctx, rows[i].EventID)
		list[i].Inactive, list[i].Dump = rows[i].Inactive, ""
	}
	return list, total, err
}

// CountBounces counts the server's bounces by class.
func (s *Service) CountBounces(ctx context.Context, c account.Caller) ([]store.BounceCount, error) {
	return s.db.Read(ctx).CountBounces(c.Server.ID)
}

// BounceTags returns the tags of the server's bounces.
func (s *Service) BounceTags(ctx context.Context, c account.Caller) ([]string, error) {
	return s.db.Read(ctx).BounceTags(c.Server.ID)
}

// Visits returns a window of the server's first opens or clicks, and how many match.
func (s *Service) Visits(ctx context.Context, c account.Caller, filter store.VisitFilter, w store.Window) ([]format.Fact, int, error) {
	events, total, err := s.db.Read(ctx).Visits(c.Server.ID, filter, w)
	list := make([]format.Fact, len(events))
	for i := 0; i < len(events) && err == nil; i++ {
		list[i], err = s.factByID(ctx, events[i])
	}
	return list, total, err
}
