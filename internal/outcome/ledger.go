package outcome

import (
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// ledger is a message that one update is changing.
type ledger struct {
	tx         *store.Tx
	now        time.Time
	message    store.Message
	recipients []store.Recipient
	webhooks   []store.Webhook
	haveHooks  bool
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
func (l *ledger) markAttempted() error {
	if l.message.Attempted {
		return nil
	}
	l.message.Attempted = true
	return l.emit(store.EmailSent, store.EventDetails{})
}

func (l *ledger) suppress(r store.Recipient, origin store.Origin) error {
	_, err := l.tx.AddSuppression(store.Suppression{
		ServerID: l.message.ServerID, Stream: l.message.Stream, Address: r.Address.Key(), Origin: origin, MessageID: l.message.ID, CreatedAt: l.now,
	})
	return err
}

func (l *ledger) event(kind store.EventType, details store.EventDetails) store.Event {
	return store.Event{ID: ids.New(), ServerID: l.message.ServerID, MessageID: l.message.ID, Type: kind, CreatedAt: l.now, EventDetails: details}
}

// emit stores an event, and a job for each webhook that wants it.
func (l *ledger) emit(kind store.EventType, details store.EventDetails) (err error) {
	event := l.event(kind, details)
	if err := l.tx.AddEvent(event); err != nil {
		return err
	}
	if !l.haveHooks {
		if l.webhooks, err = l.tx.Webhooks(event.ServerID); err != nil {
			return err
		}
		l.haveHooks = true
	}
	for _, w := range l.webhooks {
		if !w.Enabled || (!slices.Contains(w.Subscribes, kind) && !slices.Contains(w.Subscribes, store.EveryEvent)) {
			continue
		}
		err := l.tx.AddJob(store.Job{
			ID: ids.New(), Kind: store.WebhookJob, Lane: WebhookLane(w.ID), Flow: store.Flow{ServerID: w.ServerID}, DueAt: l.now,
			Subject: event.ID, Item: w.ID,
			Sequence: l.message.ID, // so that a healthy endpoint hears sent before delivered
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// WebhookLane names the lane of a webhook's jobs.
func WebhookLane(id int64) string { return "webhook:" + ids.Webhook.FormatNumber(id) }
