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
	Keys               []DKIMKey // oldest first
	CheckedAt          time.Time // when DNS was last asked
	CreatedAt          time.Time
	DeletedAt          time.Time
	DomainSettings
}

// DomainSettings is the part of a Domain that is never searched.
type DomainSettings struct {
	TrackOpens       bool   `json:"track_opens,omitempty"`
	TrackClicks      bool   `json:"track_clicks,omitempty"`
	TrackingHost     string `json:"tracking_host,omitempty"` // a subdomain, or empty
	TrackingVerified bool   `json:"tracking_verified,omitempty"`
	OfTenant         bool   `json:"of_tenant,omitempty"`
	// Published holds the record sets that our DNS provider was given, whatever the domain's names are now.
	Published []RecordSet `json:"published_sets,omitempty"`
}

// RecordSet names the DNS records of one type at one name.
type RecordSet struct {
	Type string `json:"type"`
	Name string `json:"name"`
}

// KeyState is where a DKIM key is in its life.
type KeyState string

// The states, in order.
const (
	KeyPending KeyState = "pending" // waits to be seen in DNS
	KeyActive  KeyState = "active"  // signs
	KeyRetired KeyState = "retired" // its record is still needed for mail on its way
)

// DKIMKey is one of a domain's signing keys.
type DKIMKey struct {
	Selector      string    `json:"selector"`
	Algorithm     string    `json:"algorithm"`
	State         KeyState  `json:"state"`
	Public        string    `json:"public"`
	PrivateSealed []byte    `json:"private_sealed,omitempty"`
	Verified      bool      `json:"verified,omitempty"` // DNS published it when it last answered
	RetiredAt     time.Time `json:"retired_at,omitzero"`
}

const selectDomains = `SELECT id, account_id, server_id, name, return_path, return_path_verified, tls_enforced,
	dkim_keys, settings, checked_at, created_at, deleted_at FROM domains`

func domainColumns(d *Domain) []any {
	return []any{
		&d.ID, &d.AccountID, reference{&d.ServerID}, &d.Name, &d.ReturnPath, &d.ReturnPathVerified, &d.TLSEnforced,
		asJSON(&d.Keys), asJSON(&d.DomainSettings), stamp{&d.CheckedAt}, stamp{&d.CreatedAt}, stamp{&d.DeletedAt},
	}
}

// Domain returns a domain, even a deleted one.
func (r Reader) Domain(id int64) (Domain, error) {
	return r.domain(setupKey{id: id}, ` WHERE id = ?`, id)
}

// DomainByName finds a domain of an account.
func (r Reader) DomainByName(accountID int64, name string) (Domain, error) {
	return r.domain(setupKey{owner: accountID, name: name}, ` WHERE account_id = ? AND name = ? AND deleted_at IS NULL`, accountID, name)
}

// Domains returns an account's domains, newest first.
func (r Reader) Domains(accountID int64) ([]Domain, error) {
	return all(r, domainColumns, selectDomains+` WHERE account_id = ? AND deleted_at IS NULL ORDER BY id DESC`, accountID)
}

// IsReturnPath reports whether name is, or was, the return path of any domain.
func (r Reader) IsReturnPath(name string) (bool, error) {
	return one(r, single[bool], `SELECT EXISTS (SELECT 1 FROM domains WHERE return_path = ?)`, name)
}

// AddDomain stores d and sets its ID.
func (tx *Tx) AddDomain(d *Domain) (err error) {
	d.ID, err = tx.insert(`INSERT INTO domains (account_id, server_id, name, return_path, return_path_verified, tls_enforced, dkim_keys, settings, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		d.AccountID, reference{&d.ServerID}, d.Name, d.ReturnPath, d.ReturnPathVerified, d.TLSEnforced, asJSON(&d.Keys), asJSON(&d.DomainSettings), at(d.CreatedAt))
	return err
}

// SaveDomain stores the parts of d that can change.
func (tx *Tx) SaveDomain(d Domain) error {
	tx.changeSetup()
	return tx.writeOne(`UPDATE domains SET server_id = ?, return_path = ?, return_path_verified = ?, tls_enforced = ?, dkim_keys = ?,
		settings = ?, checked_at = ?, deleted_at = ? WHERE id = ?`,
		reference{&d.ServerID}, d.ReturnPath, d.ReturnPathVerified, d.TLSEnforced, asJSON(&d.Keys), asJSON(&d.DomainSettings), at(d.CheckedAt), at(d.DeletedAt), d.ID)
}
