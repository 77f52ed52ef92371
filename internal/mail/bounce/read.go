// Package bounce says why mail failed, from a live SMTP reply or from a
// message that came back. It does no I/O beyond the reader it is given.
// Anyone can write a report, so the caller must match it to mail that it sent
// before acting on it.
package bounce

import (
	"io"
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

// maxRecipients bounds the work for one report. It is as many as a server
// must take for one message (RFC 5321 §4.5.3.1.8).
const maxRecipients = 100

// Read interprets the first megabyte of a message. An error means that r failed.
//
// A null reverse path is one of the signs of a report, so give Read the
// message with its Return-Path field (RFC 5321 §4.4).
func Read(r io.Reader) (Report, error) {
	header, leaves, err := mail.Leaves(io.LimitReader(r, maxRead))
	if err != nil {
		return Report{}, err
	}
	m := newMessage(header, leaves)
	report := m.report()
	if report.Kind == Bounce && m.status == "" && isDaemon(m.original) {
		// Some gateways wrap the real report in a notice of their own.
		header, leaves, _ = mail.Leaves(strings.NewReader(m.quoted)) // a string cannot fail
		if inner := newMessage(header, leaves).report(); inner.Kind == Bounce {
			report.Recipients, report.Original = inner.Recipients, inner.Original
		}
	}
	return report, nil
}

func (m message) report() Report {
	if report, ok := m.readSES(); ok {
		return report
	}
	report := Report{Kind: m.kind(), Header: m.header, Original: m.original}
	switch report.Kind {
	case Complaint:
		m.readComplaint(&report)
	case AutoReply:
		report.Recipients = []Recipient{{Address: firstAddress(m.header.Get("From"))}}
	case Bounce:
		report.Kind, report.Recipients = m.readStatus()
		if len(report.Recipients) == 0 {
			report.Kind, report.Recipients = m.readNotice()
		}
	}
	return report
}

// failed returns a recipient of a Bounce, with its verdict.
func failed(address string, delayed bool, d Diagnostic) Recipient {
	verdict := Classify(d)
	verdict.BadAddress = verdict.BadAddress && !delayed
	return Recipient{Address: address, Delayed: delayed, Diagnostic: d, Verdict: verdict}
}
