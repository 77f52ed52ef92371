// Package feedback takes the mail that comes back to us: bounces, complaints
// and automatic replies. A report counts only if it holds something that a
// stranger could not know. Any other changes nothing, and is kept for the
// operator to see.
package feedback

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

// Anyone can send here, so what is kept has bounds.
const (
	keptBytes     = 256 << 10 // a report says what it has to say ahead of what it quotes
	keptUnmatched = 1000
	keptPerCopy   = 10 // beyond it, a bounce or a complaint still counts
)

// Service receives reports.
type Service struct {
	db        *store.DB
	log       *slog.Logger
	domains   *domain.Service
	hostname  string
	mailboxes []string // besides the return paths
}

// New returns a Service. feedbackAddress is where feedback loops send their complaints.
func New(db *store.DB, log *slog.Logger, domains *domain.Service, hostname string, feedbackAddress mail.Address) *Service {
	// RFC 5321 §4.5.1 and RFC 2142 ask for the last two, and providers write to them to enrol a sender.
	return &Service{db, log, domains, hostname, []string{feedbackAddress.Key(), "postmaster@" + hostname, "abuse@" + hostname}}
}

// Owns reports whether an address is a signed return path or one of our own mailboxes.
func (s *Service) Owns(to mail.Address) bool {
	_, _, signed := s.domains.ParseReturnPath(to.Email)
	return signed || slices.Contains(s.mailboxes, to.Key())
}

// Keeps reports whether mail to an address that nobody owns is kept all the
// same: it may be a report whose return path was damaged or forged, or be for
// the postmaster of a domain that we receive for.
func (s *Service) Keeps(ctx context.Context, to mail.Address) (bool, error) {
	r := s.db.Read(ctx)
	if to.Domain() == s.hostname {
		return domain.LooksLikeReturnPath(to.Email), nil
	} else if isPostmaster(to) {
		if inboxes, err := r.InboxesAt(to.Domain()); err != nil || len(inboxes) > 0 {
			return err == nil, err
		}
	}
	return r.IsReturnPath(to.Domain())
}

func isPostmaster(a mail.Address) bool {
	return strings.HasPrefix(a.Key(), "postmaster@") || strings.HasPrefix(a.Key(), "abuse@")
}

// Receive commits one message, with all that follows from it.
func (s *Service) Receive(ctx context.Context, recipients []mail.Address, data io.Reader) error {
	raw, err := io.ReadAll(io.LimitReader(data, keptBytes))
	var cut int64
	if err == nil {
		cut, err = io.Copy(io.Discard, data) // a message that breaks off is not taken
	}
	if err != nil {
		return err
	}
	report, err := bounce.Read(bytes.NewReader(raw))
	if err != nil {
		return err
	}
	// A report can do without its end. What a person wrote to us cannot.
	if cut > 0 && report.Kind == bounce.NotABounce && slices.ContainsFunc(recipients, isPostmaster) {
		return fault.New(fault.TooLarge, "", "The postmaster here takes messages of up to %d KB. Send a link to large files.", keptBytes>>10)
	}
	kept := make([]store.Report, len(recipients))
	err = s.db.Update(ctx, func(tx *store.Tx) (err error) {
		for i := 0; i < len(recipients) && err == nil; i++ {
			kept[i], err = s.apply(tx, recipients[i], report, raw)
		}
		return err
	})
	for i := 0; i < len(kept) && err == nil; i++ {
		if k := kept[i]; k.MessageID.IsZero() {
			s.log.Warn("returned mail matches no email; see /v1/reports", "kind", k.Kind, "problem", k.Problem)
		} else {
			s.log.Info("returned", "kind", k.Kind, "email", ids.Email.Format(k.MessageID))
		}
	}
	return err
}

func (s *Service) apply(tx *store.Tx, to mail.Address, report bounce.Report, raw []byte) (store.Report, error) {
	excerpt := func(field string) string { return fmt.Sprintf("%.300s", mail.DecodeText(report.Header.Get(field))) }
	kept := store.Report{CreatedAt: store.Now(), ReportDetails: store.ReportDetails{
		Kind: string(report.Kind), To: to.Email, From: excerpt("From"), Subject: excerpt("Subject"),
	}}
	c, err := s.match(tx.Reader, to, report)
	if problem, unmatched := errors.AsType[mismatch](err); unmatched {
		kept.Problem = string(problem)
		err = errors.Join(tx.AddReport(&kept, raw), tx.TrimUnmatchedReports(keptUnmatched))
		return kept, err
	} else if err != nil {
		return kept, err
	}

	kept.MessageID = c.message.ID
	word := interpret(report, c.recipient.Address, kept.Subject)
	earlier, err := tx.CountReports(c.message.ID)
	if err != nil {
		return kept, err
	}
	if earlier < keptPerCopy*c.copies {
		if err := tx.AddReport(&kept, raw); err != nil {
			return kept, err
		}
	} else if final := word.Kind == bounce.Complaint || (word.Kind == bounce.Bounce && !word.Delayed); !final {
		return kept, nil
	}
	word.ReportID = kept.ID
	return kept, outcome.Returned(tx, c.message, c.recipient.Number, word)
}

// interpret says what a report means for the recipient that it was matched to.
func interpret(report bounce.Report, to mail.Address, subject string) outcome.Word {
	word := outcome.Word{Kind: report.Kind, Text: subject, Feedback: fmt.Sprintf("%.40s", strings.ToLower(report.FeedbackType))}
	// These two come as ARF, but no person objected (RFC 6591, RFC 6430).
	if word.Feedback == "auth-failure" || word.Feedback == "not-spam" {
		word.Kind = bounce.NotABounce
	}
	if report.Kind != bounce.Bounce {
		return word
	} else if len(report.Recipients) == 0 {
		word.Reason = bounce.Other
		return word
	}
	i := slices.IndexFunc(report.Recipients, func(r bounce.Recipient) bool { return names(r, to) })
	entry := report.Recipients[max(i, 0)]
	word.Delayed, word.Code, word.Verdict = entry.Delayed, entry.Diagnostic.Status, entry.Verdict
	if entry.Diagnostic.Text != "" {
		word.Text = mail.Printable(entry.Diagnostic.Text)
	}
	// If it names someone else, ours is an alias or a list, and may well reach others.
	word.BadAddress = word.BadAddress && (i >= 0 || entry.Address == "")
	return word
}

func names(r bounce.Recipient, a mail.Address) bool {
	return strings.EqualFold(r.Address, a.Email) || strings.EqualFold(r.Address, a.Mailbox())
}

// List returns a page of the reports that match a message, or of those that do not.
func (s *Service) List(ctx context.Context, matched bool, page store.Page[int64]) ([]store.Report, bool, error) {
	return s.db.Read(ctx).Reports(matched, page)
}

// Raw returns the text of a report, as far as it was kept.
func (s *Service) Raw(ctx context.Context, id int64) ([]byte, error) {
	raw, err := s.db.Read(ctx).RawReport(id)
	return raw, store.Named(err, "report")
}
