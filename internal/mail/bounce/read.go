// Package bounce says why mail failed, from a live SMTP reply or from a
// message that came back. It does no I/O beyond the reader it is given.
// Anyone can write a report, so the caller must match it to mail that it sent
// before acting on it.
package bounce

import (
	"bufio"
	"io"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// Kind is what sort of message came back.
type Kind string

// The kinds.
const (
	Bounce     Kind = "bounce" // a warning of delay too
	Complaint  Kind = "complaint"
	AutoReply  Kind = "auto-reply"
	Delivered  Kind = "delivered"
	NotABounce Kind = "not-a-bounce"
)

// Recipient is what a report says of one address.
type Recipient struct {
	Address    string     // "" when the report names nobody
	Delayed    bool       // a warning only: the server is still trying
	Diagnostic Diagnostic // only what the message says
	Verdict    Verdict    // zero unless the report is a Bounce
}

// Report is a message that came back.
type Report struct {
	Kind             Kind
	Recipients       []Recipient
	FeedbackType     string      // of a Complaint: "abuse", "opt-out", "auth-failure"… (RFC 5965 §7.3)
	Header           mail.Header // of the report itself
	Original         mail.Header // of the message that it quotes or attaches, as far as it can be found
	OriginalMailFrom string      // of a Complaint, without angle brackets
}

// maxRead is how much of a message is read. A report comes ahead of the
// original, and of that only the header matters.
const maxRead = 1 << 20

// Read interprets the first megabyte of a message. An error means that r failed.
func Read(r io.Reader) (Report, error) {
	header, leaves, err := mail.Leaves(io.LimitReader(r, maxRead))
	report := Report{Kind: NotABounce, Header: header}
	if strings.HasPrefix(header.Get("Auto-Submitted"), "auto-replied") {
		report.Kind = AutoReply
	}
	for _, leaf := range leaves {
		text := bufio.NewReader(strings.NewReader(leaf.Text))
		switch leaf.MediaType {
		case "message/rfc822", "text/rfc822-headers":
			report.Original, _ = mail.ReadHeader(text)
		case "message/feedback-report":
			fields, _ := mail.ReadHeader(text)
			report.Kind, report.FeedbackType = Complaint, fields.Get("Feedback-Type")
			report.OriginalMailFrom = strings.Trim(fields.Get("Original-Mail-From"), "<>")
		case "message/delivery-status":
			report.Kind = Bounce
			for fields, _ := mail.ReadHeader(text); len(fields) > 0; fields, _ = mail.ReadHeader(text) {
				if _, address, ok := strings.Cut(fields.Get("Final-Recipient"), ";"); ok {
					_, said, _ := strings.Cut(fields.Get("Diagnostic-Code"), ";")
					d := Diagnostic{Status: fields.Get("Status"), Text: strings.TrimSpace(said)}
					d.ReplyCode, _ = strconv.Atoi(d.Text[:min(3, len(d.Text))])
					report.Recipients = append(report.Recipients,
						Recipient{strings.TrimSpace(address), fields.Get("Action") == "delayed", d, Classify(d)})
				}
			}
		}
	}
	return report, err
}
