package webhook

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// The standard format is Resend's envelope under a Standard Webhooks signature.

var standardRetries = queue.Schedule{
	5 * time.Second, time.Minute, 5 * time.Minute, 30 * time.Minute, 2 * time.Hour, 8 * time.Hour, 24 * time.Hour,
}

const standardDeferred = "email.delivery_delayed"

var (
	raised = []string{
		"email.sent", "email.delivered", standardDeferred, "email.bounced", "email.complained",
		"email.scheduled", "email.canceled", "email.suppressed", string(store.ServerWarned), string(store.ServerPaused),
	}
	// Nothing raises these, but code written for Resend subscribes to them.
	tolerated = []string{
		"email.opened", "email.clicked", "email.failed", "email.received",
		"domain.created", "domain.updated", "domain.deleted", "suppression.added", "suppression.removed",
	}
)

// StandardName returns the name that /v1 and the standard format give an event.
func StandardName(t store.EventType) string {
	if t == store.EmailDeferred {
		return standardDeferred
	}
	return string(t)
}

func eventTypes(names []string) ([]store.EventType, error) {
	if len(names) == 0 || len(names) > 100 {
		return nil, fault.New(fault.Invalid, "events", `must list from 1 to 100 events, or be ["*"] for all`)
	}
	types := make([]store.EventType, len(names))
	for i, name := range names {
		switch types[i] = store.EventType(name); {
		case name == standardDeferred:
			types[i] = store.EmailDeferred
		case types[i] == store.EmailDeferred, types[i] == store.EveryEvent:
		case !slices.Contains(raised, name) && !slices.Contains(tolerated, name):
			return nil, fault.New(fault.Invalid, "events", "holds %s, which is no event; choose from %s, or *", fault.Quote(name), strings.Join(raised, ", "))
		}
	}
	return types, nil
}

type standardEvent[T any] struct {
	Type      string    `json:"type"`
	CreatedAt time.Time `json:"created_at"`
	Data      T         `json:"data"`
}

type standardEmail struct {
	EmailID    string              `json:"email_id"`
	MessageID  string              `json:"message_id"`
	CreatedAt  time.Time           `json:"created_at"`
	From       string              `json:"from"`
	To         []string            `json:"to"`
	Subject    string              `json:"subject"`
	Tags       map[string]string   `json:"tags,omitempty"`
	Bounce     *standardBounce     `json:"bounce,omitempty"`
	Suppressed *standardSuppressed `json:"suppressed,omitempty"`

	// The rest is ours, beyond Resend's.
	Stream        string            `json:"stream"`
	Metadata      map[string]string `json:"metadata,omitempty"`
	Sandbox       bool              `json:"sandbox,omitempty"`
	Recipient     string            `json:"recipient,omitempty"`
	Reply         string            `json:"reply,omitempty"`
	Reason        string            `json:"reason,omitempty"`
	Advice        string            `json:"advice,omitempty"`
	NextAttemptAt time.Time         `json:"next_attempt_at,omitzero"`
}

type standardBounce struct {
	Type           string   `json:"type"`
	SubType        string   `json:"subType"`
	Message        string   `json:"message"`
	DiagnosticCode []string `json:"diagnosticCode"`
	Hard           bool     `json:"hard"`
}

type standardSuppressed struct {
	Type    string `json:"type"`
	Message string `json:"message"`
}

type standardServer struct {
	ServerID int64 `json:"server_id"`
	store.Tally
}

func renderStandard(e store.Event, m store.Message) ([]byte, error) {
	if e.MessageID.IsZero() {
		return json.Marshal(standardEvent[standardServer]{StandardName(e.Type), e.CreatedAt, standardServer{e.ServerID, e.Tally}})
	}
	data := standardEmail{
		EmailID: ids.Email.Format(m.ID), MessageID: m.MessageID, CreatedAt: m.CreatedAt,
		From: m.From.String(), To: mail.Strings(m.To), Subject: m.Subject, Tags: store.LabelMap(m.Tags),
		Stream: m.Stream, Metadata: store.LabelMap(m.Metadata), Sandbox: m.Sandbox, Recipient: e.Recipient, Reply: e.Reply,
	}
	if e.Reason != "" {
		data.Reason, data.Advice = e.Reason, bounce.Reason(e.Reason).Advice()
	}
	if e.Recipient != "" {
		// Receivers act on "to". With the whole list there, one bounce would condemn them all.
		data.To = []string{e.Recipient}
	}
	switch e.Type {
	case store.EmailDeferred:
		data.NextAttemptAt = e.DueAt
	case store.EmailBounced:
		data.Bounce = describeBounce(e)
	case store.EmailSuppressed:
		data.Suppressed = &standardSuppressed{Type: "OnAccountSuppressionList", Message: e.Reply}
	}
	return json.Marshal(standardEvent[standardEmail]{Type: StandardName(e.Type), CreatedAt: e.CreatedAt, Data: data})
}

var subTypes = map[bounce.Reason]string{bounce.MailboxFull: "MailboxFull", bounce.TooLarge: "MessageTooLarge", bounce.Spam: "ContentRejected"}

// Receivers drop an address for a Permanent bounce, so only a bad address is one.
func describeBounce(e store.Event) *standardBounce {
	b := &standardBounce{
		Type: "Transient", SubType: cmp.Or(subTypes[bounce.Reason(e.Reason)], "General"),
		Message: e.Reply, DiagnosticCode: []string{"smtp; " + e.Reply}, Hard: e.BadAddress,
	}
	if e.BadAddress {
		b.Type, b.SubType = "Permanent", "NoEmail"
	}
	return b
}

// signStandard sets the headers under both their names: Standard Webhooks'
// libraries read webhook-*, and Resend's examples read svix-*.
func signStandard(h http.Header, key []byte, id string, now time.Time, body []byte) {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	for _, prefix := range []string{"Webhook-", "Svix-"} {
		h.Set(prefix+"Id", id)
		h.Set(prefix+"Timestamp", timestamp)
		h.Set(prefix+"Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
}
