package outcome

import (
	"errors"
	"time"

	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

// Word is what came back about one recipient, after the next hop had taken the copy.
type Word struct {
	Kind     bounce.Kind
	Delayed  bool // with Bounce: only a warning
	Text     string
	Code     string // RFC 3463, if given
	Feedback string // with Complaint: its type
	bounce.Verdict
	Type      bounce.Class // if Postmark has classed it already
	ReportID  int64
	Outdated  bool // the address has been taken off the suppression list since
	Pretended bool // by a sandbox address; see SandboxRoute
}

// Returned applies a Word. A bounce or a complaint moves the recipient's
// status, forwards only. All else is just noted on the timeline.
func Returned(tx *store.Tx, m store.Message, number int, w Word) error {
	l, err := open(tx, m)
	if err != nil {
		return err
	} else if number >= len(l.recipients) {
		return store.ErrNotFound
	}
	r := &l.recipients[number]
	details := store.EventDetails{Recipient: r.Address.Email, Reply: w.Text, Code: w.Code, Reason: string(w.Reason), ReportID: w.ReportID}
	if details.Provider, err = l.providerOf(*r); err != nil {
		return err
	}
	// A copy that is still pending can be out too: its 250 may have been lost, or not yet committed.
	unsettled := Pending(*r) || r.Status == store.Sent || r.Status == store.Delivered
	switch {
	case w.Kind == bounce.Complaint && (unsettled || r.Status == store.Bounced):
		r.Status, details.Feedback = store.Complained, w.Feedback
		err = l.conclude(r, store.EmailComplained, details)
		if err == nil && !w.Pretended && !w.Outdated {
			err = l.suppress(*r, store.ByComplaint)
		}
		if err == nil && !w.Pretended {
			err = l.count(store.Tally{Complaints: 1})
		}
	case w.Kind == bounce.Bounce && !w.Delayed && unsettled:
		details.BadAddress, details.Class = w.BadAddress, w.Type
		r.Status, r.LastReply, r.Reason, r.BadAddress = store.Bounced, w.Text, details.Reason, w.BadAddress
		err = l.conclude(r, store.EmailBounced, details)
		if err == nil && w.BadAddress && !w.Pretended && !w.Outdated {
			err = l.suppress(*r, store.ByBounce)
		}
	case w.Kind == bounce.Bounce && unsettled:
		err = l.tell(store.EmailDeferred, *r, details)
	case w.Kind == bounce.AutoReply:
		err = l.emit(store.EmailAutoReplied, details)
	case w.Kind != bounce.Bounce && w.Kind != bounce.Complaint:
		err = l.emit(store.EmailReturned, details)
	}
	return err
}

// conclude stores a final status. A delivery job that is left finds it, and ends.
func (l *ledger) conclude(r *store.Recipient, kind store.EventType, details store.EventDetails) error {
	r.NextAttemptAt = time.Time{}
	return errors.Join(l.markAttempted(), l.save(r), l.tell(kind, *r, details))
}
