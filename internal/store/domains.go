package store

import "time"

// Domain is a sending domain.
type Domain struct {
	ID, AccountID      int64
	ServerID           int64  // 0: open to the whole account
	Name               string // in lower-case ASCII
	ReturnPath         string // a subdomain, or empty
	ReturnPathVerified bool
	TLSEnforced        bool
	Key                DKIMKey
	CheckedAt          time.Time // when DNS was last asked
	CreatedAt          time.Time
	DeletedAt          time.Time
}

// DKIMKey is a domain's signing key.
type DKIMKey struct {
	Selector      string
	Public        string
	PrivateSealed []byte
	Verified      bool
}

const selectDomains = `SELECT id, account_id, server_id, name, return_path, return_path_verified, tls_enforced,
	selector, public_key, private_sealed, verified, checked_at, created_at, deleted_at
	FROM domains JOIN dkim_keys ON domain_id = id`

func domainColumns(d *Domain) []any {
	return []any{
		&d.ID, &d.AccountID, reference{&d.ServerID}, &d.Name, &d.ReturnPath, &d.ReturnPathVerified, &d.TLSEnforced,
		&d.Key.Selector, &d.Key.Public, &d.Key.PrivateSealed, &d.Key.Verified, stamp{&d.CheckedAt}, stamp{&d.CreatedAt}, stamp{&d.DeletedAt},
	}
}

// Domain returns a domain, even a deleted one.
func (r Reader) Domain(id int64) (Domain, error) {
	return one(r, domainColumns, selectDomains+` WHERE id = ?`, id)
}

// DomainByName finds a domain of an account.
func (r Reader) DomainByName(accountID int64, name string) (Domain, error) {
	return one(r, domainColumns, selectDomains+` WHERE account_id = ? AND name = ? AND deleted_at IS NULL`, accountID, name)
}

// Domains returns an account's domains, newest first.
func (r Reader) Domains(accountID int64) ([]Domain, error) {
	return all(r, domainColumns, selectDomains+` WHERE account_id = ? AND deleted_at IS NULL ORDER BY id DESC`, accountID)
}

// AddDomain stores d with its key, and sets its ID.
func (tx *Tx) AddDomain(d *Domain) (err error) {
	d.ID, err = tx.insert(`INSERT INTO domains (account_id, server_id, name, return_path, return_path_verified, tls_enforced, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?)`,
		d.AccountID, reference{&d.ServerID}, d.Name, d.ReturnPath, d.ReturnPathVerified, d.TLSEnforced, at(d.CreatedAt))
	if err != nil {
		return err
	}
	return tx.write(`INSERT INTO dkim_keys (domain_id, selector, public_key, private_sealed, verified) VALUES (?, ?, ?, ?, ?)`,
		d.ID, d.Key.Selector, d.Key.Public, d.Key.PrivateSealed, d.Key.Verified)
}

// SaveDomain stores the parts of d that can change.
func (tx *Tx) SaveDomain(d Domain) error {
	err := tx.writeOne(`UPDATE domains SET server_id = ?, return_path = ?, return_path_verified = ?, tls_enforced = ?, checked_at = ?, deleted_at = ? WHERE id = ?`,
		reference{&d.ServerID}, d.ReturnPath, d.ReturnPathVerified, d.TLSEnforced, at(d.CheckedAt), at(d.DeletedAt), d.ID)
	if err != nil {
		return err
	}
	return tx.writeOne(`UPDATE dkim_keys SET verified = ? WHERE domain_id = ? AND selector = ?`, d.Key.Verified, d.ID, d.Key.Selector)
}
