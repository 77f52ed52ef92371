package store

import "time"

// Webhook is an endpoint that is told of a server's events.
type Webhook struct {
	ID, ServerID int64
	URLSealed    []byte // a URL often holds a password or a token
	SecretSealed []byte
	Events       []string    // as the user named them
	Subscribes   []EventType // what those names mean
	Enabled      bool
	CreatedAt    time.Time
}

const selectWebhooks = `SELECT id, server_id, url_sealed, secret_sealed, events, subscribes, enabled, created_at FROM webhooks`

func webhookColumns(w *Webhook) []any {
	return []any{&w.ID, &w.ServerID, &w.URLSealed, &w.SecretSealed, asJSON(&w.Events), asJSON(&w.Subscribes), &w.Enabled, stamp{&w.CreatedAt}}
}

// Webhook returns one of a server's webhooks.
func (r Reader) Webhook(serverID, id int64) (Webhook, error) {
	return one(r, webhookColumns, selectWebhooks+` WHERE server_id = ? AND id = ?`, serverID, id)
}

// Webhooks returns a server's webhooks, newest first.
func (r Reader) Webhooks(serverID int64) ([]Webhook, error) {
	return all(r, webhookColumns, selectWebhooks+` WHERE server_id = ? ORDER BY id DESC`, serverID)
}

// AddWebhook stores w and sets its ID.
func (tx *Tx) AddWebhook(w *Webhook) (err error) {
	w.ID, err = tx.insert(`INSERT INTO webhooks (server_id, url_sealed, secret_sealed, events, subscribes, enabled, created_at) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		w.ServerID, w.URLSealed, w.SecretSealed, asJSON(&w.Events), asJSON(&w.Subscribes), w.Enabled, at(w.CreatedAt))
	return err
}

// SaveWebhook stores the parts of w that can change.
func (tx *Tx) SaveWebhook(w Webhook) error {
	return tx.writeOne(`UPDATE webhooks SET url_sealed = ?, events = ?, subscribes = ?, enabled = ? WHERE id = ?`,
		w.URLSealed, asJSON(&w.Events), asJSON(&w.Subscribes), w.Enabled, w.ID)
}

// DeleteWebhook removes a webhook.
func (tx *Tx) DeleteWebhook(serverID, id int64) error {
	return tx.writeOne(`DELETE FROM webhooks WHERE server_id = ? AND id = ?`, serverID, id)
}
