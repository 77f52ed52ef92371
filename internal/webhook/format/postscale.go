package format

import (
	"encoding/hex"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Postscale has flat bodies. Its six names for events are also our own.
var Postscale = &Format{
	Name: "postscale",
	Names: map[store.EventType]string{
		store.EmailReceived: "email.received", store.EmailSent: "email.sent", store.EmailDelivered: "email.delivered",
		store.EmailBounced: "email.bounced", store.EmailDeferred: "email.deferred", store.EmailComplained: "email.complained",
	},
	Retries: sevenAttempts,
	Render:  renderPostscale,
	Sign:    signPostscale,
}

func signPostscale(h http.Header, d Delivery) error {
	signature := "t=" + d.timestamp()
	for _, secret := range d.Secrets {
		mac, err := d.mac([]byte(secret), d.timestamp()+".")
		if err != nil {
			return err
		}
		signature += ",v1=" + hex.EncodeToString(mac)
	}
	h.Set("X-Postscale-Signature", signature)
	h.Set("X-Postscale-Event", d.EventName)
	h.Set("X-Postscale-Delivery-ID", d.ID)
	h.Set("X-Postscale-Attempt", strconv.Itoa(d.Attempt))
	h.Set("X-Postscale-Event-ID", d.EventID) // ours: the delivery id is new each time, so it cannot catch a repeat
	return nil
}

type postscaleEvent struct {
	Event     store.EventType `json:"event"`
	Timestamp time.Time       `json:"timestamp"`
	EmailID   ids.ID          `json:"email_id"`
	MessageID string          `json:"message_id"`
	From      string          `json:"from"`
	Subject   string          `json:"subject"`
}

type postscaleSent struct {
	postscaleEvent
	Recipient  string `json:"recipient"`
	BounceType string `json:"bounce_type,omitempty"`
	BounceCode string `json:"bounce_code,omitempty"`
	DiagCode   string `json:"diag_code,omitempty"`
}

type postscaleReceived struct {
	postscaleEvent
	To          string                `json:"to"`
	Text        string                `json:"text"`
	HTML        string                `json:"html"`
	Headers     []store.Label         `json:"headers"`
	Attachments []postscaleAttachment `json:"attachments"`
}

type postscaleAttachment struct {
	Filename    string `json:"filename"`
	ContentType string `json:"content_type"`
	Size        int64  `json:"size"`
	URL         string `json:"url"`
}

func renderPostscale(w io.Writer, f Fact) error {
	m := f.Message
	common := postscaleEvent{f.Type, f.CreatedAt.Truncate(time.Second), m.ID, m.MessageID, m.From.Email, m.Subject}
	if f.Type == store.EmailReceived {
		body := postscaleReceived{common, m.Arrival.For[0].Email, f.Content.Text, f.Content.HTML, []store.Label{}, []postscaleAttachment{}}
		for _, field := range f.Content.Header {
			body.Headers = append(body.Headers, store.Label{Name: field.Name, Value: mail.DecodeText(field.Value())})
		}
		for i, a := range f.Content.Attachments {
			body.Attachments = append(body.Attachments, postscaleAttachment{a.Filename, a.ContentType, a.Size, f.Content.Link(i)})
		}
		return write(w, body)
	}
	body := postscaleSent{postscaleEvent: common, Recipient: f.Recipient}
	switch f.Type {
	case store.EmailSent: // it fires once, so it names the first
		for _, list := range [][]mail.Address{m.Bcc, m.Cc, m.To} {
			if len(list) > 0 {
				body.Recipient = list[0].Email
			}
		}
	case store.EmailBounced:
		if body.BounceType = "soft"; f.BadAddress {
			body.BounceType = "hard"
		}
		fallthrough
	case store.EmailDeferred:
		body.BounceCode, body.DiagCode = f.Code, f.Reply
	}
	return write(w, body)
}
