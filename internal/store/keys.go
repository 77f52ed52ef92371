package store

import "time"

// APIKey is a credential of one server. Its token is kept only as a hash.
type APIKey struct {
	ID, ServerID          int64
	Name                  string
	SendOnly              bool
	DomainID              int64 // if not 0, the one domain that it may send from
	CreatedAt, LastUsedAt time.Time
}

const selectKeys = `SELECT id, server_id, name, send_only, domain_id, created_at, last_used_at FROM api_keys`

func keyColumns(k *APIKey) []any {
	return []any{&k.ID, &k.ServerID, &k.Name, &k.SendOnly, reference{&k.DomainID}, stamp{&k.CreatedAt}, stamp{&k.LastUsedAt}}
}

// KeyByToken finds a key by the hash of its token.
func (r Reader) KeyByToken(hash []byte) (APIKey, error) {
	return one(r, keyColumns, selectKeys+` WHERE token_hash = ?`, hash)
}

// Keys returns a server's keys, newest first.
func (r Reader) Keys(serverID int64) ([]APIKey, error) {
	return all(r, keyColumns, selectKeys+` WHERE server_id = ? ORDER BY id DESC`, serverID)
}

// AddKey stores k and sets its ID.
func (tx *Tx) AddKey(k *APIKey, tokenHash []byte) (err error) {
	k.ID, err = tx.insert(`INSERT INTO api_keys (server_id, name, token_hash, send_only, domain_id, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		k.ServerID, k.Name, tokenHash, k.SendOnly, reference{&k.DomainID}, at(k.CreatedAt))
	return err
}

// RenameKey changes a key's name.
func (tx *Tx) RenameKey(serverID, id int64, name string) error {
	return tx.writeOne(`UPDATE api_keys SET name = ? WHERE server_id = ? AND id = ?`, name, serverID, id)
}

// TouchKey records a use of a key.
func (tx *Tx) TouchKey(id int64, now time.Time) error {
	return tx.write(`UPDATE api_keys SET last_used_at = ? WHERE id = ?`, at(now), id)
}

// DeleteKey removes a key.
func (tx *Tx) DeleteKey(serverID, id int64) error {
	return tx.writeOne(`DELETE FROM api_keys WHERE server_id = ? AND id = ?`, serverID, id)
}
