package store

import "time"

// AuditEntry is something that a User did.
type AuditEntry struct {
	ID, AccountID int64
	Login         string
	Client        string // the address that the request came from
	Server        string // its name, if the deed was within one
	Deed          string // a sentence
	CreatedAt     time.Time
}

// AuditLog returns a page of an account's entries.
func (r Reader) AuditLog(accountID int64, page Page[int64]) ([]AuditEntry, bool, error) {
	var where conditions
	where.add("account_id = ?", accountID)
	return paged(r, func(e *AuditEntry) []any {
		return []any{&e.ID, &e.AccountID, &e.Login, &e.Client, &e.Server, &e.Deed, stamp{&e.CreatedAt}}
	}, `SELECT id, account_id, login, client, server, deed, created_at FROM audit_log`, where, page)
}

// AddAuditEntry stores e.
func (tx *Tx) AddAuditEntry(e AuditEntry) error {
	return tx.write(`INSERT INTO audit_log (account_id, login, client, server, deed, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		e.AccountID, e.Login, e.Client, e.Server, e.Deed, at(e.CreatedAt))
}
