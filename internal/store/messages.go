package store

import (
	"cmp"
	"errors"
	"slices"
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

	// Of mail that came in.
	Received Status = "received"
	Blocked  Status = "blocked"
)

// InboundStream is the stream of mail that came in.
const InboundStream = "inbound"

// Statuses lists those of outgoing mail.
var Statuses = []Status{Scheduled, Queued, Sending, Sent, Delivered, Bounced, Complained, Canceled}

// IDField is the header that carries a message's id. A complaint that quotes
// it is matched, whatever Message-ID the sender chose.
const IDField = "X-Postwain-Id"

// Message is an email, sent or received, without its body.
type Message struct {
	ID           ids.ID
	ServerID     int64
	DomainID     int64 // 0 for sandbox mail from a domain that is not verified
	Stream       string
	Status       Status
	Attempted    bool // delivery to some recipient has been tried
	Subject      string
	JoinedThread ids.ID // zero if it began its own
	Ref          []byte // what its Message-ID is found by, unless that holds its ID
	CreatedAt    time.Time
	ScheduledAt  time.Time
	Details

	onlyPiece []byte // of its body, if that is at hand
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
	Arrival    *Arrival       `json:"arrival,omitempty"` // only for mail that came in

	Filenames   []string `json:"filenames,omitempty"` // of the attachments, if we composed it
	Submitted   bool     `json:"submitted,omitempty"` // its sender composed it
	TenantID    int64    `json:"tenant_id,omitempty"`
	Upstream    bool     `json:"upstream,omitempty"`    // it is for Postmark to sign, track and send
	OnPostmark  bool     `json:"on_postmark,omitempty"` // and that with its tenant's own token
	Broadcast   bool     `json:"broadcast,omitempty"`   // its stream carries mail that nobody is waiting for
	Tracking    Tracking `json:"tracking,omitzero"`
	Unsubscribe OptOut   `json:"unsubscribe,omitempty"`
	TemplateID  int64    `json:"template_id,omitempty"`
	FakeBounce  string   `json:"fake_bounce,omitempty"` // the class that a test address is to bounce with
}

// Arrival is how a message came in, and what we found in it.
type Arrival struct {
	MailFrom    string         `json:"mail_from"`
	For         []mail.Address `json:"for"`                // the envelope's recipients in this inbox
	InboxID     int64          `json:"inbox_id,omitempty"` // 0 for the server's own address
	MailboxHash string         `json:"mailbox_hash,omitempty"`
	Preview     string         `json:"preview,omitempty"`
	Files       int            `json:"files,omitempty"`
	Attachments []File         `json:"attachments,omitempty"` // the first of those files
	SPF         string         `json:"spf"`
	DKIM        string         `json:"dkim"`
	DMARC       string         `json:"dmarc"`
	SpamScore   *float64       `json:"spam_score,omitempty"`
	BlockedFor  string         `json:"blocked_for,omitempty"`
}

// File is a mail.Attachment as it is stored.
type File struct {
	Filename    string `json:"filename,omitempty"`
	ContentType string `json:"content_type"`
	ContentID   string `json:"content_id,omitempty"`
	Inline      bool   `json:"inline,omitempty"`
	Size        int64  `json:"size"`
}

// ThreadID returns the thread that m is in now.
func (m Message) ThreadID() ids.ID { return cmp.Or(m.JoinedThread, m.ID) }

// FreeTag is the name under which Postmark's one tag is kept.
const FreeTag = "tag"

// Tag returns m's FreeTag, or "".
func (m Message) Tag() string {
	if i := slices.IndexFunc(m.Tags, func(l Label) bool { return l.Name == FreeTag }); i >= 0 {
		return m.Tags[i].Value
	}
	return ""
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
	inboxLabel    = "inbox"
	forLabel      = "for"  // a recipient of a received message
	hashLabel     = "hash" // its MailboxHash
)

const selectMessages = `SELECT id, server_id, domain_id, stream, status, attempted, subject, details, thread_id, ref, created_at, scheduled_at FROM messages`

func messageColumns(m *Message) []any {
	return []any{
		&m.ID, &m.ServerID, reference{&m.DomainID}, &m.Stream, &m.Status, &m.Attempted,
		&m.Subject, asJSON(&m.Details), &m.JoinedThread, &m.Ref, stamp{&m.CreatedAt}, stamp{&m.ScheduledAt},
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

// AddMessage stores a message whole.
func (tx *Tx) AddMessage(m Message, body *Body, recipients []Recipient) error {
	err := tx.write(`INSERT INTO messages (id, server_id, domain_id, stream, status, attempted, sender, subject, subject_fold, details,
		thread_id, ref, created_at, scheduled_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		m.ID, m.ServerID, reference{&m.DomainID}, m.Stream, m.Status, m.Attempted, m.From.Key(), m.Subject, fold(m.Subject),
		asJSON(&m.Details), m.JoinedThread, orNull(m.Ref), at(m.CreatedAt), at(m.ScheduledAt))
	if err != nil {
		return err
	}
	err = errors.Join(tx.addLabels(m.ID, tagLabel, m.Tags), tx.addLabels(m.ID, metadataLabel, m.Metadata), tx.addArrivalLabels(m))
	if err != nil {
		return err
	}
	if err := tx.addRecipients(m.ID, recipients); err != nil {
		return err
	}
	m.onlyPiece, err = tx.addBody(m.ID, body)
	for _, r := range recipients {
		if r.Status == Queued && !m.Upstream {
			tx.queued = append(tx.queued, freshCopy{&m, r})
		}
	}
	return err
}

func (tx *Tx) addArrivalLabels(m Message) error {
	if m.Arrival == nil {
		return nil
	}
	var recipients, hashes []Label
	for _, a := range slices.Concat(m.Arrival.For, m.To, m.Cc) {
		recipients = append(recipients, Label{Name: a.Key()})
	}
	if m.Arrival.MailboxHash != "" {
		hashes = []Label{{Name: fold(m.Arrival.MailboxHash)}}
	}
	return errors.Join(tx.addLabels(m.ID, inboxLabel, inboxLabels(m)), tx.addLabels(m.ID, forLabel, recipients), tx.addLabels(m.ID, hashLabel, hashes))
}

func (tx *Tx) addLabels(messageID ids.ID, kind string, labels []Label) error {
	for _, l := range labels {
		if err := tx.write(`INSERT INTO labels (message_id, kind, name, value) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING`, messageID, kind, l.Name, l.Value); err != nil {
			return err
		}
	}
	return nil
}

// RequeueSending marks as queued all that a process which has ended left as sending.
func (tx *Tx) RequeueSending() error {
	const interrupted = `SELECT id FROM messages WHERE server_id IN (SELECT id FROM servers) AND status = ?`
	return errors.Join(
		tx.write(`UPDATE recipients SET status = ? WHERE status = ? AND message_id IN (`+interrupted+`)`, Queued, Sending, Sending),
		tx.write(`UPDATE messages SET status = ? WHERE id IN (`+interrupted+`)`, Queued, Sending))
}

// SaveMessage stores the parts of m that can change.
func (tx *Tx) SaveMessage(m Message) error {
	return tx.writeOne(`UPDATE messages SET status = ?, attempted = ?, scheduled_at = ? WHERE id = ?`, m.Status, m.Attempted, at(m.ScheduledAt), m.ID)
}
