package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/postwain/postwain/internal/ids"
)

// Removal is a request to erase what an account knows of an address.
type Removal struct {
	ID, AccountID int64
	Address       string // as mail.Address.Key gives it; empty once that is erased
	Notify        string // whom to tell then, if anyone
	Done          bool   // its job has ended too, so the log is scrubbed
}

// RemovalLane holds the job of each Removal, whose Item is its ID.
const RemovalLane = "removals"

// Removal returns one of any account.
func (r Reader) Removal(id int64) (Removal, error) {
	return one(r, func(m *Removal) []any { return []any{&m.ID, &m.AccountID, &m.Address, &m.Notify, &m.Done} },
		`SELECT id, account_id, address, notify, address = '' AND NOT EXISTS (SELECT 1 FROM jobs WHERE lane = ? AND item = removals.id)
		FROM removals WHERE id = ?`, RemovalLane, id)
}

// AddRemoval stores m and sets its ID.
func (tx *Tx) AddRemoval(m *Removal) (err error) {
	m.ID, err = tx.insert(`INSERT INTO removals (account_id, address, notify) VALUES (?, ?, ?)`, m.AccountID, m.Address, m.Notify)
	return err
}

// FinishRemoval forgets whom a removal was for.
func (tx *Tx) FinishRemoval(id int64) error {
	return tx.writeOne(`UPDATE removals SET address = '', notify = '' WHERE id = ?`, id)
}

const ofAccount = `server_id IN (SELECT id FROM servers WHERE account_id = ?)`

// quoted is an address as it stands in stored JSON.
func quoted(address string) string {
	text, _ := json.Marshal(address) // a string cannot fail
	return string(text)
}

// MessagesNaming returns the messages of an account that have an address among
// their parties. It reads them all, since only some parties are in an index.
func (r Reader) MessagesNaming(accountID int64, address string) ([]ids.ID, error) {
	return all(r, single[ids.ID], `SELECT id FROM messages WHERE `+ofAccount+` AND (sender = ?
		OR id IN (SELECT message_id FROM recipients WHERE address = ?)
		OR id IN (SELECT message_id FROM labels WHERE kind IN (?, ?) AND name = ?) OR `+holds("lower(details)")+`) ORDER BY id DESC`,
		accountID, address, address, partyLabel, forLabel, address, quoted(address))
}

// DeleteMessage removes a message with all that hangs on it. If it began a
// thread, the next oldest does so now.
func (tx *Tx) DeleteMessage(m Message) error {
	tx.doubtAll = true
	if err := tx.write(`DELETE FROM messages WHERE id = ?`, m.ID); err != nil {
		return err
	}
	id := m.ThreadID()
	thread, err := tx.Thread(m.ServerID, id)
	if errors.Is(err, ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	left, err := all(tx.Reader, single[ids.ID], `SELECT id FROM messages WHERE id = ? OR thread_id = ? ORDER BY id`, id, id)
	if err := errors.Join(err, tx.write(`DELETE FROM threads WHERE thread_id = ?`, id)); err != nil || len(left) == 0 {
		return err
	}
	if thread.ID, thread.NewestID = left[0], left[len(left)-1]; thread.ID != id {
		err = errors.Join(tx.MergeThread(id, thread.ID), tx.write(`UPDATE messages SET thread_id = NULL WHERE id = ?`, thread.ID))
	}
	return errors.Join(err, tx.SaveThread(thread))
}

// EraseTraces removes what an account keeps of an address outside its
// messages, and the jobs that deleted messages have left.
func (tx *Tx) EraseTraces(accountID int64, address string) error {
	return errors.Join(
		tx.write(`DELETE FROM suppressions WHERE `+ofAccount+` AND address = ?`, accountID, address),
		tx.write(`DELETE FROM events WHERE message_id IS NULL AND `+ofAccount+` AND `+holds("lower(details)"), accountID, quoted(address)),
		tx.write(`DELETE FROM suppression_changes WHERE `+ofAccount+` AND address = ?`, accountID, address),
		tx.write(`DELETE FROM early_events WHERE `+holds("lower(event)"), quoted(address)),
		tx.write(`DELETE FROM inbound_rules WHERE `+ofAccount+` AND rule = ?`, accountID, address),
		// The key itself stays, so that a retry of its request still sends nothing.
		tx.write(`UPDATE idempotency_keys SET reply = replace(reply, ?, ?) WHERE `+ofAccount+` AND `+holds("reply"),
			strings.Trim(quoted(address), `"`), "(erased)", accountID, strings.Trim(quoted(address), `"`)),
		tx.write(`DELETE FROM idempotency_keys WHERE `+ofAccount+` AND `+holds("lower(name)"), accountID, address),
		tx.write(`UPDATE webhook_attempts SET reply = '' WHERE webhook_id IN (SELECT id FROM webhooks WHERE `+ofAccount+`) AND `+holds("lower(reply)"),
			accountID, address),
		tx.write(`DELETE FROM jobs WHERE kind IN (?, ?) AND NOT EXISTS (SELECT 1 FROM messages WHERE id = jobs.subject)`, DeliverJob, ReleaseJob),
		tx.write(`DELETE FROM jobs WHERE kind = ? AND NOT EXISTS (SELECT 1 FROM events WHERE id = jobs.subject)`, WebhookJob))
}

// UnmatchedReportsNaming returns the reports that match no message and hold an address.
func (r Reader) UnmatchedReportsNaming(address string) (naming []int64, _ error) {
	list, err := all(r, single[int64], `SELECT id FROM reports WHERE message_id IS NULL`)
	for _, id := range list {
		if raw, err := r.RawReport(id); err != nil && !errors.Is(err, ErrNotFound) {
			return nil, err
		} else if bytes.Contains(bytes.ToLower(raw), []byte(address)) {
			naming = append(naming, id)
		}
	}
	return naming, err
}

// DeleteReport removes a report, if it exists.
func (tx *Tx) DeleteReport(id int64) error { return tx.write(`DELETE FROM reports WHERE id = ?`, id) }

// Updates wait for a Rewrite, so a larger file is not rewritten while it serves.
const maxEffaced = 64 << 20

// Efface does as much against the traces of deleted rows as a running server can afford.
func (db *DB) Efface(ctx context.Context) error {
	if db.dialect.scrub == "" {
		return nil
	}
	size, err := one(db.Read(ctx), single[int64], `SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()`)
	if err != nil {
		return err
	} else if size > maxEffaced {
		return db.Scrub(ctx)
	}
	return db.Rewrite(ctx)
}

// Scrub takes what was deleted out of SQLite's log too. PostgreSQL leaves that to its vacuum.
func (db *DB) Scrub(ctx context.Context) error {
	if db.dialect.scrub == "" {
		return nil
	}
	var busy, pages, moved int
	if err := db.pool.QueryRowContext(ctx, db.dialect.scrub).Scan(&busy, &pages, &moved); err != nil || busy == 0 {
		return err
	}
	return errors.New("the log is in use")
}
