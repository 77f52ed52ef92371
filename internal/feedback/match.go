package feedback

import (
	"errors"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

// mismatch says why a report belongs to no message.
type mismatch string

func (m mismatch) Error() string { return string(m) }

// sentCopy is the copy that a report is about.
type sentCopy struct {
	message   store.Message
	recipient store.Recipient
	copies    int // of that message
}

// match goes by the signed return path that a report was sent to. A complaint
// goes to the feedback address instead, so there the return path is looked for
// in what it quotes, and failing that the message's id, which is as hard to guess.
func (s *Service) match(r store.Reader, to mail.Address, report bounce.Report) (sentCopy, error) {
	paths := []string{to.Email}
	if slices.Contains(s.mailboxes, to.Key()) {
		if report.Kind != bounce.Complaint {
			return sentCopy{}, mismatch("It is not a complaint, and did not come to a return path.")
		}
		paths = append(report.Original.Values("Return-Path"), report.OriginalMailFrom)
	} else if _, _, signed := s.domains.ParseReturnPath(to.Email); !signed {
		return sentCopy{}, mismatch("The address that it came to does not bear our signature.")
	}
	for _, path := range paths {
		if id, number, signed := s.domains.ParseReturnPath(strings.Trim(path, "<> ")); signed {
			return find(r, id, func(recipient store.Recipient, _ int) bool { return recipient.Number == number })
		}
	}

	id, ok := ids.Email.Parse(report.Original.Get(store.IDField))
	if !ok {
		own, _, _ := strings.Cut(strings.TrimPrefix(report.Original.Get("Message-ID"), "<"), "@")
		if id, ok = ids.Email.Parse(own); !ok {
			return sentCopy{}, mismatch("It quotes no email of ours.")
		}
	}
	// Providers hide who complained. With one recipient, that hides nothing.
	return find(r, id, func(recipient store.Recipient, copies int) bool {
		hasLeft := recipient.Attempts > 0 || recipient.Status == store.Sending // the id is known before that
		return hasLeft && (copies == 1 || (len(report.Recipients) == 1 && names(report.Recipients[0], recipient.Address)))
	})
}

func find(r store.Reader, id ids.ID, isMeant func(_ store.Recipient, copies int) bool) (sentCopy, error) {
	m, err := r.AnyMessage(id)
	if errors.Is(err, store.ErrNotFound) || (err == nil && m.Sandbox) {
		return sentCopy{}, mismatch("It is about an email that was not sent from here.")
	} else if err != nil {
		return sentCopy{}, err
	}
	recipients, err := r.Recipients(id)
	if err != nil {
		return sentCopy{}, err
	}
	for _, recipient := range recipients {
		if isMeant(recipient, len(recipients)) {
			return sentCopy{m, recipient, len(recipients)}, nil
		}
	}
	return sentCopy{}, mismatch("It is about " + ids.Email.Format(id) + ", but names no recipient that it was sent to.")
}
