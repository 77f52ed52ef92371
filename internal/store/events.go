package store

import (
	"errors"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/visitor"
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
	EmailReceived    EventType = "email.received"
	EmailOpened      EventType = "email.opened"
	EmailClicked     EventType = "email.clicked"

	ThreadMerged       EventType = "thread.merged"
	SuppressionAdded   EventType = "suppression.added"
	SuppressionRemoved EventType = "suppression.removed"
	WebhookDisabled    EventType = "webhook.disabled"
	TenantChanged      EventType = "tenant.status_changed"
	ServerWarned       EventType = "server.complaints_high"
	ServerPaused       EventType = "server.broadcasts_paused"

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
	Recipient  string       `json:"recipient,omitempty"`
	Attempt    int          `json:"attempt,omitempty"`
	Reply      string       `json:"reply,omitempty"`
	Code       string       `json:"code,omitempty"`      // an enhanced status code, RFC 3463
	Exhausted  bool         `json:"exhausted,omitempty"` // it bounced because the retries ran out
	BadAddress bool         `json:"bad_address,omitempty"`
	Reason     string       `json:"reason,omitempty"`
	ReportID   int64        `json:"report_id,omitempty"` // the returned mail that told us
	Tally      Tally        `json:"tally,omitzero"`
	Hop        Hop          `json:"hop,omitzero"`
	DueAt      time.Time    `json:"due_at,omitzero"` // the scheduled time, or the next attempt
	Origin     Origin       `json:"origin,omitempty"`
	Feedback   string       `json:"feedback,omitempty"`    // the type of a complaint, RFC 5965 §7.3
	Class      bounce.Class `json:"class,omitempty"`       // of a bounce, a deferral or a complaint
	UpstreamID string       `json:"upstream_id,omitempty"` // Postmark's name for the message
	Provider   string       `json:"provider,omitempty"`    // of the mailbox, if it is one that we know by name
	Visit      Visit        `json:"visit,omitzero"`

	// For an event that is on no message's timeline.
	Cause       ids.ID       `json:"cause,omitzero"` // the message that led to it
	Stream      string       `json:"stream,omitempty"`
	Item        int64        `json:"item,omitempty"`         // the suppression, the webhook or the tenant
	ByRecipient bool         `json:"by_recipient,omitempty"` // who lifted the suppression
	Tenant      TenantChange `json:"tenant,omitzero"`
	Absorbed    ids.ID       `json:"absorbed,omitzero"` // the thread that was merged
	Thread      ids.ID       `json:"thread,omitzero"`   // and the one that it was merged into
}

// TenantChange is a tenant's new status.
type TenantChange struct {
	Domain   string       `json:"sending_domain"`
	Status   TenantStatus `json:"status"`
	Previous TenantStatus `json:"previous_status,omitempty"`
}

// Visit is an open or a click.
type Visit struct {
	First     bool   `json:"first,omitempty"`
	Link      string `json:"link,omitempty"`
	InText    bool   `json:"in_text,omitempty"` // the link was in the text, and not the HTML
	IP        string `json:"ip,omitempty"`
	UserAgent string `json:"user_agent,omitempty"`

	Visitor visitor.Visitor `json:"visitor,omitzero"`
}

// Place says where a click's link was, in Postmark's words.
func (v Visit) Place() string {
	if v.InText {
		return "Text"
	}
	return "HTML"
}

// Hop is the server that we talked to.
type Hop struct {
	Route  string `json:"route,omitempty"` // mx, relay, postmark or sandbox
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

// EventsCausedBy returns the events that a message led to, but that are on no timeline.
func (r Reader) EventsCausedBy(m Message) ([]Event, error) {
	return all(r, eventColumns, selectEvents+` WHERE message_id IS NULL AND id > ? AND server_id = ? AND `+holds("details")+` ORDER BY id`,
		m.ID, m.ServerID, m.ID.String())
}

// LastEventID returns the id of the newest event of any server, or zero.
func (r Reader) LastEventID() (ids.ID, error) {
	id, err := one(r, single[ids.ID], `SELECT id FROM events ORDER BY id DESC LIMIT 1`)
	if errors.Is(err, ErrNotFound) {
		return ids.ID{}, nil
	}
	return id, err
}

// EventsBetween returns a server's events after one id and up to another,
// oldest first. Ids are made inside updates, so they rise in commit order.
func (r Reader) EventsBetween(serverID int64, after, last ids.ID, limit int) ([]Event, error) {
	return all(r, eventColumns, selectEvents+` WHERE id > ? AND id <= ? AND server_id = ? ORDER BY id LIMIT ?`, after[:], last[:], serverID, limit)
}

// Telling is an event with the message whose timeline it is on.
type Telling struct {
	Event   Event
	Message Message
}

// Tellings returns those of a server from one event id up to another, oldest first.
func (r Reader) Tellings(serverID int64, first, end ids.ID, limit int) ([]Telling, error) {
	return all(r, func(t *Telling) []any { return append(eventColumns(&t.Event), messageColumns(&t.Message)...) },
		`SELECT * FROM (`+selectEvents+` WHERE id >= ? AND id < ? AND server_id = ? ORDER BY id LIMIT ?) e
		JOIN (`+selectMessages+`) m ON m.id = e.message_id`, first, end, serverID, limit)
}

// AddEvent stores e.
func (tx *Tx) AddEvent(e Event) error {
	return tx.write(`INSERT INTO events (id, server_id, message_id, type, details, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		e.ID, e.ServerID, e.MessageID, e.Type, asJSON(&e.EventDetails), at(e.CreatedAt))
}
