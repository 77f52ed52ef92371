package store

import (
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// TenantStatus is where a tenant is in its life.
type TenantStatus string

// The statuses.
const (
	Provisioning        TenantStatus = "PROVISIONING"
	ProvisioningFailed  TenantStatus = "PROVISIONING_FAILED"
	PendingVerification TenantStatus = "PENDING_VERIFICATION"
	Unlocked            TenantStatus = "UNLOCKED"
	Locked              TenantStatus = "LOCKED"
	Deprovisioning      TenantStatus = "DEPROVISIONING"
	Deprovisioned       TenantStatus = "DEPROVISIONED"
)

// TenantStatuses lists them.
var TenantStatuses = []TenantStatus{Provisioning, ProvisioningFailed, PendingVerification, Unlocked, Locked, Deprovisioning, Deprovisioned}

// Tenant is a server, its sending domain and their DNS records, managed as one.
type Tenant struct {
	ID, AccountID, ServerID int64
	Domain                  string
	Status                  TenantStatus
	Since, CreatedAt        time.Time // Since: in that status
	SecretsSealed           []byte
	TenantDetails
}

// TenantDetails is the part of a Tenant that is never searched.
type TenantDetails struct {
	TenantSlug string `json:"tenant_slug"`
	ConfigSlug string `json:"config_slug"`
	Name       string `json:"name"` // of its server, here and at Postmark
	OnPostmark bool   `json:"on_postmark,omitempty"`
	Sandbox    bool   `json:"sandbox,omitempty"`
	Tracking   bool   `json:"tracking,omitempty"`
	DomainID   int64  `json:"domain_id,omitempty"` // unless it is OnPostmark
	WebhookID  int64  `json:"webhook_id,omitempty"`
	Request    []byte `json:"request"` // a hash, by which a repeat is known
	TokenShown bool   `json:"token_shown,omitempty"`
	JobID      ids.ID `json:"job_id"`

	Wishes   Wishes         `json:"wishes"`
	Progress TenantProgress `json:"progress"`
}

// Wishes is what has been asked of a tenant. Only requests write it. Each
// number counts the requests of one kind, so the job can tell which are new.
type Wishes struct {
	DMARC      string `json:"dmarc"`
	Inbox      bool   `json:"inbox,omitempty"`
	Broadcasts bool   `json:"broadcasts,omitempty"`

	All         int `json:"all"`
	Checks      int `json:"checks,omitempty"` // at once
	Rounds      int `json:"rounds,omitempty"` // unless one is under way
	Rotations   int `json:"rotations,omitempty"`
	Retirements int `json:"retirements,omitempty"`
}

// TenantProgress is what has been done for a tenant. Only its job writes it.
type TenantProgress struct {
	Seen     Wishes          `json:"seen"`
	Postmark PostmarkObjects `json:"postmark,omitzero"`

	Records   []TenantRecord `json:"records,omitempty"`
	Published bool           `json:"published,omitempty"` // the provider has taken Records as they are
	Change    string         `json:"change,omitempty"`    // to ask it about, until that is live
	ChangedAt time.Time      `json:"changed_at,omitzero"`

	DKIMVerified       bool      `json:"dkim_verified,omitempty"`
	ReturnPathVerified bool      `json:"return_path_verified,omitempty"`
	KeyPending         bool      `json:"key_pending,omitempty"`
	Receives           bool      `json:"receives,omitempty"`
	AttemptsLeft       int       `json:"attempts_left,omitempty"`
	NextCheckAt        time.Time `json:"next_check_at,omitzero"`

	ProvisionedAt         time.Time `json:"provisioned_at,omitzero"`
	VerificationStartedAt time.Time `json:"verification_started_at,omitzero"`
	Failed                bool      `json:"failed,omitempty"` // its last run
	Diagnostic            string    `json:"diagnostic,omitempty"`
	NotRemoved            []string  `json:"not_removed,omitempty"`
}

// PostmarkObjects is what a tenant has at Postmark.
type PostmarkObjects struct {
	ServerID           int64  `json:"server_id,omitempty"`
	DomainID           int64  `json:"domain_id,omitempty"`
	WebhookID          int64  `json:"webhook_id,omitempty"`
	BroadcastWebhookID int64  `json:"broadcast_webhook_id,omitempty"`
	InboundHost        string `json:"inbound_host,omitempty"`
	// The kind of object that was last asked for. If its id is missing, the reply may have been lost.
	Creating string `json:"creating,omitempty"`
}

// TenantRecord is a DNS record of a tenant.
type TenantRecord struct {
	Purpose  string    `json:"purpose"` // dkim, return_path, dmarc or inbox
	Type     string    `json:"type"`
	Name     string    `json:"name"`
	Value    string    `json:"value"`
	Priority uint16    `json:"priority,omitempty"`
	RetireAt time.Time `json:"retire_at,omitzero"` // for a key that signs no more
}

const selectTenants = `SELECT id, account_id, server_id, sending_domain, status, status_since, secrets_sealed, details, created_at FROM tenants`

func tenantColumns(t *Tenant) []any {
	return []any{&t.ID, &t.AccountID, &t.ServerID, &t.Domain, &t.Status, stamp{&t.Since}, &t.SecretsSealed, asJSON(&t.TenantDetails), stamp{&t.CreatedAt}}
}

// Tenant returns a tenant of any account.
func (r Reader) Tenant(id int64) (Tenant, error) {
	return one(r, tenantColumns, selectTenants+` WHERE id = ?`, id)
}

// TenantGate returns a tenant's Status and Domain alone.
func (r Reader) TenantGate(id int64) (Tenant, error) {
	return one(r, func(t *Tenant) []any { return []any{&t.ID, &t.Status, &t.Domain} }, `SELECT id, status, sending_domain FROM tenants WHERE id = ?`, id)
}

// TenantByDomain finds the tenant that holds a sending domain.
func (r Reader) TenantByDomain(name string) (Tenant, error) {
	return one(r, tenantColumns, selectTenants+` WHERE sending_domain = ? AND status <> 'DEPROVISIONED'`, name)
}

// TenantAtPostmark finds a tenant by the id of its server there. It reads them all.
func (r Reader) TenantAtPostmark(serverID int64) (Tenant, error) {
	return one(r, tenantColumns, selectTenants+` WHERE status <> 'DEPROVISIONED' AND `+holds("details"), fmt.Sprintf(`"postmark":{"server_id":%d,`, serverID))
}

// Tenants returns a page of an account's tenants: those with a status, or with none, all that are not deprovisioned.
func (r Reader) Tenants(accountID int64, status TenantStatus, page Page[int64]) ([]Tenant, bool, error) {
	var where conditions
	where.add("account_id = ?", accountID)
	if where.addIfSet("status = ?", string(status)); status == "" {
		where.add("status <> ?", Deprovisioned)
	}
	return paged(r, tenantColumns, selectTenants, where, page)
}

// TenantCount is the number of tenants in a status.
type TenantCount struct {
	Status TenantStatus
	Total  int64
	Since  time.Time // of the one that has been in it longest
}

// CountTenants returns a TenantCount for each status that some tenant has.
func (r Reader) CountTenants() ([]TenantCount, error) {
	return all(r, func(c *TenantCount) []any { return []any{&c.Status, &c.Total, stamp{&c.Since}} },
		`SELECT status, count(*), min(status_since) FROM tenants GROUP BY status`)
}

// AddTenant stores t and sets its ID.
func (tx *Tx) AddTenant(t *Tenant) (err error) {
	t.ID, err = tx.insert(`INSERT INTO tenants (account_id, server_id, sending_domain, status, status_since, secrets_sealed, details, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, t.AccountID, t.ServerID, t.Domain, t.Status, at(t.Since), t.SecretsSealed, asJSON(&t.TenantDetails), at(t.CreatedAt))
	return err
}

// SaveTenant stores the parts of t that can change.
func (tx *Tx) SaveTenant(t Tenant) error {
	return tx.writeOne(`UPDATE tenants SET status = ?, status_since = ?, secrets_sealed = ?, details = ? WHERE id = ?`,
		t.Status, at(t.Since), t.SecretsSealed, asJSON(&t.TenantDetails), t.ID)
}

// OwesWebhooks reports whether a server has an event that its webhook has not been offered yet.
func (r Reader) OwesWebhooks(serverID int64) (bool, error) {
	return one(r, single[bool], `SELECT EXISTS (SELECT 1 FROM jobs WHERE kind = ? AND due_at <= ? AND server_id = ?)`, WebhookJob, at(Now()), serverID)
}
