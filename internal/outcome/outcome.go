// Package outcome turns what happened to a message into status, suppression,
// event and webhook jobs. Each function works inside the caller's update, so
// all of these commit together. A late or repeated report changes nothing.
package outcome

import (
	"cmp"
	"errors"
	"time"

	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

// Result is how an attempt at delivery ended.
type Result string

// The results.
const (
	Delivered Result = "delivered"
	Deferred  Result = "deferred"
	Bounced   Result = "bounced"
)

// SandboxRoute is the route of a pretended delivery. What happens on it
// suppresses nobody and counts toward no rate, so that a test can be run again.
const SandboxRoute = "sandbox"

// Attempt is one try at one recipient.
type Attempt struct {
	Result     Result
	Reply      string
	Code       string // RFC 3463, if known
	Hop        store.Hop
	Reason     bounce.Reason // unless Delivered
	RetryAt    time.Time     // with Deferred
	Lane       string        // with Deferred: where the job waits, if that changes
	Exhausted  bool          // with Bounced: it would have been Deferred, but for the schedule
	BadAddress bool          // with Bounced: no mail will ever reach this address
	Fake       bounce.Class  // with Bounced: what a test address asked for. It suppresses even on SandboxRoute
	Provider   string        // of the mailbox, if it is one that we know by name
}

// Pending reports whether a recipient still waits for a delivery job.
func Pending(r store.Recipient) bool { return r.Status == store.Queued || r.Status == store.Sending }

// Began shows that the attempt of a delivery job is under way. It may come
// after Record, and then does nothing.
func Began(tx *store.Tx, job store.Job) error {
	l, r, err := openJob(tx, job)
	if err != nil || r == nil || !Pending(*r) {
		return err
	}
	r.Status, r.NextAttemptAt = store.Sending, time.Time{}
	return l.save(r)
}

// Record ends the attempt of a delivery job, and deletes or moves the job.
func Record(tx *store.Tx, job store.Job, a Attempt) error {
	l, r, err := openJob(tx, job)
	if err != nil || r == nil {
		return err
	}
	// A cancel that came too late must not hide that the mail went.
	if tooLate := r.Status == store.Canceled && a.Result == Delivered; !Pending(*r) && !tooLate {
		return tx.DeleteJob(job.ID)
	}
	if err := l.markAttempted(); err != nil {
		return err
	}
	r.Attempts, r.LastReply, r.NextAttemptAt = r.Attempts+1, a.Reply, a.RetryAt
	r.Reason, r.BadAddress = string(a.Reason), a.BadAddress
	counts := a.Hop.Route != SandboxRoute

	var event store.EventType
	switch a.Result {
	case Delivered:
		// No hop that speaks SMTP will tell us more, so sent becomes delivered at once.
		r.Status, event, err = store.Delivered, store.EmailDelivered, tx.DeleteJob(job.ID)
		if err == nil && counts {
			err = l.count(store.Tally{Delivered: 1})
		}
	case Deferred:
		job.Attempts, job.DueAt, job.LastError, job.Lane = r.Attempts, a.RetryAt, a.Reply, cmp.Or(a.Lane, job.Lane)
		r.Status, event, err = store.Queued, store.EmailDeferred, tx.MoveJob(job)
	case Bounced:
		r.Status, event, err = store.Bounced, store.EmailBounced, tx.DeleteJob(job.ID)
		if err == nil && (counts || a.Fake != "") && a.BadAddress {
			err = l.suppress(*r, store.ByBounce)
		}
	}
	if err == nil {
		err = l.save(r)
	}
	if err != nil {
		return err
	}
	return l.tell(event, *r, store.EventDetails{
		Recipient: r.Address.Email, Attempt: r.Attempts, Reply: a.Reply, Code: a.Code, Reason: r.Reason,
		Exhausted: a.Exhausted, BadAddress: a.BadAddress, Hop: a.Hop, DueAt: a.RetryAt, Class: a.Fake, Provider: a.Provider,
	})
}

// Withhold cancels the copy of a delivery job whose address was suppressed while it waited.
func Withhold(tx *store.Tx, job store.Job, origin store.Origin) error {
	l, r, err := openJob(tx, job)
	if err == nil && r != nil && Pending(*r) {
		r.NextAttemptAt, r.Reason = time.Time{}, ""
		l.admit(r, store.Canceled, origin)
		err = errors.Join(l.save(r), l.start(*r, origin, nil))
	}
	return errors.Join(err, tx.DeleteJob(job.ID))
}

// Postpone gives a delivery job its new time, with no attempt made.
func Postpone(tx *store.Tx, job store.Job) error {
	l, waiting, err := openCarried(tx, job)
	for _, r := range waiting {
		r.Status, r.NextAttemptAt = store.Queued, job.DueAt
		err = errors.Join(err, l.save(r))
	}
	return errors.Join(err, tx.MoveJob(job))
}

// Abandon cancels the copies of a delivery job, and says why on the timeline.
func Abandon(tx *store.Tx, job store.Job, why string) error {
	l, waiting, err := openCarried(tx, job)
	for _, r := range waiting {
		r.Status, r.NextAttemptAt, r.LastReply, r.Reason = store.Canceled, time.Time{}, "", ""
		err = errors.Join(err, l.save(r), l.emit(store.EmailCanceled, store.EventDetails{Recipient: r.Address.Email, Reply: why}))
	}
	return errors.Join(err, tx.DeleteJob(job.ID))
}

// Withdraw cancels the copy of a message that is still owed to an address, if
// one is, and reports whether any other is.
func Withdraw(tx *store.Tx, m store.Message, address string) (othersWait bool, _ error) {
	l, err := open(tx, m)
	for i := 0; i < len(l.recipients) && err == nil; i++ {
		if r := &l.recipients[i]; r.Status.Waiting() && r.Address.Key() == address {
			r.Status, r.NextAttemptAt = store.Canceled, time.Time{}
			err = l.save(r)
		}
	}
	return Summary(l.recipients).Waiting(), err
}

// openJob returns no recipient if the job's attempt is recorded already.
func openJob(tx *store.Tx, job store.Job) (*ledger, *store.Recipient, error) {
	message, err := tx.AnyMessage(job.Subject)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil, tx.DeleteJob(job.ID)
	} else if err != nil {
		return nil, nil, err
	}
	l, err := open(tx, message)
	if err != nil || l.recipients[job.Item].Attempts != job.Attempts {
		return nil, nil, err
	}
	return l, &l.recipients[job.Item], nil
}

// Carries reports whether a delivery job still has a recipient's copy to deliver.
func Carries(job store.Job, r store.Recipient) bool {
	return Pending(r) && (job.Item == store.AllRecipients || job.Item == int64(r.Number))
}

// openCarried returns the recipients that a job Carries.
func openCarried(tx *store.Tx, job store.Job) (l *ledger, waiting []*store.Recipient, _ error) {
	message, err := tx.AnyMessage(job.Subject)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	l, err = open(tx, message)
	for i, r := range l.recipients {
		if Carries(job, r) {
			waiting = append(waiting, &l.recipients[i])
		}
	}
	return l, waiting, err
}
