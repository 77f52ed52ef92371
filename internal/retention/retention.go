// Package retention removes history that has had its time, and gives the space
// back. It never removes mail that is still to be sent, or an event that a
// webhook is still to be told of. Suppressions and statistics are not history.
//
// It finds its work by reading, and checks again in the small update that
// removes it. So it holds up no mail, and any number of processes may run it.
package retention

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// What one update removes at most, so that no commit waits long behind it.
const (
	messagesAtOnce = 50
	bytesAtOnce    = 8 << 20 // or one message
	rowsAtOnce     = 500
)

const longestRest = 10 * time.Minute

// errNewPeriod leaves a server to the next sweep. One can run for long, and
// whoever mends a period that was too short must lose nothing more.
var errNewPeriod = errors.New("the server's period has changed")

// Service sweeps one database.
type Service struct {
	DB     *store.DB
	Log    *slog.Logger
	Period Period // of a server that has none of its own
}

// Run sweeps now and from time to time, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	rest := longestRest
	if s.Period != Forever {
		rest = min(rest, time.Duration(s.Period)/10)
	}
	for {
		removed, err := s.Sweep(ctx, store.Now())
		if err != nil && ctx.Err() == nil {
			s.Log.Error("cannot remove old history", "error", err)
		}
		if removed > 0 {
			s.Log.Info("removed old history", "messages", removed)
		}
		select {
		case <-time.After(rest):
		case <-ctx.Done():
			return
		}
	}
}

// Sweep removes all that has expired by now, and returns the number of messages among it.
func (s *Service) Sweep(ctx context.Context, now time.Time) (removed int, _ error) {
	servers, err := s.DB.Read(ctx).Keepers()
	if err != nil {
		return 0, err
	}
	var stale []store.Stale
	if s.Period != Forever {
		stale = append(stale, store.StaleReports(s.Period.before(now)), store.StaleEarlyEvents(s.Period.before(now)))
	}
	cutoffs := map[int64]time.Time{}
	var failure error // the last; trouble with one server must not spare those after it
	for _, server := range servers {
		period := s.Period.of(server)
		if period == Forever {
			continue
		}
		cutoff := period.before(now)
		n, err := s.messages(ctx, server.ID, period, cutoff)
		if removed += n; errors.Is(err, errNewPeriod) {
			continue
		} else if err != nil {
			failure = err
		}
		cutoffs[server.ID] = cutoff
		stale = append(stale, store.StaleAttempts(server.ID, cutoff), store.StaleBulks(server.ID, cutoff))
	}
	return removed, errors.Join(failure, s.asides(ctx, cutoffs), s.rows(ctx, stale), s.keys(ctx, now), s.DB.Shrink(ctx))
}

func (s *Service) update(ctx context.Context, remove func(*store.Tx) error) error {
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		if err := tx.TakeTurnToExpire(); err != nil {
			return err
		}
		return remove(tx)
	})
}

func (s *Service) messages(ctx context.Context, serverID int64, period Period, cutoff time.Time) (removed int, _ error) {
	for after := (ids.ID{}); ; {
		batch, err := s.DB.Read(ctx).SettledMessages(serverID, after, cutoff, messagesAtOnce)
		if err != nil || len(batch) == 0 {
			return removed, err
		}
		batch = withinBytes(batch)
		var n int
		if err := s.update(ctx, func(tx *store.Tx) error {
			n = 0
			if server, err := tx.Keeper(serverID); err != nil || s.Period.of(server) != period {
				return cmp.Or(err, errNewPeriod)
			}
			for _, m := range batch {
				if gone, err := tx.ExpireMessage(m.ID, cutoff); err != nil {
					return err
				} else if gone {
					n++
				}
			}
			return nil
		}); err != nil {
			return removed, err
		}
		removed, after = removed+n, batch[len(batch)-1].ID
	}
}

func withinBytes(batch []store.Message) []store.Message {
	var size int64
	for i, m := range batch {
		if size += m.Size; size > bytesAtOnce {
			return batch[:max(i, 1)]
		}
	}
	return batch
}

// asides takes the events that are on no timeline. No index has them by server, so one walk serves all.
func (s *Service) asides(ctx context.Context, cutoffs map[int64]time.Time) error {
	if len(cutoffs) == 0 {
		return nil
	}
	latest := slices.MaxFunc(slices.Collect(maps.Values(cutoffs)), time.Time.Compare)
	for after := (ids.ID{}); ; {
		batch, err := s.DB.Read(ctx).Asides(after, latest, rowsAtOnce)
		if err != nil || len(batch) == 0 {
			return err
		}
		after = batch[len(batch)-1].ID
		batch = slices.DeleteFunc(batch, func(a store.Aside) bool { return !a.ID.Time().Before(cutoffs[a.ServerID]) })
		if len(batch) == 0 {
			continue
		}
		if err := s.update(ctx, func(tx *store.Tx) error {
			for _, a := range batch {
				if err := tx.ExpireEvent(a.ID); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
}

func (s *Service) rows(ctx context.Context, sets []store.Stale) error {
	for len(sets) > 0 {
		found, err := s.DB.Read(ctx).Has(sets[0])
		if found {
			err = s.update(ctx, func(tx *store.Tx) error { return tx.Expire(sets[0], rowsAtOnce) })
		} else {
			sets = sets[1:]
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keys takes the idempotency keys, which have their own lifetime.
func (s *Service) keys(ctx context.Context, now time.Time) (err error) {
	for n := int64(rowsAtOnce); n == rowsAtOnce && err == nil; {
		err = s.DB.Update(ctx, func(tx *store.Tx) (err error) {
			n, err = tx.ExpireIdempotencyKeys(now, rowsAtOnce)
			return err
		})
	}
	return err
}
