package store

import (
	"errors"
	"time"
)

// Lane sums up the jobs of one lane.
type Lane struct {
	Kind              JobKind
	Name              string
	Due, Later, Total int64 // the rest of Total is parked
	OldestAt          time.Time
	NextAt            time.Time // of the job that is due first
}

// Lanes returns the lanes with the most jobs. It reads the whole queue.
func (r Reader) Lanes(now time.Time, limit int) ([]Lane, error) {
	return all(r, func(l *Lane) []any {
		return []any{&l.Kind, &l.Name, &l.Due, &l.Later, &l.Total, stamp{&l.OldestAt}, stamp{&l.NextAt}}
	}, `SELECT kind, lane, count(*) FILTER (WHERE due_at <= ?), count(*) FILTER (WHERE due_at > ?), count(*), min(created_at), min(due_at)
		FROM jobs GROUP BY kind, lane ORDER BY count(*) DESC, lane LIMIT ?`, at(now), at(now), limit)
}

// LastError returns the error of a lane's newest job that has one, or "".
func (r Reader) LastError(lane string) (string, error) {
	text, err := one(r, single[string], `SELECT last_error FROM jobs WHERE lane = ? AND last_error <> '' ORDER BY created_at DESC LIMIT 1`, lane)
	if errors.Is(err, ErrNotFound) {
		return "", nil
	}
	return text, err
}

// HasLane reports whether a lane has any job.
func (r Reader) HasLane(lane string) (bool, error) {
	return one(r, single[bool], `SELECT EXISTS (SELECT 1 FROM jobs WHERE lane = ?)`, lane)
}

// PausedLanes returns the names of the lanes that the operator has paused.
func (r Reader) PausedLanes() ([]string, error) {
	return all(r, single[string], `SELECT name FROM paused_lanes ORDER BY name`)
}

// SetLanePaused pauses or resumes a lane.
func (tx *Tx) SetLanePaused(lane string, paused bool) error {
	if paused {
		return tx.write(`INSERT INTO paused_lanes (name) VALUES (?) ON CONFLICT DO NOTHING`, lane)
	}
	return tx.write(`DELETE FROM paused_lanes WHERE name = ?`, lane)
}
