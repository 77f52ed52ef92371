package bounce

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// sesNotification is the JSON that Amazon SES publishes, which SNS can send on as mail.
type sesNotification struct {
	Message          string // when SNS wraps it in JSON of its own
	NotificationType string
	EventType        string
	Mail             struct {
		Source  string
		Headers []struct{ Name, Value string }
	}
	Bounce    struct{ BouncedRecipients []sesRecipient }
	Complaint struct {
		ComplainedRecipients  []sesRecipient
		ComplaintFeedbackType string
	}
	Delivery struct {
		Recipients   []string
		SMTPResponse string
	}
}

type sesRecipient struct{ EmailAddress, Action, Status, DiagnosticCode string }

// unbreak undoes what Sendmail does to a line that is too long for SMTP.
var unbreak = strings.NewReplacer("!\n ", "", "\n", "")

func decodeSES(text string) (n sesNotification) {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		_ = json.NewDecoder(strings.NewReader(unbreak.Replace(text))).Decode(&n) // other text has no type
	}
	return n
}

func (m message) readSES() (Report, bool) {
	if !strings.HasSuffix(strings.ToLower(firstAddress(m.header.Get("From"))), "@sns.amazonaws.com") {
		return Report{}, false
	}
	n := decodeSES(m.notice)
	if n.Message != "" {
		n = decodeSES(n.Message)
	}
	report := Report{Header: m.header}
	for _, f := range n.Mail.Headers {
		report.Original = append(report.Original, mail.NewField(mail.Printable(f.Name), f.Value))
	}
	switch cmp.Or(n.NotificationType, n.EventType) {
	case "Bounce":
		report.Kind = Bounce
		for _, r := range limited(n.Bounce.BouncedRecipients) {
			f := recipientFields{action: r.Action, status: r.Status, diagnostic: r.DiagnosticCode}
			report.Recipients = append(report.Recipients, failed(firstAddress(r.EmailAddress), f.is("delayed"), f.failure(passage{})))
		}
	case "Complaint":
		report.Kind, report.OriginalMailFrom = Complaint, firstAddress(n.Mail.Source)
		report.FeedbackType = cmp.Or(mail.Printable(n.Complaint.ComplaintFeedbackType), "abuse")
		for _, r := range limited(n.Complaint.ComplainedRecipients) {
			report.Recipients = append(report.Recipients, Recipient{Address: firstAddress(r.EmailAddress)})
		}
	case "Delivery":
		report.Kind = Delivered
		f := recipientFields{status: n.Delivery.SMTPResponse, diagnostic: n.Delivery.SMTPResponse}
		for _, address := range limited(n.Delivery.Recipients) {
			report.Recipients = append(report.Recipients, Recipient{Address: firstAddress(address), Diagnostic: f.success()})
		}
	}
	return report, report.Kind != ""
}

func limited[T any](recipients []T) []T { return recipients[:min(len(recipients), maxRecipients)] }
