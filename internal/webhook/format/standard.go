package format

import (
	"cmp"
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/visitor"
)

// Standard is Resend's envelope under a Standard Webhooks signature.
var Standard = &Format{
	Name: "standard",
	Names: standardNames(
		store.EmailSent, store.EmailDelivered, store.EmailDeferred, store.EmailBounced, store.EmailComplained, store.EmailScheduled,
		store.EmailCanceled, store.EmailSuppressed, store.EmailReceived, store.EmailOpened, store.EmailClicked, store.ThreadMerged,
		store.SuppressionAdded, store.SuppressionRemoved, store.ServerWarned, store.ServerPaused, store.WebhookDisabled, store.TenantChanged),
	Retries: always(5*time.Second, time.Minute, 5*time.Minute, 30*time.Minute, 2*time.Hour, 8*time.Hour, 24*time.Hour),
	Render:  renderStandard,
	Sign:    signStandard,
}

// StandardName returns the name that /v1 and the standard format give an event.
func StandardName(t store.EventType) string {
	if t == store.EmailDeferred {
		return "email.delivery_delayed"
	}
	return string(t)
}

func standardNames(types ...store.EventType) map[store.EventType]string {
	names := map[store.EventType]string{}
	for _, t := range types {
		names[t] = StandardName(t)
	}
	return names
}

const secretPrefix = "whsec_"

// StandardSecret spells a secret so that the Standard Webhooks libraries, which
// decode it from base64, arrive at the key that we sign with.
func StandardSecret(secret string) string {
	return secretPrefix + base64.StdEncoding.EncodeToString(standardKey(secret))
}

func standardKey(secret string) []byte {
	encoded, prefixed := strings.CutPrefix(secret, secretPrefix)
	if key, err := base64.StdEncoding.DecodeString(encoded); prefixed && err == nil {
		return key
	}
	return []byte(secret)
}

// signStandard sets the headers under both their names: Standard Webhooks'
// libraries read webhook-*, and Resend's examples read svix-*.
func signStandard(h http.Header, d Delivery) error {
	var signatures []string
	for _, secret := range d.Secrets {
		mac, err := d.mac(standardKey(secret), d.EventID+"."+d.timestamp()+".")
		if err != nil {
			return err
		}
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(mac))
	}
	for _, prefix := range []string{"Webhook-", "Svix-"} {
		h.Set(prefix+"Id", d.EventID)
		h.Set(prefix+"Timestamp", d.timestamp())
		h.Set(prefix+"Signature", strings.Join(signatures, " "))
	}
	return nil
}

func writeStandard[T any](w io.Writer, f Fact, data T) error {
	return write(w, struct {
		Type      string    `json:"type"`
		CreatedAt time.Time `json:"created_at"`
		Data      T         `json:"data"`
	}{StandardName(f.Type), f.CreatedAt, data})
}

func renderStandard(w io.Writer, f Fact) error {
	switch f.Type {
	case store.EmailReceived:
		return writeStandard(w, f, newStandardReceived(f))
	case store.ThreadMerged:
		return writeStandard(w, f, mailmanMerge{f.Absorbed, f.Thread, f.CreatedAt})
	case store.SuppressionAdded, store.SuppressionRemoved:
		data := standardSuppression{ids.Suppression.FormatNumber(f.Item), f.Recipient, f.Origin, nil, f.Stream, f.CreatedAt}
		if !f.Cause.IsZero() {
			data.SourceID = new(ids.Email.Format(f.Cause))
		}
		return writeStandard(w, f, data)
	case store.ServerWarned, store.ServerPaused:
		return writeStandard(w, f, standardServer{f.ServerID, f.Tally})
	case store.TenantChanged:
		return writeStandard(w, f, standardTenant{ids.Tenant.FormatNumber(f.Item), f.Tenant, f.Reply})
	case store.WebhookDisabled:
		return writeStandard(w, f, standardWebhook{ids.Webhook.FormatNumber(f.Item), f.Reply})
	}
	return writeStandard(w, f, newStandardSent(f))
}

type standardSuppression struct {
	ID        string       `json:"id"`
	Email     string       `json:"email"`
	Origin    store.Origin `json:"origin"`
	SourceID  *string      `json:"source_id"`
	Stream    string       `json:"stream"`
	CreatedAt time.Time    `json:"created_at"`
}

type standardServer struct {
	ServerID int64 `json:"server_id"`
	store.Tally
}

type standardTenant struct {
	TenantID string `json:"tenant_id"`
	store.TenantChange
	Diagnostic string `json:"diagnostic,omitempty"`
}

type standardWebhook struct {
	WebhookID string `json:"webhook_id"`
	Reason    string `json:"reason"`
}

type standardEmail struct {
	EmailID   string    `json:"email_id"`
	MessageID string    `json:"message_id"`
	ThreadID  ids.ID    `json:"thread_id"`
	CreatedAt time.Time `json:"created_at"`
	From      string    `json:"from"`
	To        []string  `json:"to"`
	Subject   string    `json:"subject"`
}

func newStandardEmail(m store.Message) standardEmail {
	return standardEmail{ids.Email.Format(m.ID), m.MessageID, m.ThreadID(), m.CreatedAt, m.From.String(), mail.Strings(m.To), m.Subject}
}

type standardSent struct {
	standardEmail
	Tags       map[string]string   `json:"tags,omitempty"`
	Bounce     *standardBounce     `json:"bounce,omitempty"`
	Suppressed *standardSuppressed `json:"suppressed,omitempty"`
	Click      *standardClick      `json:"click,omitempty"`
	TemplateID string              `json:"template_id,omitempty"`

	// The rest is ours, beyond Resend's.
	Stream        string            `json:"stream"`
	Metadata      map[string]string `json:"metadata,omitempty"`
	Sandbox       bool              `json:"sandbox,omitempty"`
	Recipient     string            `json:"recipient,omitempty"`
	Reply         string            `json:"reply,omitempty"`
	Reason        string            `json:"reason,omitempty"`
	Advice        string            `json:"advice,omitempty"`
	NextAttemptAt time.Time         `json:"next_attempt_at,omitzero"`
	Visitor       visitor.Visitor   `json:"visitor,omitzero"`
}

type standardBounce struct {
	Type           string   `json:"type"`
	SubType        string   `json:"subType"`
	Message        string   `json:"message"`
	DiagnosticCode []string `json:"diagnosticCode"`
}

type standardSuppressed struct {
	Type    string `json:"type"`
	Message string `json:"message"`
}

type standardClick struct {
	Link      string    `json:"link"`
	Timestamp time.Time `json:"timestamp"`
	IPAddress string    `json:"ipAddress"`
	UserAgent string    `json:"userAgent"`
}

func newStandardSent(f Fact) standardSent {
	m := f.Message
	data := standardSent{
		standardEmail: newStandardEmail(m), Tags: store.LabelMap(m.Tags), Stream: m.Stream, Metadata: store.LabelMap(m.Metadata),
		Sandbox: m.Sandbox, Recipient: f.Recipient, Reply: f.Reply, Reason: f.Reason, Advice: bounce.Reason(f.Reason).Advice(), Visitor: f.Visit.Visitor,
	}
	if m.TemplateID != 0 {
		data.TemplateID = ids.Template.FormatNumber(m.TemplateID)
	}
	if f.Recipient != "" {
		// Receivers act on "to". With the whole list there, one bounce would condemn them all.
		data.To = []string{f.Recipient}
	}
	switch f.Type {
	case store.EmailDeferred:
		data.NextAttemptAt = f.DueAt
	case store.EmailBounced:
		kind, subType := sesBounceType(f.Event)
		data.Bounce = &standardBounce{kind, subType, f.Reply, []string{"smtp; " + f.Reply}}
	case store.EmailSuppressed:
		data.Suppressed = &standardSuppressed{"OnAccountSuppressionList", f.Reply}
	case store.EmailClicked:
		data.Click = &standardClick{f.Visit.Link, f.CreatedAt, f.Visit.IP, f.Visit.UserAgent}
	}
	return data
}

var sesSubTypes = map[bounce.Reason]string{bounce.MailboxFull: "MailboxFull", bounce.TooLarge: "MessageTooLarge", bounce.Spam: "ContentRejected"}

// sesBounceType gives the words that Resend and Mailman both have from SES.
// Receivers drop an address for a Permanent bounce, so only a bad address is one.
func sesBounceType(e store.Event) (kind, subType string) {
	if e.BadAddress {
		return "Permanent", "General"
	}
	return "Transient", cmp.Or(sesSubTypes[bounce.Reason(e.Reason)], "General")
}

type standardReceived struct {
	standardEmail
	Cc          []string             `json:"cc"`
	Bcc         []string             `json:"bcc"`
	ReceivedFor []string             `json:"received_for"`
	InboxID     string               `json:"inbox_id,omitempty"`
	Attachments []standardAttachment `json:"attachments"`
}

type standardAttachment struct {
	ID          string `json:"id"`
	Filename    string `json:"filename"`
	ContentType string `json:"content_type"`
	Disposition string `json:"content_disposition"`
	ContentID   string `json:"content_id,omitempty"`
}

func newStandardReceived(f Fact) standardReceived {
	m := f.Message
	data := standardReceived{newStandardEmail(m), mail.Strings(m.Cc), mail.Strings(m.Bcc), mail.Strings(m.Arrival.For), "", []standardAttachment{}}
	if m.Arrival.InboxID != 0 {
		data.InboxID = ids.Inbox.FormatNumber(m.Arrival.InboxID)
	}
	for i, a := range f.Content.Attachments {
		data.Attachments = append(data.Attachments, standardAttachment{ids.Attachment.FormatNumber(int64(i + 1)), a.Filename, a.ContentType, a.Disposition(), a.ContentID})
	}
	return data
}
