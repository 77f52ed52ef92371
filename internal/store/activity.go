package store

import (
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// Search narrows a list of sent and received mail together. A zero field matches all.
type Search struct {
	Address  string // of the sender or a recipient, as mail.Address.Key gives it
	Text     string // a part of the subject or of an address, in any case
	Tag      string // a name, a value, or name:value
	Status   Status
	Deferred bool // delivery has been tried, and will be again
	Period
}

// Activity returns the newest messages of a server that are older than after,
// unless that is zero, and whether there are more.
//
// An address, a status and a period are found through indexes. Text and Tag
// are tested on each message in turn, until the page is full.
func (r Reader) Activity(serverID int64, s Search, after ids.ID, limit int) (list []Message, more bool, _ error) {
	for _, from := range s.indexes() {
		where := s.conditions(serverID, from, after)
		query := strings.TrimSuffix(selectMessages, "messages") + from.tables + " WHERE " + strings.Join(where.clauses, " AND ")
		found, err := all(r, messageColumns, query+" ORDER BY "+from.id+" DESC LIMIT ?", append(where.args, limit+1)...)
		if err != nil {
			return nil, false, err
		}
		list = append(list, found...)
	}
	slices.SortFunc(list, func(a, b Message) int { return b.ID.Compare(a.ID) })
	list = slices.CompactFunc(list, func(a, b Message) bool { return a.ID == b.ID })
	return list[:min(len(list), limit)], len(list) > limit, nil
}

// index is a way to walk messages in the order of their ids, with no sorting.
type index struct {
	tables, id string
	conditions
}

func (s Search) indexes() []index {
	if s.Address == "" {
		return []index{{tables: "messages", id: "id"}}
	}
	// CROSS JOIN makes SQLite start from the address, however much mail the server has.
	joined := func(ids string, args ...any) index {
		return index{"(" + ids + ") found CROSS JOIN messages", "message_id", conditions{[]string{"id = message_id"}, args}}
	}
	return []index{
		joined(`SELECT message_id FROM recipients WHERE address = ?`, s.Address),
		joined(`SELECT message_id FROM labels WHERE kind = ? AND name = ? AND value = ''`, forLabel, s.Address),
		{"messages", "id", conditions{[]string{"sender = ?"}, []any{s.Address}}},
	}
}

func (s Search) conditions(serverID int64, from index, after ids.ID) conditions {
	where := from.conditions
	where.add("server_id = ?", serverID)
	if !s.Since.IsZero() {
		where.add(from.id+" >= ?", ids.At(s.Since))
	}
	if end := ids.At(s.Until); !s.Until.IsZero() && (after.IsZero() || end.Compare(after) < 0) {
		after = end
	}
	if !after.IsZero() {
		where.add(from.id+" < ?", after)
	}
	hasStatus := "status = ?"
	if s.Address != "" {
		hasStatus = "status || '' = ?" // so that the index of statuses does not replace that of senders
	}
	if where.addIfSet(hasStatus, string(s.Status)); s.Deferred {
		where.add(hasStatus+" AND attempted", Queued)
	}
	if s.Tag != "" {
		where.add(`EXISTS (SELECT 1 FROM labels l WHERE l.message_id = id AND l.kind = ? AND ? IN (l.name, l.value, l.name || ':' || l.value))`, tagLabel, s.Tag)
	}
	if text := fold(s.Text); text != "" {
		where.add("("+holds("subject_fold")+" OR "+holds("sender")+
			" OR EXISTS (SELECT 1 FROM recipients r WHERE r.message_id = id AND "+holds("r.address")+")"+
			" OR stream = ? AND EXISTS (SELECT 1 FROM labels l WHERE l.message_id = id AND l.kind = ? AND "+holds("l.name")+"))",
			text, text, text, InboundStream, forLabel, text)
	}
	return where
}

// AttemptsCausedBy returns the newest webhook attempts at the events of a
// message, and at those that it led to by a time, such as a suppression.
func (r Reader) AttemptsCausedBy(messageID ids.ID, by time.Time, limit int) ([]WebhookAttempt, error) {
	return all(r, func(a *WebhookAttempt) []any {
		return []any{&a.WebhookID, &a.ID, &a.EventID, &a.EventType, &a.Number, &a.Status, &a.Reply, &a.Took}
	}, `SELECT webhook_id, id, event_id, event_type, number, status, reply, took FROM webhook_attempts WHERE event_id IN (
		SELECT id FROM events WHERE message_id = ?
		UNION ALL SELECT id FROM events WHERE message_id IS NULL AND id > ? AND id < ? AND `+holds("details")+`
		) ORDER BY id DESC LIMIT ?`, messageID, messageID, ids.At(by), `"cause":"`+messageID.String(), limit)
}

// SuppressionsContaining is Suppressions, for the addresses that hold a text in any case.
func (r Reader) SuppressionsContaining(serverID int64, stream, text string, page Page[int64]) ([]Suppression, bool, error) {
	var where conditions
	where.add("server_id = ?", serverID)
	where.addIfSet("stream = ?", stream)
	where.addIfSet(holds("address"), fold(text))
	return paged(r, suppressionColumns, selectSuppressions, where, page)
}
