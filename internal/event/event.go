// Package event stores a fact, and with it a job for each webhook that wants
// to hear of it. It works inside the caller's update, so the fact, its jobs and
// the change that it tells of commit together.
package event

import (
	"errors"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// Log adds the events of one server in one update.
type Log struct {
	tx       *store.Tx
	serverID int64
}

// In returns the Log of a server.
func In(tx *store.Tx, serverID int64) *Log { return &Log{tx: tx, serverID: serverID} }

// Emit adds an event to the timeline of m.
func (l *Log) Emit(m store.Message, kind store.EventType, details store.EventDetails) error {
	_, err := l.Add(m, kind, details)
	return err
}

// Add is Emit for a caller that needs the event.
func (l *Log) Add(m store.Message, kind store.EventType, details store.EventDetails) (store.Event, error) {
	e := l.stamp(kind, details)
	e.MessageID = m.ID
	return e, l.emit(e, m)
}

// EmitAside adds an event that is on no timeline. cause is the message that led to it, or zero.
func (l *Log) EmitAside(cause store.Message, kind store.EventType, details store.EventDetails) error {
	details.Cause = cause.ID
	return l.emit(l.stamp(kind, details), cause)
}

func (l *Log) stamp(kind store.EventType, details store.EventDetails) store.Event {
	return store.Event{ID: ids.New(), ServerID: l.serverID, Type: kind, CreatedAt: store.Now(), EventDetails: details}
}

func (l *Log) emit(e store.Event, m store.Message) error {
	if err := l.tx.AddEvent(e); err != nil {
		return err
	}
	webhooks, err := l.tx.Listeners(l.serverID)
	if err != nil {
		return err
	}
	for _, w := range webhooks {
		wanted, err := l.wants(w, e, m)
		if wanted {
			err = errors.Join(err, l.tx.AddJob(Job(w, e.ID, m)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) wants(w store.Webhook, e store.Event, m store.Message) (bool, error) {
	f, err := format.Named(w.Format)
	if err != nil || !f.Tells(e.Type) || (e.Type == store.WebhookDisabled && e.Item == w.ID) || (f.Skips != nil && f.Skips(e, w.Options)) {
		return false, err
	} else if !slices.Contains(w.Subscribes, e.Type) && !slices.Contains(w.Subscribes, store.EveryEvent) {
		return false, nil
	}
	return passes(l.tx.Reader, w.Filter, e, m)
}

// Job returns a new job that tells w of an event about m.
func Job(w store.Webhook, eventID ids.ID, m store.Message) store.Job {
	job := store.Job{
		ID: ids.New(), Kind: store.WebhookJob, Lane: Lane(w.ID), Flow: store.Flow{ServerID: w.ServerID}, DueAt: store.Now(),
		Subject: eventID, Item: w.ID,
		Sequence: m.ID, // so that any healthy endpoint hears sent before delivered
	}
	if w.Ordered && !m.ID.IsZero() {
		job.Sequence, job.Ordered = m.ThreadID(), true
	}
	if !w.Enabled {
		job.DueAt = store.Kept
	}
	return job
}

// Lane names the lane of a webhook's jobs.
func Lane(webhookID int64) string { return "webhook:" + ids.Webhook.FormatNumber(webhookID) }

// IsLane reports whether a name has the form that Lane gives.
func IsLane(name string) bool {
	id, _ := ids.Webhook.ParseNumber(strings.TrimPrefix(name, "webhook:"))
	return id > 0 && name == Lane(id)
}
