package store

import "time"

// IdempotencyKey remembers the reply to a request.
type IdempotencyKey struct {
	ServerID    int64
	Name        string
	Fingerprint []byte // of the request
	Reply       string
	ExpiresAt   time.Time
}

// IdempotencyKey returns a key that has not expired by now.
func (r Reader) IdempotencyKey(serverID int64, name string, now time.Time) (IdempotencyKey, error) {
	return one(r, func(k *IdempotencyKey) []any {
		return []any{&k.ServerID, &k.Name, &k.Fingerprint, &k.Reply, stamp{&k.ExpiresAt}}
	}, `SELECT server_id, name, fingerprint, reply, expires_at FROM idempotency_keys WHERE server_id = ? AND name = ? AND expires_at > ?`,
		serverID, name, at(now))
}

// SetIdempotencyKey stores k, over an expired key of its name if there is one.
func (tx *Tx) SetIdempotencyKey(k IdempotencyKey) error {
	return tx.write(`INSERT INTO idempotency_keys (server_id, name, fingerprint, reply, expires_at) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (server_id, name) DO UPDATE SET fingerprint = excluded.fingerprint, reply = excluded.reply, expires_at = excluded.expires_at`,
		k.ServerID, k.Name, k.Fingerprint, k.Reply, at(k.ExpiresAt))
}

// ExpireIdempotencyKeys removes up to limit expired keys, and says how many.
func (tx *Tx) ExpireIdempotencyKeys(now time.Time, limit int) (int64, error) {
	return tx.exec(`DELETE FROM idempotency_keys WHERE (server_id, name) IN
		(SELECT server_id, name FROM idempotency_keys WHERE expires_at <= ? LIMIT ?)`, at(now), limit)
}
