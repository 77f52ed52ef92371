package outcome

import (
	"errors"

	"github.com/postwain/postwain/internal/store"
)

// Gmail and Yahoo turn against a sender, and its neighbours on the same
// address, at 0.3% complaints. Complaints lag behind the mail, so broadcasts
// stop well short of that.
const (
	warnRate   = 0.001
	pauseRate  = 0.002
	windowDays = 7
	// Below this many deliveries, a single complaint would pass warnRate.
	enoughDelivered = 1000
)

// Reputation is a server's recent record.
type Reputation struct {
	store.Tally
	Standing store.Standing
}

// Rate returns the complaints for each delivery.
func (r Reputation) Rate() float64 { return float64(r.Complaints) / float64(max(r.Delivered, 1)) }

// ReputationOf returns a server's standing, and its tally of the last seven days.
func ReputationOf(r store.Reader, serverID int64) (reputation Reputation, err error) {
	if reputation.Standing, err = r.Standing(serverID); err == nil {
		reputation.Tally, err = r.Tally(serverID, windowStart())
	}
	return reputation, err
}

func windowStart() store.Day { return store.DayOf(store.Now()) - windowDays + 1 }

// IsPaused reports whether complaints have stopped a message's stream.
func IsPaused(r store.Reader, m store.Message) (bool, error) {
	if !m.Broadcast {
		return false, nil
	}
	standing, err := r.Standing(m.ServerID)
	return standing == store.Paused, err
}

// Pardon lifts a server's pause. Its tally starts afresh, or the next
// delivery would pause it again.
func Pardon(tx *store.Tx, serverID int64) error {
	return errors.Join(tx.SetStanding(serverID, store.Good), tx.DeleteTallies(serverID, store.DayOf(store.Now())+1))
}

// count adds to the server's tally. It judges the server at each complaint, and
// now and then between them, since deliveries also change what the rate means.
func (l *ledger) count(t store.Tally) error {
	const judgeEvery = 100
	server := l.message.ServerID
	today, err := l.tx.AddTally(server, store.DayOf(l.now), t)
	if err != nil || (t.Complaints == 0 && today.Delivered%judgeEvery != 0) {
		return err
	}
	if err := l.tx.DeleteTallies(server, windowStart()); err != nil {
		return err
	}
	r, err := ReputationOf(l.tx.Reader, server)
	if err != nil || r.Standing == store.Paused {
		return err
	}
	standing, event := store.Good, store.EventType("")
	switch {
	case r.Delivered < enoughDelivered:
	case r.Rate() >= pauseRate:
		standing, event = store.Paused, store.ServerPaused
	case r.Rate() >= warnRate:
		standing, event = store.Warned, store.ServerWarned
	}
	if standing == r.Standing {
		return nil
	}
	if err := l.tx.SetStanding(server, standing); err != nil || event == "" {
		return err
	}
	return l.log().EmitAside(store.Message{}, event, store.EventDetails{Tally: r.Tally})
}
