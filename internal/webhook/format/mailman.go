package format

import (
	"cmp"
	"encoding/hex"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

var mailmanNames = map[store.EventType]string{
	store.EmailReceived: "message.received", store.EmailDelivered: "message.delivered", store.EmailBounced: "message.bounced",
	store.EmailComplained: "message.complained", store.ThreadMerged: "thread.merged",
}

// Mailman tells of threads, in order.
var Mailman = &Format{Name: "mailman", Names: mailmanNames, Verify: true, Ordered: true, Retries: sevenAttempts, Render: renderMailman, Sign: signMailman}

// signMailman uses only the present secret: its header has room for one signature.
func signMailman(h http.Header, d Delivery) error {
	mac, err := d.mac([]byte(d.Secrets[0]), d.timestamp()+".")
	h.Set("X-Mailman-Signature", "sha256="+hex.EncodeToString(mac))
	h.Set("X-Mailman-Timestamp", d.timestamp())
	h.Set("X-Mailman-Event-Id", d.EventID)
	return err
}

type mailmanMessage struct {
	MessageID string `json:"message_id"`
	ThreadID  ids.ID `json:"thread_id"`
	EmailID   string `json:"email_id"` // ours, to fetch the rest by
}

type mailmanReceived struct {
	mailmanMessage
	From            mailmanAddress   `json:"from"`
	To              []mailmanAddress `json:"to"`
	Subject         string           `json:"subject"`
	ReceivedAt      time.Time        `json:"received_at"`
	HasAttachments  bool             `json:"has_attachments"`
	AttachmentCount int              `json:"attachment_count"`
	Preview         string           `json:"preview"`
}

type mailmanAddress struct {
	Name    string `json:"name,omitempty"`
	Address string `json:"address"`
}

type mailmanSent struct {
	mailmanMessage
	Recipient      string    `json:"recipient"`
	DeliveredAt    time.Time `json:"delivered_at,omitzero"`
	SMTPResponse   string    `json:"smtp_response,omitempty"`
	BounceType     string    `json:"bounce_type,omitempty"`
	BounceSubtype  string    `json:"bounce_subtype,omitempty"`
	DiagnosticCode string    `json:"diagnostic_code,omitempty"`
	BouncedAt      time.Time `json:"bounced_at,omitzero"`
	ComplaintType  string    `json:"complaint_type,omitempty"`
	ComplainedAt   time.Time `json:"complained_at,omitzero"`
}

type mailmanMerge struct {
	Source   ids.ID    `json:"source_thread_id"`
	Target   ids.ID    `json:"target_thread_id"`
	MergedAt time.Time `json:"merged_at"`
}

func writeMailman[T any](w io.Writer, f Fact, data T) error {
	return write(w, struct {
		ID        string    `json:"id"`
		Type      string    `json:"type"`
		Timestamp time.Time `json:"timestamp"`
		Data      T         `json:"data"`
	}{ids.Event.Format(f.ID), mailmanNames[f.Type], f.CreatedAt, data})
}

func renderMailman(w io.Writer, f Fact) error {
	m := f.Message
	f.CreatedAt = f.CreatedAt.Truncate(time.Second)
	about := mailmanMessage{m.MessageID, m.ThreadID(), ids.Email.Format(m.ID)}
	sent := mailmanSent{mailmanMessage: about, Recipient: f.Recipient}
	switch f.Type {
	case store.ThreadMerged:
		return writeMailman(w, f, mailmanMerge{f.Absorbed, f.Thread, f.CreatedAt})
	case store.EmailReceived:
		to := make([]mailmanAddress, len(m.To))
		for i, a := range m.To {
			to[i] = mailmanAddress{a.Name, a.Email}
		}
		return writeMailman(w, f, mailmanReceived{
			about, mailmanAddress{m.From.Name, m.From.Email}, to, m.Subject, m.CreatedAt.Truncate(time.Second),
			m.Arrival.Files > 0, m.Arrival.Files, m.Arrival.Preview,
		})
	case store.EmailDelivered:
		sent.DeliveredAt, sent.SMTPResponse = f.CreatedAt, f.Reply
	case store.EmailBounced:
		kind, subType := sesBounceType(f.Event)
		sent.BounceType, sent.BounceSubtype, sent.DiagnosticCode, sent.BouncedAt = strings.ToLower(kind), strings.ToLower(subType), f.Reply, f.CreatedAt
	case store.EmailComplained:
		sent.ComplaintType, sent.ComplainedAt = cmp.Or(f.Feedback, "abuse"), f.CreatedAt
	}
	return writeMailman(w, f, sent)
}
