package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/postwain/postwain/internal/ids"
)

// Keeper is a server, deleted or not, as retention sees it.
type Keeper struct {
	ID       int64
	Deleted  bool
	Settings ServerSettings
}

const selectKeepers = `SELECT id, deleted_at IS NOT NULL, settings FROM servers`

func keeperColumns(k *Keeper) []any { return []any{&k.ID, &k.Deleted, asJSON(&k.Settings)} }

// Keepers returns every server that there has been.
func (r Reader) Keepers() ([]Keeper, error) {
	return all(r, keeperColumns, selectKeepers+` ORDER BY id`)
}

// Keeper returns one of them.
func (r Reader) Keeper(id int64) (Keeper, error) {
	return one(r, keeperColumns, selectKeepers+` WHERE id = ?`, id)
}

// TakeTurnToExpire waits for any other process's update that called it. They
// would otherwise mend one thread at the same time.
func (tx *Tx) TakeTurnToExpire() error { return tx.SetSetting("retention turn", []byte{1}) }

const (
	// The kind is spelled out, so that the planner can use jobs_by_event.
	webhookJobs = `jobs WHERE kind = '` + string(WebhookJob) + `'`
	// A parked job was given up on. The coalesce keeps the planner off jobs_by_time.
	eventIsOwed = `EXISTS (SELECT 1 FROM ` + webhookJobs + ` AND subject = events.id AND coalesce(due_at, 0) > 0)`
	unfinished  = `('` + string(Scheduled) + `', '` + string(Queued) + `', '` + string(Sending) + `')`
	settledBy   = `status NOT IN ` + unfinished + `
		AND NOT EXISTS (SELECT 1 FROM recipients r WHERE r.message_id = messages.id AND (r.status IN ` + unfinished + ` OR r.updated_at >= ?))
		AND NOT EXISTS (SELECT 1 FROM events WHERE message_id = messages.id AND ` + eventIsOwed + `)`
)

// SettledMessages returns a server's next messages after an id that were done
// with by a time, and of which no webhook is still to be told. Oldest first.
func (r Reader) SettledMessages(serverID int64, after ids.ID, by time.Time, limit int) ([]Message, error) {
	return all(r, messageColumns, selectMessages+` WHERE server_id = ? AND id > ? AND id < ? AND `+settledBy+` ORDER BY id LIMIT ?`,
		serverID, after[:], ids.At(by), at(by), limit)
}

// ExpireMessage removes a message with its abandoned webhook jobs, if SettledMessages would still return it.
func (tx *Tx) ExpireMessage(id ids.ID, by time.Time) (removed bool, _ error) {
	m, err := one(tx.Reader, messageColumns, selectMessages+` WHERE id = ? AND `+settledBy, id, at(by))
	if errors.Is(err, ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	// Asked event by event: given a list of them, SQLite would walk all the webhook jobs.
	if err := tx.write(`DELETE FROM jobs WHERE id IN (SELECT jobs.id FROM events CROSS JOIN `+webhookJobs+` AND subject = events.id AND message_id = ?)`, id); err != nil {
		return false, err
	}
	return true, tx.DeleteMessage(m)
}

// Aside names an event that is on no timeline.
type Aside struct {
	ID       ids.ID
	ServerID int64
}

// Asides returns the next of them after an id, from before a time. Oldest first.
func (r Reader) Asides(after ids.ID, before time.Time, limit int) ([]Aside, error) {
	return all(r, func(a *Aside) []any { return []any{&a.ID, &a.ServerID} },
		`SELECT id, server_id FROM events WHERE message_id IS NULL AND id > ? AND id < ? ORDER BY id LIMIT ?`, after[:], ids.At(before), limit)
}

// ExpireEvent removes an event with its abandoned jobs, unless a webhook is still to be told of it.
func (tx *Tx) ExpireEvent(id ids.ID) error {
	if n, err := tx.exec(`DELETE FROM events WHERE id = ? AND NOT `+eventIsOwed, id); err != nil || n == 0 {
		return err
	}
	return tx.write(`DELETE FROM `+webhookJobs+` AND subject = ?`, id)
}

// Stale is a set of rows on which nothing hangs.
type Stale struct {
	rows   string // a table and a condition, within which id is a key
	args   []any
	old    string // the condition on their age
	cutoff any
}

// StaleAttempts is a server's webhook attempts from before a time.
func StaleAttempts(serverID int64, before time.Time) Stale {
	return Stale{"webhook_attempts WHERE webhook_id IN (SELECT id FROM webhooks WHERE server_id = ?)", []any{serverID}, "id < ?", ids.At(before)}
}

// StaleBulks is a server's bulk requests from before a time that are Done.
func StaleBulks(serverID int64, before time.Time) Stale {
	return Stale{"bulks WHERE server_id = ? AND released + failed >= total", []any{serverID}, "id < ?", ids.At(before)}
}

// StaleReports is the reports from before a time that match no message.
func StaleReports(before time.Time) Stale {
	return Stale{"reports WHERE message_id IS NULL", nil, "created_at < ?", at(before)}
}

// StaleEarlyEvents is Postmark's events from before a time that never found their message.
func StaleEarlyEvents(before time.Time) Stale {
	return Stale{"early_events WHERE TRUE", nil, "id < ?", ids.At(before)}
}

// Has reports whether any row is in s.
func (r Reader) Has(s Stale) (bool, error) {
	return one(r, single[bool], `SELECT EXISTS (SELECT 1 FROM `+s.rows+` AND `+s.old+`)`, slices.Concat(s.args, []any{s.cutoff})...)
}

// Expire removes up to limit rows of s.
func (tx *Tx) Expire(s Stale, limit int) error {
	return tx.write(`DELETE FROM `+s.rows+` AND id IN (SELECT id FROM `+s.rows+` AND `+s.old+` LIMIT ?)`,
		slices.Concat(s.args, s.args, []any{s.cutoff, limit})...)
}

// Shrink gives SQLite's free pages back to the file system, a few in each
// commit. PostgreSQL's own vacuum reuses its space.
func (db *DB) Shrink(ctx context.Context) error {
	if db.dialect.goose != goose.DialectSQLite3 {
		return nil
	}
	free, err := one(db.Read(ctx), single[int], `PRAGMA freelist_count`)
	if err != nil || free == 0 {
		return err
	}
	for ; free > 0; free -= 256 {
		if err := db.Update(ctx, func(tx *Tx) error {
			tx.tx.wrote = true
			// It frees one page for each empty row that is read.
			_, err := all(tx.Reader, func(*struct{}) []any { return nil }, `PRAGMA incremental_vacuum(256)`)
			return err
		}); err != nil {
			return err
		}
	}
	_, err = db.pool.ExecContext(ctx, `PRAGMA wal_checkpoint(PASSIVE)`) // only this cuts the file
	return err
}
