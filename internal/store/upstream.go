package store

import (
	"errors"
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// UpstreamMessage finds a message by Postmark's name for it.
func (r Reader) UpstreamMessage(upstreamID string) (Message, error) {
	return one(r, messageColumns, selectMessages+` WHERE id = (SELECT message_id FROM upstream_messages WHERE upstream_id = ?)`, upstreamID)
}

// AddUpstreamMessage notes Postmark's name for a message, unless that is known.
func (tx *Tx) AddUpstreamMessage(upstreamID string, messageID ids.ID) error {
	return tx.write(`INSERT INTO upstream_messages (upstream_id, message_id) VALUES (?, ?) ON CONFLICT DO NOTHING`, upstreamID, messageID)
}

// RelayedTo returns the servers whose mail to an address Postmark has sent.
func (r Reader) RelayedTo(address string) ([]int64, error) {
	return all(r, single[int64], `SELECT DISTINCT m.server_id FROM recipients r JOIN messages m ON m.id = r.message_id
		WHERE r.address = ? AND m.id IN (SELECT message_id FROM upstream_messages WHERE message_id = r.message_id)`, address)
}

// AddEarlyEvent keeps an event until its message is known, and drops those from before a time.
func (tx *Tx) AddEarlyEvent(upstreamID, event string, expired time.Time) error {
	return errors.Join(
		tx.write(`DELETE FROM early_events WHERE id < ?`, ids.At(expired)),
		tx.write(`INSERT INTO early_events (id, upstream_id, event) VALUES (?, ?, ?)`, ids.New(), upstreamID, event))
}

// TakeEarlyEvents removes and returns the events that were kept for a message, oldest first.
func (tx *Tx) TakeEarlyEvents(upstreamID string) ([]string, error) {
	events, err := all(tx.Reader, single[string], `SELECT event FROM early_events WHERE upstream_id = ? ORDER BY id`, upstreamID)
	if err != nil || len(events) == 0 {
		return nil, err
	}
	return events, tx.write(`DELETE FROM early_events WHERE upstream_id = ?`, upstreamID)
}

// SuppressionChange is the last time that an address left or joined a list that Postmark also keeps.
type SuppressionChange struct {
	ServerID        int64
	Stream, Address string
	At              time.Time
	Untold          bool // it was lifted here, and Postmark does not know
}

// SuppressionChange returns that of an address. Its time is zero if there was none.
func (r Reader) SuppressionChange(serverID int64, stream, address string) (SuppressionChange, error) {
	c, err := one(r, func(c *SuppressionChange) []any { return []any{stamp{&c.At}, &c.Untold} },
		`SELECT changed_at, untold FROM suppression_changes WHERE server_id = ? AND address = ? AND stream = ?`, serverID, address, stream)
	if c.ServerID, c.Stream, c.Address = serverID, stream, address; errors.Is(err, ErrNotFound) {
		err = nil
	}
	return c, err
}

// SetSuppressionChange adds or replaces one.
func (tx *Tx) SetSuppressionChange(c SuppressionChange) error {
	return tx.write(`INSERT INTO suppression_changes (server_id, address, stream, changed_at, untold) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (server_id, address, stream) DO UPDATE SET changed_at = excluded.changed_at, untold = excluded.untold`,
		c.ServerID, c.Address, c.Stream, at(c.At), c.Untold)
}

// noteLifting marks the change of an address as untold, if Postmark has ever told of that address.
func (tx *Tx) noteLifting(serverID, suppressionID int64) error {
	return tx.write(`UPDATE suppression_changes SET changed_at = ?, untold = TRUE
		WHERE (server_id, address, stream) = (SELECT server_id, address, stream FROM suppressions WHERE server_id = ? AND id = ?)`, at(Now()), serverID, suppressionID)
}
