package store

import (
	"database/sql"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/ids"
)

const (
	citesLabel = "cites" // the message names this Ref as a forerunner
	partyLabel = "party" // this address takes part in a received message
)

// Thread is a conversation that is more than one sent message. Its ID is that
// of its oldest message.
type Thread struct {
	ID, NewestID ids.ID
	ServerID     int64
	InboxID      int64 // the first that it reached
}

const selectThreads = `SELECT thread_id, id, server_id, inbox_id FROM threads`

func threadColumns(t *Thread) []any {
	return []any{&t.ID, &t.NewestID, &t.ServerID, reference{&t.InboxID}}
}

// Thread returns one of a server's threads.
func (r Reader) Thread(serverID int64, id ids.ID) (Thread, error) {
	return one(r, threadColumns, selectThreads+` WHERE server_id = ? AND thread_id = ?`, serverID, id)
}

// Threads returns a page of a server's threads, by NewestID. An inboxID of 0 means all.
func (r Reader) Threads(serverID, inboxID int64, page Page[ids.ID]) ([]Thread, bool, error) {
	var where conditions
	where.add("server_id = ?", serverID)
	if inboxID != 0 {
		where.add(`thread_id IN (SELECT coalesce(m.thread_id, m.id) FROM labels JOIN messages m ON m.id = message_id WHERE kind = ? AND name = ?)`,
			inboxLabel, strconv.FormatInt(inboxID, 10))
	}
	return paged(r, threadColumns, selectThreads, where, page)
}

// ThreadMessages returns the newest messages of a thread, oldest first.
func (r Reader) ThreadMessages(id ids.ID, limit int) ([]Message, error) {
	list, err := all(r, messageColumns, selectMessages+` WHERE id = ? OR thread_id = ? ORDER BY id DESC LIMIT ?`, id, id, limit)
	slices.Reverse(list)
	return list, err
}

// ThreadInboxes returns the inboxes that hold a message of a thread.
func (r Reader) ThreadInboxes(id ids.ID) ([]int64, error) {
	return all(r, single[int64], `SELECT DISTINCT CAST(name AS BIGINT) FROM labels
		WHERE message_id IN (SELECT id FROM messages WHERE id = ? OR thread_id = ?) AND kind || '' = ?`, id, id, inboxLabel)
}

// CountThread returns the number of messages in a thread.
func (r Reader) CountThread(id ids.ID) (int, error) {
	return one(r, single[int], `SELECT 1 + count(*) FROM messages WHERE thread_id = ?`, id)
}

// ThreadOfRef returns the thread of a message that has or cites a Ref, or zero.
// All such messages are in one thread, and a Ref belongs to one server.
func (r Reader) ThreadOfRef(ref []byte) (ids.ID, error) {
	id, err := one(r, single[ids.ID], `SELECT coalesce(thread_id, id) FROM messages WHERE ref = ?
		UNION ALL SELECT coalesce(thread_id, id) FROM labels JOIN messages ON id = message_id WHERE kind = ? AND name = ? LIMIT 1`,
		ref, citesLabel, hex.EncodeToString(ref))
	if errors.Is(err, ErrNotFound) {
		return ids.ID{}, nil
	}
	return id, err
}

// MessagesWith returns a server's newest messages since a time that were sent
// to an address, or received with it as a party. Each has only its ID, Subject, JoinedThread and CreatedAt.
func (r Reader) MessagesWith(serverID int64, address string, since time.Time, limit int) ([]Message, error) {
	into := func(m *Message) []any { return []any{&m.ID, &m.Subject, &m.JoinedThread, stamp{&m.CreatedAt}} }
	// Each half stops at the limit, however much mail the address has. + 0 keeps the planner from walking all the server's.
	const from, newest = `SELECT * FROM (SELECT id, subject, thread_id, created_at FROM `,
		` AND message_id >= ? AND server_id + 0 = ? ORDER BY message_id DESC LIMIT ?) half`
	return all(r, into, from+`recipients JOIN messages ON id = message_id WHERE address = ?`+newest+
		` UNION ALL `+from+`labels JOIN messages ON id = message_id WHERE kind = ? AND name = ? AND value = ''`+newest+` ORDER BY id DESC LIMIT ?`,
		address, ids.At(since), serverID, limit, partyLabel, address, ids.At(since), serverID, limit, limit)
}

// AddClues stores what later messages can find a message's thread by.
func (tx *Tx) AddClues(messageID ids.ID, cites [][]byte, parties []string) error {
	var refs, addresses []Label
	for _, ref := range cites {
		refs = append(refs, Label{Name: hex.EncodeToString(ref)})
	}
	for _, address := range parties {
		addresses = append(addresses, Label{Name: address})
	}
	return errors.Join(tx.addLabels(messageID, citesLabel, refs), tx.addLabels(messageID, partyLabel, addresses))
}

// SaveThread adds t, or gives it a newer message, and an inbox if it has none.
func (tx *Tx) SaveThread(t Thread) error {
	return tx.write(`INSERT INTO threads (thread_id, id, server_id, inbox_id) VALUES (?, ?, ?, ?)
		ON CONFLICT (thread_id) DO UPDATE SET id = CASE WHEN excluded.id > threads.id THEN excluded.id ELSE threads.id END,
		inbox_id = coalesce(threads.inbox_id, excluded.inbox_id)`, t.ID, t.NewestID, t.ServerID, reference{&t.InboxID})
}

// MergeThread moves the messages of one thread, and its Ordered jobs, to another.
func (tx *Tx) MergeThread(absorbed, into ids.ID) error {
	return errors.Join(
		tx.write(`UPDATE messages SET thread_id = ? WHERE id = ? OR thread_id = ?`, into, absorbed, absorbed),
		tx.write(`UPDATE jobs SET sequence = ? WHERE ordered AND sequence = ?`, into, absorbed),
		tx.write(`DELETE FROM threads WHERE thread_id = ?`, absorbed))
}

// Admit stores the status and the thread of a blocked message that is released.
func (tx *Tx) Admit(m Message) error {
	return tx.writeOne(`UPDATE messages SET status = ?, thread_id = ?, ref = ? WHERE id = ?`, m.Status, m.JoinedThread, orNull(m.Ref), m.ID)
}

func inboxLabels(m Message) []Label {
	if m.Arrival == nil || m.Arrival.InboxID == 0 {
		return nil
	}
	return []Label{{Name: strconv.FormatInt(m.Arrival.InboxID, 10)}}
}

// orNull stores no bytes as NULL, on which the drivers differ.
func orNull(b []byte) sql.Null[[]byte] { return sql.Null[[]byte]{V: b, Valid: len(b) > 0} }
