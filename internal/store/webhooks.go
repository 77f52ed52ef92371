package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// Webhook is an endpoint that is told of a server's events.
type Webhook struct {
	ID, ServerID int64
	TargetSealed []byte // its secrets, and its URL and headers, which often hold more
	WebhookSettings
	Enabled      bool
	Failures     int // in a row
	FailingSince time.Time
	CreatedAt    time.Time
}

// WebhookSettings says what a Webhook hears, and how.
type WebhookSettings struct {
	Format      string        `json:"format"`
	Events      []string      `json:"events"`     // as the user named them
	Subscribes  []EventType   `json:"subscribes"` // what those names mean
	Ordered     bool          `json:"ordered,omitempty"`
	Filter      WebhookFilter `json:"filter,omitzero"`
	DisabledFor string        `json:"disabled_for,omitempty"` // if it was not its owner's doing
	Slot        string        `json:"slot,omitempty"`         // if it stands for a hook URL of a Postmark server
	Options     HookOptions   `json:"options,omitzero"`
}

// HookOptions holds the choices of the format postmark.
type HookOptions struct {
	FirstOpenOnly    bool `json:"first_open_only,omitempty"`
	BounceContent    bool `json:"bounce_content,omitempty"`
	ComplaintContent bool `json:"complaint_content,omitempty"`
	RawEmail         bool `json:"raw_email,omitempty"`
}

// WebhookFilter narrows a Webhook's events. A zero field lets all pass.
type WebhookFilter struct {
	InboxIDs []int64 `json:"inbox_ids,omitempty"`
	Domain   string  `json:"domain,omitempty"`
	Match    string  `json:"match,omitempty"`
	Stream   string  `json:"stream,omitempty"`
}

const selectWebhooks = `SELECT id, server_id, target_sealed, settings, enabled, failures, failing_since, created_at FROM webhooks`

func webhookColumns(w *Webhook) []any {
	return []any{&w.ID, &w.ServerID, &w.TargetSealed, asJSON(&w.WebhookSettings), &w.Enabled, &w.Failures, stamp{&w.FailingSince}, stamp{&w.CreatedAt}}
}

// Webhook returns one of a server's webhooks.
func (r Reader) Webhook(serverID, id int64) (Webhook, error) {
	return one(r, webhookColumns, selectWebhooks+` WHERE server_id = ? AND id = ?`, serverID, id)
}

// Webhooks returns a server's webhooks, newest first.
func (r Reader) Webhooks(serverID int64) ([]Webhook, error) {
	return all(r, webhookColumns, selectWebhooks+` WHERE server_id = ? ORDER BY id DESC`, serverID)
}

// Listeners is Webhooks for a caller that changes nothing in them. It reads them once in a transaction.
func (tx *Tx) Listeners(serverID int64) (list []Webhook, err error) {
	list, known := tx.webhooks[serverID]
	if !known {
		if list, err = tx.Webhooks(serverID); err == nil {
			tx.webhooks[serverID] = list
		}
	}
	return list, err
}

// SetupChanges counts the commits of this process that changed a webhook, a template or a
// domain. It rises before their Update returns, and with each Era.
func (db *DB) SetupChanges() uint64 { return db.writer.setupChanges.Load() + db.Era() }

// WebhookFailures returns a webhook's Failures alone.
func (r Reader) WebhookFailures(id int64) (int, error) {
	return one(r, single[int], `SELECT failures FROM webhooks WHERE id = ?`, id)
}

// TroubledWebhooks returns those of all servers that have failed last, or are disabled.
func (r Reader) TroubledWebhooks() ([]Webhook, error) {
	return all(r, webhookColumns, selectWebhooks+` WHERE failures > 0 OR NOT enabled`)
}

// AddWebhook stores w and sets its ID.
func (tx *Tx) AddWebhook(w *Webhook) (err error) {
	tx.changeSetup()
	w.ID, err = tx.insert(`INSERT INTO webhooks (server_id, target_sealed, settings, enabled, failures, created_at) VALUES (?, ?, ?, ?, 0, ?)`,
		w.ServerID, w.TargetSealed, asJSON(&w.WebhookSettings), w.Enabled, at(w.CreatedAt))
	return err
}

// SaveWebhook stores the parts of w that can change.
func (tx *Tx) SaveWebhook(w Webhook) error {
	tx.changeSetup()
	return tx.writeOne(`UPDATE webhooks SET target_sealed = ?, settings = ?, enabled = ?, failures = ?, failing_since = ? WHERE id = ?`,
		w.TargetSealed, asJSON(&w.WebhookSettings), w.Enabled, w.Failures, at(w.FailingSince), w.ID)
}

// DeleteWebhook removes a webhook and its attempts.
func (tx *Tx) DeleteWebhook(serverID, id int64) error {
	tx.changeSetup()
	return tx.writeOne(`DELETE FROM webhooks WHERE server_id = ? AND id = ?`, serverID, id)
}

// WebhookAttempt is one POST to an endpoint. Its ID holds its time.
type WebhookAttempt struct {
	WebhookID   int64
	ID, EventID ids.ID
	EventType   EventType
	Number      int    // from 1; 0 for a test
	Status      int    // 0 if there was no reply
	Reply       string // its start, or why there was none
	Took        time.Duration
}

// Succeeded reports whether the endpoint took the event.
func (a WebhookAttempt) Succeeded() bool { return a.Status/100 == 2 }

// WebhookAttempts returns a page of a webhook's attempts, at one event unless that is zero.
func (r Reader) WebhookAttempts(webhookID int64, eventID ids.ID, onlyFailed bool, page Page[ids.ID]) ([]WebhookAttempt, bool, error) {
	var where conditions
	where.add("webhook_id = ?", webhookID)
	if !eventID.IsZero() {
		where.add("event_id = ?", eventID)
	}
	if onlyFailed {
		where.add("status / 100 <> 2")
	}
	return paged(r, func(a *WebhookAttempt) []any {
		return []any{&a.WebhookID, &a.ID, &a.EventID, &a.EventType, &a.Number, &a.Status, &a.Reply, &a.Took}
	}, `SELECT webhook_id, id, event_id, event_type, number, status, reply, took FROM webhook_attempts`, where, page)
}

// AttemptTally counts the attempts at one type of event.
type AttemptTally struct {
	EventType      EventType
	All, Succeeded int64
	Took           time.Duration // in all
}

// TallyWebhookAttempts sums a webhook's attempts since a time.
func (r Reader) TallyWebhookAttempts(webhookID int64, since time.Time) ([]AttemptTally, error) {
	return all(r, func(t *AttemptTally) []any { return []any{&t.EventType, &t.All, &t.Succeeded, &t.Took} },
		`SELECT event_type, count(*), count(*) FILTER (WHERE status / 100 = 2), CAST(sum(took) AS BIGINT)
		FROM webhook_attempts WHERE webhook_id = ? AND id >= ? GROUP BY event_type`, webhookID, ids.At(since))
}

// AddWebhookAttempt stores a.
func (tx *Tx) AddWebhookAttempt(a WebhookAttempt) error {
	return tx.write(`INSERT INTO webhook_attempts (webhook_id, id, event_id, event_type, number, status, reply, took) VALUES (?, ?, ?, ?, ?, ?, ?, ?)
		ON CONFLICT DO NOTHING`, a.WebhookID, a.ID, a.EventID, a.EventType, a.Number, a.Status, a.Reply, int64(a.Took))
}
