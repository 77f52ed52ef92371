package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// Origin says why an address is suppressed.
type Origin string

// The origins in use.
const (
	ByBounce    Origin = "bounce"
	ByComplaint Origin = "complaint"
	ByHand      Origin = "manual"
	ByRecipient Origin = "unsubscribe"
)

// Suppression stops a stream's mail to an address.
type Suppression struct {
	ID, ServerID int64
	Stream       string
	Address      string // as mail.Address.Key gives it
	Origin       Origin
	MessageID    ids.ID // the message that led to it, if one did
	CreatedAt    time.Time
}

const selectSuppressions = `SELECT id, server_id, stream, address, origin, message_id, created_at FROM suppressions`

func suppressionColumns(s *Suppression) []any {
	return []any{&s.ID, &s.ServerID, &s.Stream, &s.Address, &s.Origin, &s.MessageID, stamp{&s.CreatedAt}}
}

// Suppression finds the entry for an address.
func (r Reader) Suppression(serverID int64, stream, address string) (Suppression, error) {
	return one(r, suppressionColumns, selectSuppressions+` WHERE server_id = ? AND address = ? AND stream = ?`, serverID, address, stream)
}

// SuppressionByID returns one of a server's entries.
func (r Reader) SuppressionByID(serverID, id int64) (Suppression, error) {
	return one(r, suppressionColumns, selectSuppressions+` WHERE server_id = ? AND id = ?`, serverID, id)
}

// Suppressions returns a page of a server's entries. An empty stream means all.
func (r Reader) Suppressions(serverID int64, stream string, page Page[int64]) ([]Suppression, bool, error) {
	var where conditions
	where.add("server_id = ?", serverID)
	if stream != "" {
		where.add("stream = ?", stream)
	}
	return paged(r, suppressionColumns, selectSuppressions, where, page)
}

// AddSuppression stores s, unless its address is listed already.
func (tx *Tx) AddSuppression(s Suppression) (added bool, _ error) {
	n, err := tx.exec(`INSERT INTO suppressions (server_id, stream, address, origin, message_id, created_at) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		s.ServerID, s.Stream, s.Address, s.Origin, s.MessageID, at(s.CreatedAt))
	tx.doubtAll = tx.doubtAll || n > 0
	return n > 0, err
}

// DeleteSuppression removes an entry.
func (tx *Tx) DeleteSuppression(serverID, id int64) error {
	if err := tx.noteLifting(serverID, id); err != nil {
		return err
	}
	return tx.writeOne(`DELETE FROM suppressions WHERE server_id = ? AND id = ?`, serverID, id)
}
