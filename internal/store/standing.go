package store

import "time"

// Day numbers the days since 1970, in UTC.
type Day int64

// DayOf returns the Day that t lies in.
func DayOf(t time.Time) Day { return Day(t.Unix() / (24 * 60 * 60)) }

// Start returns the first moment of d.
func (d Day) Start() time.Time { return time.Unix(int64(d)*24*60*60, 0).UTC() }

// Standing is what a server's complaints have earned it.
type Standing string

// The standings.
const (
	Good   Standing = "good"
	Warned Standing = "warned"
	Paused Standing = "paused" // its broadcasts wait for the operator
)

// Tally counts a server's deliveries, and the complaints about them.
type Tally struct {
	Delivered  int64 `json:"delivered"`
	Complaints int64 `json:"complaints"`
}

func tallyColumns(t *Tally) []any { return []any{&t.Delivered, &t.Complaints} }

// Standing returns that of a server, even a deleted one.
func (r Reader) Standing(serverID int64) (Standing, error) {
	return one(r, single[Standing], `SELECT standing FROM servers WHERE id = ?`, serverID)
}

// SetStanding changes that of a server.
func (tx *Tx) SetStanding(serverID int64, s Standing) error {
	return tx.writeOne(`UPDATE servers SET standing = ? WHERE id = ?`, s, serverID)
}

// Tally sums a server's days from first on.
func (r Reader) Tally(serverID int64, first Day) (Tally, error) {
	return one(r, tallyColumns, `SELECT CAST(coalesce(sum(delivered), 0) AS BIGINT), CAST(coalesce(sum(complaints), 0) AS BIGINT)
		FROM server_days WHERE server_id = ? AND day >= ?`, serverID, first)
}

// AddTally adds to one day of a server, and returns that day's new sums.
func (tx *Tx) AddTally(serverID int64, day Day, t Tally) (Tally, error) {
	tx.tx.wrote = true
	return one(tx.Reader, tallyColumns, `INSERT INTO server_days (server_id, day, delivered, complaints) VALUES (?, ?, ?, ?)
		ON CONFLICT (server_id, day) DO UPDATE SET delivered = server_days.delivered + excluded.delivered,
		complaints = server_days.complaints + excluded.complaints RETURNING delivered, complaints`, serverID, day, t.Delivered, t.Complaints)
}

// DeleteTallies removes a server's days before the given one.
func (tx *Tx) DeleteTallies(serverID int64, before Day) error {
	return tx.write(`DELETE FROM server_days WHERE server_id = ? AND day < ?`, serverID, before)
}
