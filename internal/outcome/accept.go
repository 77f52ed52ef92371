package outcome

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Lanes names the lane in which a recipient's delivery waits.
type Lanes func(store.Message, mail.Address) string

// Screening is the suppression list's word on each recipient of a message:
// the origin of its entry, or "" if it has none.
type Screening []store.Origin

// Screen looks recipients up in the suppression list, and writes nothing.
func Screen(r store.Reader, m store.Message, recipients []store.Recipient) (Screening, error) {
	screening := make(Screening, len(recipients))
	for i, recipient := range recipients {
		entry, err := r.Suppression(m.ServerID, m.Stream, recipient.Address.Key())
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		screening[i] = entry.Origin
	}
	return screening, nil
}

// Suppressed lists the addresses that will not be sent to.
func (s Screening) Suppressed(recipients []store.Recipient) []string {
	var list []string
	for i, origin := range s {
		if origin != "" {
			list = append(list, recipients[i].Address.Key())
		}
	}
	return list
}

// Refusal is not nil when nobody is left to send to.
func (s Screening) Refusal(stream string, recipients []store.Recipient) *fault.Error {
	if slices.Contains(s, "") {
		return nil
	}
	list := strings.Join(s.Suppressed(recipients), ", ")
	return fault.New(fault.Suppressed, "to",
		"holds only suppressed addresses (%s); to send to one again, remove it with DELETE /v1/suppressions/{address}?stream=%s", list, stream).About(list)
}

// Accept stores a new message with the jobs that will send it, and returns its status.
func Accept(tx *store.Tx, m store.Message, body *store.Body, recipients []store.Recipient, screening Screening, lanes Lanes) (store.Status, error) {
	l := &ledger{tx: tx, now: store.Now(), message: m, recipients: slices.Clone(recipients)}
	status := store.Queued
	if !m.ScheduledAt.IsZero() {
		status = store.Scheduled
	}
	for i := range l.recipients {
		l.admit(&l.recipients[i], status, screening[i])
	}
	l.message.Status = Summary(l.recipients)
	if err := tx.AddMessage(l.message, body, l.recipients); err != nil {
		return "", err
	}
	if status == store.Scheduled {
		if err := tx.AddJob(releaseJob(m)); err != nil {
			return "", err
		}
		if err := l.emit(store.EmailScheduled, store.EventDetails{DueAt: m.ScheduledAt}); err != nil {
			return "", err
		}
	}
	for i, r := range l.recipients {
		if err := l.start(r, screening[i], lanes); err != nil {
			return "", err
		}
	}
	return status, nil
}

// releaseJob shares the message's id, so that it can be found to be moved.
func releaseJob(m store.Message) store.Job {
	return store.Job{ID: m.ID, Kind: store.ReleaseJob, Lane: "scheduled", Flow: flowOf(m), DueAt: m.ScheduledAt, Subject: m.ID}
}

func flowOf(m store.Message) store.Flow {
	return store.Flow{ServerID: m.ServerID, Bulk: m.Broadcast}
}

func (l *ledger) admit(r *store.Recipient, status store.Status, suppressed store.Origin) {
	r.Status, r.UpdatedAt = status, l.now
	if suppressed != "" {
		r.Status, r.LastReply = store.Canceled, "Not sent, because the address is on the suppression list."
	}
}

// start does what follows from admit.
func (l *ledger) start(r store.Recipient, suppressed store.Origin, lanes Lanes) error {
	switch {
	case suppressed != "":
		return l.emit(store.EmailSuppressed, store.EventDetails{Recipient: r.Address.Email, Reply: r.LastReply, Origin: suppressed})
	case r.Status == store.Queued:
		l.countSent()
		job := store.Job{
			ID: ids.New(), Kind: store.DeliverJob, Lane: lanes(l.message, r.Address), Flow: flowOf(l.message), DueAt: l.now,
			Subject: l.message.ID, Item: int64(r.Number),
		}
		if l.message.Upstream {
			if l.queuedWhole {
				return nil
			}
			job.Item, l.queuedWhole = store.AllRecipients, true
		}
		return l.tx.AddJob(job)
	}
	return nil
}

// Release queues a scheduled message. An address may have been suppressed
// while it waited, so it is screened again.
func Release(tx *store.Tx, m store.Message, lanes Lanes) error {
	l, waiting, err := openScheduled(tx, m)
	if err != nil {
		return err
	}
	screening, err := Screen(tx.Reader, m, l.recipients)
	if err != nil {
		return err
	}
	for _, r := range waiting {
		l.admit(r, store.Queued, screening[r.Number])
		if err := l.start(*r, screening[r.Number], lanes); err != nil {
			return err
		}
	}
	return errors.Join(l.save(waiting...), tx.DeleteJob(m.ID))
}

// Reschedule gives a scheduled message another time.
func Reschedule(tx *store.Tx, m store.Message, at time.Time) error {
	l, _, err := openScheduled(tx, m)
	if err != nil {
		return err
	}
	l.message.ScheduledAt = at
	return errors.Join(l.save(), tx.MoveJob(releaseJob(l.message)),
		l.emit(store.EmailScheduled, store.EventDetails{DueAt: at}))
}

// Cancel ends a scheduled message for good.
func Cancel(tx *store.Tx, m store.Message) error {
	l, waiting, err := openScheduled(tx, m)
	if err != nil {
		return err
	}
	for _, r := range waiting {
		r.Status = store.Canceled
	}
	return errors.Join(l.save(waiting...), tx.DeleteJob(m.ID), l.emit(store.EmailCanceled, store.EventDetails{}))
}

func openScheduled(tx *store.Tx, m store.Message) (l *ledger, waiting []*store.Recipient, err error) {
	if m.Status != store.Scheduled {
		return nil, nil, fault.New(fault.WrongState, "", "This email is %s, and only a scheduled one can be moved or canceled.", m.Status)
	}
	l, err = open(tx, m)
	for i, r := range l.recipients {
		if r.Status == store.Scheduled {
			waiting = append(waiting, &l.recipients[i])
		}
	}
	return l, waiting, err
}
