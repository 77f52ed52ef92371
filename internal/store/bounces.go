package store

import (
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/bounce"
)

// Bounce points at the event of a bounce, a deferral or a complaint.
type Bounce struct {
	EventID  ids.ID
	Address  string
	Inactive bool // the suppression that it caused still stands
}

// BounceFilter narrows a list of bounces. A zero field matches all.
type BounceFilter struct {
	Stream, Tag string
	Class       bounce.Class
	Address     string // a part of it, in any case
	MessageID   ids.ID
	Inactive    *bool
	Period
}

const (
	isInactive = `(class <> '` + string(bounce.Transient) + `' AND EXISTS (SELECT 1 FROM suppressions s WHERE s.server_id = bounces.server_id
		AND s.address = bounces.address AND s.stream = bounces.stream AND s.message_id = bounces.message_id
		AND s.origin IN ('` + string(ByBounce) + `', '` + string(ByComplaint) + `')))`
	selectBounces = `SELECT id, address, ` + isInactive + ` FROM bounces`
)

func bounceColumns(b *Bounce) []any { return []any{&b.EventID, &b.Address, &b.Inactive} }

// AddBounce lists an event of m, which concerns address, among the bounces.
func (tx *Tx) AddBounce(m Message, e Event, address string) error {
	return tx.write(`INSERT INTO bounces (id, server_id, message_id, stream, tag, class, address, created_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		e.ID, m.ServerID, m.ID, m.Stream, m.Tag(), e.Class, address, at(e.CreatedAt))
}

// Bounce finds one of a server's bounces by the Number of its event.
func (r Reader) Bounce(serverID, number int64) (Bounce, error) {
	return one(r, bounceColumns, selectBounces+` WHERE server_id = ? AND id >= ? AND id < ?`, serverID, ids.Numbered(number), ids.Numbered(number+1))
}

// Bounces returns a window of a server's bounces, and how many match.
func (r Reader) Bounces(serverID int64, f BounceFilter, w Window) ([]Bounce, int, error) {
	var where conditions
	where.add("server_id = ?", serverID)
	where.addIfSet("stream = ?", f.Stream)
	where.addIfSet("tag = ?", f.Tag)
	where.addIfSet("class = ?", string(f.Class))
	where.addIfSet(holds("address"), fold(f.Address))
	where.addPeriod(f.Period)
	if !f.MessageID.IsZero() {
		where.add("message_id = ?", f.MessageID)
	}
	if f.Inactive != nil {
		where.add(isInactive+" = ?", *f.Inactive)
	}
	return windowed(r, bounceColumns, selectBounces, where, w)
}

// BounceCount is the number of bounces in a class.
type BounceCount struct {
	Class           bounce.Class
	Total, Inactive int
}

// CountBounces returns a BounceCount for each class that a server has.
func (r Reader) CountBounces(serverID int64) ([]BounceCount, error) {
	return all(r, func(c *BounceCount) []any { return []any{&c.Class, &c.Total, &c.Inactive} },
		`SELECT class, count(*), count(*) FILTER (WHERE `+isInactive+`) FROM bounces WHERE server_id = ? GROUP BY class ORDER BY class`, serverID)
}

// BounceTags returns the tags of a server's bounces.
func (r Reader) BounceTags(serverID int64) ([]string, error) {
	return all(r, single[string], `SELECT DISTINCT tag FROM bounces WHERE server_id = ? AND tag <> '' ORDER BY tag`, serverID)
}
