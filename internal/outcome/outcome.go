// Package outcome turns what happened to a message into status, suppression,
// event and webhook jobs. Each function works inside the caller's update, so
// all of these commit together. A late or repeated report changes nothing.
package outcome

import (
	"errors"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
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

// Attempt is one try at one recipient.
type Attempt struct {
	Result     Result
	Reply      string
	Code       string // RFC 3463, if known
	Hop        store.Hop
	RetryAt    time.Time // with Deferred
	Exhausted  bool      // with Bounced: it would have been Deferred, but for the schedule
	BadAddress bool      // with Bounced: no mail will ever reach this address
}

// Pending reports whether a recipient still waits for a delivery job.
func Pending(r store.Recipient) bool { return r.Status == store.Queued || r.Status == store.Sending }

// Began shows that the attempt of a delivery job is under way. It may come
// after Record, and then does nothing.
func Began(tx *store.Tx, job store.Job) error {
	l, r, err := openJob(tx, job)
	if err != nil || r == nil {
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
	if !l.message.Attempted {
		l.message.Attempted = true
		if err := l.emit(store.EmailSent, store.EventDetails{}); err != nil {
			return err
		}
	}
	r.Attempts, r.LastReply, r.NextAttemptAt = r.Attempts+1, a.Reply, a.RetryAt

	var event store.EventType
	switch a.Result {
	case Delivered:
		// No hop that speaks SMTP will tell us more, so sent becomes delivered at once.
		r.Status, event, err = store.Delivered, store.EmailDelivered, tx.DeleteJob(job.ID)
	case Deferred:
		job.Attempts, job.DueAt, job.LastError = r.Attempts, a.RetryAt, a.Reply
		r.Status, event, err = store.Queued, store.EmailDeferred, tx.MoveJob(job)
	case Bounced:
		r.Status, event, err = store.Bounced, store.EmailBounced, tx.DeleteJob(job.ID)
	}
	if err == nil && a.BadAddress {
		err = tx.AddSuppression(store.Suppression{
			ServerID: l.message.ServerID, Stream: l.message.Stream, Address: r.Address.Key(),
			Origin: store.ByBounce, MessageID: l.message.ID, CreatedAt: l.now,
		})
	}
	if err == nil {
		err = l.save(r)
	}
	if err != nil {
		return err
	}
	return l.emit(event, store.EventDetails{
		Recipient: r.Address.Email, Attempt: r.Attempts, Reply: a.Reply, Code: a.Code,
		Exhausted: a.Exhausted, BadAddress: a.BadAddress, Hop: a.Hop, DueAt: a.RetryAt,
	})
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
	if err != nil {
		return nil, nil, err
	}
	if r := &l.recipients[job.Item]; Pending(*r) && r.Attempts == job.Attempts {
		return l, r, nil
	}
	return nil, nil, nil
}

// maxReturns bounds what the holder of one return path can add to a timeline.
const maxReturns = 10

// Returned notes on a message's timeline that mail came back to the return
// path of one recipient. It may be a bounce or a holiday reply, so no status moves.
func Returned(tx *store.Tx, messageID ids.ID, number int, summary string) error {
	message, err := tx.AnyMessage(messageID)
	if err != nil {
		return err
	}
	r, err := tx.Recipient(messageID, number)
	if err != nil {
		return err
	}
	events, err := tx.Events(messageID)
	events = slices.DeleteFunc(events, func(e store.Event) bool {
		return e.Type != store.EmailReturned || e.Recipient != r.Address.Email
	})
	if err != nil || len(events) >= maxReturns {
		return err
	}
	return tx.AddEvent(store.Event{
		ID: ids.New(), ServerID: message.ServerID, MessageID: messageID, Type: store.EmailReturned, CreatedAt: store.Now(),
		EventDetails: store.EventDetails{Recipient: r.Address.Email, Reply: summary},
	})
}
