package bounce

import (
	"cmp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// jmrpRecipient is the field by which Microsoft's Junk Mail Reporting Program
// names the complainant. Its older reports are only the message, attached.
const jmrpRecipient = "X-HmXmrOriginalRecipient"

var (
	complaintSubject = newPhrases(`complaint about message from`)
	complaintNotice  = newPhrases(`this is an email abuse report`)
)

// isComplaint lets the structure of RFC 5965 §2 outrank the subject, which in
// such a report is that of a forwarded message.
func (m message) isComplaint(contentType string, byPerson bool) bool {
	switch {
	case strings.HasPrefix(contentType, "multipart/report"):
		return m.feedback != "" || strings.Contains(contentType, "feedback-report")
	case byPerson:
		return false
	}
	return m.feedback != "" || m.isUnsubscribe() || m.header.Has(jmrpRecipient) ||
		(m.quoted != "" && (complaintSubject.begin(m.subject()) || complaintNotice.begin(newProse(m.notice)))) ||
		(m.original.Has(jmrpRecipient) && strings.EqualFold(firstAddress(m.header.Get("From")), "staff@hotmail.com"))
}

// isUnsubscribe finds the request that Apple Mail sends for its Unsubscribe button.
func (m message) isUnsubscribe() bool { return m.header.Has("X-Apple-Unsubscribe") }

func (m message) readComplaint(report *Report) {
	if m.isUnsubscribe() {
		report.FeedbackType, report.Recipients = "opt-out", []Recipient{{Address: firstAddress(m.header.Get("From"))}}
		return
	}
	text := m.feedback
	if i := strings.Index(m.notice, "\nFeedback-Type:"); text == "" && i >= 0 { // the boundaries are damaged
		text = m.notice[i:]
	}
	fields, _ := mail.CutHeader(strings.TrimSpace(text))
	report.FeedbackType = cmp.Or(strings.ToLower(mail.Printable(fields.Get("Feedback-Type"))), "abuse")
	report.OriginalMailFrom = firstAddress(fields.Get("Original-Mail-From"))

	named := slices.Concat(fields.Values("Original-Rcpt-To"), fields.Values("Removal-Recipient"),
		m.header.Values(jmrpRecipient), m.original.Values(jmrpRecipient))
	addresses := addressesIn(strings.Join(named, " "))
	// Providers often withhold the name (RFC 6590). A sole addressee is as good.
	if to := addressesIn(m.original.Get("To")); len(addresses) == 0 && len(to) == 1 {
		addresses = to
	}
	if len(addresses) == 0 {
		addresses = []string{""}
	}
	for _, address := range addresses {
		report.Recipients = append(report.Recipients, Recipient{Address: address})
	}
}
