package store

import (
	"strings"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
)

// Status is how far a message, or one recipient's copy, has come.
type Status string

// The statuses. Package outcome decides the moves between them.
const (
	Scheduled  Status = "scheduled"
	Queued     Status = "queued"
	Sending    Status = "sending"
	Sent       Status = "sent"
	Delivered  Status = "delivered"
	Bounced    Status = "bounced"
	Complained Status = "complained"
	Canceled   Status = "canceled"
)

// Statuses lists every Status.
var Statuses = []Status{Scheduled, Queued, Sending, Sent, Delivered, Bounced, Complained, Canceled}

// IDField is the header that carries a message's id. A complaint that quotes
// it is matched, whatever Message-ID the sender chose.
const IDField = "X-Postwain-Id"

// Message is an outgoing email, without its body.
type Message struct {
	ID          ids.ID
	ServerID    int64
	DomainID    int64 // 0 for sandbox mail from a domain that is not verified
	Stream      string
	Status      Status
	Attempted   bool // delivery to some recipient has been tried
	Subject     string
	CreatedAt   time.Time
	ScheduledAt time.Time
	Details
}

// Details is the part of a Message that never changes and is never searched.
type Details struct {
	From       mail.Address   `json:"from"`
	To         []mail.Address `json:"to,omitempty"`
	Cc         []mail.Address `json:"cc,omitempty"`
	Bcc        []mail.Address `json:"bcc,omitempty"`
	ReplyTo    []mail.Address `json:"reply_to,omitempty"`
	MessageID  string         `json:"message_id"`
	Tags       []Label        `json:"tags,omitempty"`
	Metadata   []Label        `json:"metadata,omitempty"`
	Sandbox    bool           `json:"sandbox,omitempty"`
	Size       int64          `json:"size"`      // of the stored header and body
	BodyHash   []byte         `json:"body_hash"` // for DKIM
	EightBit   bool           `json:"eight_bit,omitempty"`
	UTF8Header bool           `json:"utf8_header,omitempty"`
}

// Label is a tag, or an entry of metadata.
type Label struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// LabelMap returns labels by name. It never returns nil.
func LabelMap(labels []Label) map[string]string {
	m := make(map[string]string, len(labels))
	for _, l := range labels {
		m[l.Name] = l.Value
	}
	return m
}

const (
	tagLabel      = "tag"
	metadataLabel = "metadata"
)

const selectMessages = `SELECT id, server_id, domain_id, stream, status, attempted, subject, details, created_at, scheduled_at FROM messages`

func messageColumns(m *Message) []any {
	return []any{
		&m.ID, &m.ServerID, reference{&m.DomainID}, &m.Stream, &m.Status, &m.Attempted,
		&m.Subject, asJSON(&m.Details), stamp{&m.CreatedAt}, stamp{&m.ScheduledAt},
	}
}

// Message returns one of a server's messages.
func (r Reader) Message(serverID int64, id ids.ID) (Message, error) {
	return one(r, messageColumns, selectMessages+` WHERE id = ? AND server_id = ?`, id, serverID)
}

// AnyMessage returns a message of any server. It is for ids that we vouch
// for, from a job or under our signature, and never for one that a user sent.
func (r Reader) AnyMessage(id ids.ID) (Message, error) {
	return one(r, messageColumns, selectMessages+` WHERE id = ?`, id)
}

// Filter narrows a list of messages. A zero field matches all.
type Filter struct {
	Status        Status
	Stream        string
	From, To      string // as mail.Address.Key gives them; To covers Cc and Bcc
	Subject       string // a part of it, in any case
	Tag, Metadata Label  // an empty Value matches any
	Since, Until  time.Time
}

// Messages returns a page of a server's messages.
func (r Reader) Messages(serverID int64, f Filter, page Page[ids.ID]) ([]Message, bool, error) {
	var where conditions
	where.add("server_id = ?", serverID)
	for _, c := range []struct{ value, clause string }{
		{string(f.Status), "status = ?"},
		{f.Stream, "stream = ?"},
		{f.From, "sender = ?"},
		{f.To, "id IN (SELECT message_id FROM recipients WHERE address = ?)"},
		// Unlike LIKE, replace gives no character a special meaning.
		{fold(f.Subject), "replace(subject_fold, ?, '') <> subject_fold"},
	} {
		if c.value != "" {
			where.add(c.clause, c.value)
		}
	}
	where.addLabel(tagLabel, f.Tag)
	where.addLabel(metadataLabel, f.Metadata)
	if !f.Since.IsZero() {
		where.add("created_at >= ?", at(f.Since))
	}
	if !f.Until.IsZero() {
		where.add("created_at < ?", at(f.Until))
	}
	return paged(r, messageColumns, selectMessages, where, page)
}

// fold is done here because lower() knows only ASCII in SQLite, and in
// PostgreSQL under the C locale. Going through upper case joins ς and σ.
func fold(text string) string { return strings.ToLower(strings.ToUpper(text)) }

func (c *conditions) addLabel(kind string, l Label) {
	const labelled = "id IN (SELECT message_id FROM labels WHERE kind = ? AND name = ?"
	if l.Value != "" {
		c.add(labelled+" AND value = ?)", kind, l.Name, l.Value)
	} else if l.Name != "" {
		c.add(labelled+")", kind, l.Name)
	}
}

// AddMessage stores a message whole.
func (tx *Tx) AddMessage(m Message, body *Body, recipients []Recipient) error {
	err := tx.write(`INSERT INTO messages (id, server_id, domain_id, stream, status, attempted, sender, subject, subject_fold, details, created_at, scheduled_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		m.ID, m.ServerID, reference{&m.DomainID}, m.Stream, m.Status, m.Attempted, m.From.Key(), m.Subject, fold(m.Subject),
		asJSON(&m.Details), at(m.CreatedAt), at(m.ScheduledAt))
	if err != nil {
		return err
	}
	for kind, labels := range map[string][]Label{tagLabel: m.Tags, metadataLabel: m.Metadata} {
		for _, l := range labels {
			if err := tx.write(`INSERT INTO labels (message_id, kind, name, value) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING`, m.ID, kind, l.Name, l.Value); err != nil {
				return err
			}
		}
	}
	if err := tx.addRecipients(m.ID, recipients); err != nil {
		return err
	}
	return tx.addBody(m.ID, body)
}

// SaveMessage stores the parts of m that can change.
func (tx *Tx) SaveMessage(m Message) error {
	return tx.writeOne(`UPDATE messages SET status = ?, attempted = ?, scheduled_at = ? WHERE id = ?`, m.Status, m.Attempted, at(m.ScheduledAt), m.ID)
}
