package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// EventType is our own name for what happened. Each webhook format has its own.
type EventType string

// The types of event.
const (
	EmailQueued      EventType = "email.queued" // never stored: the message's own row says as much
	EmailScheduled   EventType = "email.scheduled"
	EmailCanceled    EventType = "email.canceled"
	EmailSuppressed  EventType = "email.suppressed"
	EmailSent        EventType = "email.sent"
	EmailDeferred    EventType = "email.deferred"
	EmailDelivered   EventType = "email.delivered"
	EmailBounced     EventType = "email.bounced"
	EmailComplained  EventType = "email.complained"
	EmailAutoReplied EventType = "email.auto_replied"
	EmailReturned    EventType = "email.returned"

	ServerWarned EventType = "server.complaints_high"
	ServerPaused EventType = "server.broadcasts_paused"

	// EveryEvent subscribes a webhook to all types, those of later releases too.
	EveryEvent EventType = "*"
)

// Event is an immutable fact.
type Event struct {
	ID        ids.ID
	ServerID  int64
	MessageID ids.ID
	Type      EventType
	CreatedAt time.Time
	EventDetails
}

// EventDetails is what an Event says beyond its type. Most types use few of these.
type EventDetails struct {
	Recipient  string    `json:"recipient,omitempty"`
	Attempt    int       `json:"attempt,omitempty"`
	Reply      string    `json:"reply,omitempty"`
	Code       string    `json:"code,omitempty"`      // an enhanced status code, RFC 3463
	Exhausted  bool      `json:"exhausted,omitempty"` // it bounced because the retries ran out
	BadAddress bool      `json:"bad_address,omitempty"`
	Reason     string    `json:"reason,omitempty"`
	ReportID   int64     `json:"report_id,omitempty"` // the returned mail that told us
	Tally      Tally     `json:"tally,omitzero"`
	Hop        Hop       `json:"hop,omitzero"`
	DueAt      time.Time `json:"due_at,omitzero"` // the scheduled time, or the next attempt
	Origin     Origin    `json:"origin,omitempty"`
}

// Hop is the server that we talked to.
type Hop struct {
	Route  string `json:"route,omitempty"` // mx, relay or sandbox
	Host   string `json:"host,omitempty"`
	IP     string `json:"ip,omitempty"`
	TLS    string `json:"tls,omitempty"`    // the version; empty for plain text
	Policy string `json:"policy,omitempty"` // what was demanded of TLS
	Source string `json:"source,omitempty"` // our own address, if it came from a pool
}

const selectEvents = `SELECT id, server_id, message_id, type, details, created_at FROM events`

func eventColumns(e *Event) []any {
	return []any{&e.ID, &e.ServerID, &e.MessageID, &e.Type, asJSON(&e.EventDetails), stamp{&e.CreatedAt}}
}

// Event returns the event that a job names.
func (r Reader) Event(id ids.ID) (Event, error) {
	return one(r, eventColumns, selectEvents+` WHERE id = ?`, id)
}

// Events returns a message's events, oldest first.
func (r Reader) Events(messageID ids.ID) ([]Event, error) {
	return all(r, eventColumns, selectEvents+` WHERE message_id = ? ORDER BY id`, messageID)
}

// AddEvent stores e.
func (tx *Tx) AddEvent(e Event) error {
	return tx.write(`INSERT INTO events (id, server_id, message_id, type, details, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		e.ID, e.ServerID, e.MessageID, e.Type, asJSON(&e.EventDetails), at(e.CreatedAt))
}
