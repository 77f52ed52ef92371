package outcome

import (
	"errors"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// Handover is one try at giving Postmark the copies of a job.
type Handover struct {
	Attempt             // its Result is Delivered if Postmark took them, which only makes them sent
	UpstreamID string   // then, its name for the message
	Inactive   []string // the addresses that it will not send to
}

// HandedOver ends such a try, and deletes or moves the job.
func HandedOver(tx *store.Tx, job store.Job, h Handover) error {
	l, waiting, err := openCarried(tx, job)
	for i := 0; i < len(waiting) && err == nil; i++ {
		err = l.handOver(waiting[i], h)
	}
	if job.Attempts, job.DueAt, job.LastError = job.Attempts+1, h.RetryAt, h.Reply; h.Result == Deferred && len(waiting) > 0 {
		return errors.Join(err, tx.MoveJob(job))
	}
	return errors.Join(err, tx.DeleteJob(job.ID))
}

func (l *ledger) handOver(r *store.Recipient, h Handover) error {
	if slices.Contains(h.Inactive, r.Address.Key()) {
		r.NextAttemptAt, r.Reason = time.Time{}, ""
		l.admit(r, store.Canceled, store.ByBounce)
		return errors.Join(l.save(r), l.emit(store.EmailSuppressed, store.EventDetails{Recipient: r.Address.Email, Reply: "Not sent, because Postmark has marked the address as inactive."}))
	}
	r.Attempts, r.LastReply, r.NextAttemptAt, r.Reason = r.Attempts+1, h.Reply, h.RetryAt, string(h.Reason)
	details := store.EventDetails{Recipient: r.Address.Email, Attempt: r.Attempts, Reply: h.Reply, Reason: r.Reason, Exhausted: h.Exhausted, Hop: h.Hop, DueAt: h.RetryAt}
	if err := l.markAttemptedAs(store.EventDetails{Hop: h.Hop, UpstreamID: h.UpstreamID}); err != nil {
		return err
	}
	switch h.Result {
	case Delivered:
		r.Status = store.Sent
		return l.save(r)
	case Deferred:
		r.Status = store.Queued
		return errors.Join(l.save(r), l.tell(store.EmailDeferred, *r, details))
	}
	r.Status = store.Bounced
	return errors.Join(l.save(r), l.tell(store.EmailBounced, *r, details))
}

// Known notes that Postmark has a message, because it tells of it, though its reply to us is late or lost.
func Known(tx *store.Tx, m store.Message, h Handover) error {
	l, waiting, err := openCarried(tx, store.Job{Subject: m.ID, Item: store.AllRecipients})
	for i := 0; i < len(waiting) && err == nil; i++ {
		err = l.handOver(waiting[i], h)
	}
	return err
}

// Arrived applies Postmark's report that a copy was delivered.
func Arrived(tx *store.Tx, m store.Message, number int, reply string, hop store.Hop) error {
	l, err := open(tx, m)
	if err != nil {
		return err
	}
	r := &l.recipients[number]
	if r.Status != store.Sent && !Pending(*r) {
		return nil
	}
	r.Status, r.LastReply, r.Reason = store.Delivered, reply, ""
	return errors.Join(l.conclude(r, store.EmailDelivered, store.EventDetails{Recipient: r.Address.Email, Reply: reply, Hop: hop}), l.count(store.Tally{Delivered: 1}))
}

// Split gives each recipient of a job for all of them a job of its own.
func Split(tx *store.Tx, job store.Job, lanes Lanes) error {
	l, waiting, err := openCarried(tx, job)
	for _, r := range waiting {
		own := job
		own.ID, own.Item, own.Lane = ids.New(), int64(r.Number), lanes(l.message, r.Address)
		err = errors.Join(err, tx.AddJob(own))
	}
	return errors.Join(err, tx.DeleteJob(job.ID))
}
