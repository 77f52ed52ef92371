package outcome

import (
	"slices"
	"time"

	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression"
)

// ledger is a message that one update is changing.
type ledger struct {
	tx          *store.Tx
	now         time.Time
	message     store.Message
	recipients  []store.Recipient
	events      *event.Log
	queuedWhole bool // one job carries all its recipients
}

func open(tx *store.Tx, message store.Message) (*ledger, error) {
	recipients, err := tx.Recipients(message.ID)
	return &ledger{tx: tx, now: store.Now(), message: message, recipients: recipients}, err
}

// save stores the given members of l.recipients, and the message with them.
func (l *ledger) save(changed ...*store.Recipient) error {
	for _, r := range changed {
		r.UpdatedAt = l.now
		if err := l.tx.SaveRecipient(l.message.ID, *r); err != nil {
			return err
		}
	}
	l.message.Status = Summary(l.recipients)
	return l.tx.SaveMessage(l.message)
}

// Summary gives a message the status of its recipient that is least far on,
// except that sending outranks queued. When all are finished, it is that of
// the one that fared worst, and canceled only if all were.
func Summary(recipients []store.Recipient) store.Status {
	for _, status := range []store.Status{
		store.Scheduled, store.Sending, store.Queued, store.Sent, store.Complained, store.Bounced, store.Delivered,
	} {
		if slices.ContainsFunc(recipients, func(r store.Recipient) bool { return r.Status == status }) {
			return status
		}
	}
	return store.Canceled
}

// markAttempted raises email.sent, once, ahead of the first word on any recipient.
func (l *ledger) markAttempted() error { return l.markAttemptedAs(store.EventDetails{}) }

func (l *ledger) markAttemptedAs(details store.EventDetails) error {
	if l.message.Attempted {
		return nil
	}
	l.message.Attempted = true
	return l.emit(store.EmailSent, details)
}

func (l *ledger) suppress(r store.Recipient, origin store.Origin) error {
	_, err := suppression.Add(l.tx, l.message, store.Suppression{
		ServerID: l.message.ServerID, Stream: l.message.Stream, Address: r.Address.Key(), Origin: origin, MessageID: l.message.ID, CreatedAt: l.now,
	})
	return err
}

func (l *ledger) log() *event.Log {
	if l.events == nil {
		l.events = event.In(l.tx, l.message.ServerID)
	}
	return l.events
}

func (l *ledger) emit(kind store.EventType, details store.EventDetails) error {
	return l.log().Emit(l.message, kind, details)
}
