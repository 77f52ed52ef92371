package store

import "time"

// Setting returns a value that belongs to the installation.
func (r Reader) Setting(name string) ([]byte, error) {
	return one(r, single[[]byte], `SELECT value FROM settings WHERE name = ?`, name)
}

// SetSetting adds or replaces a Setting.
func (tx *Tx) SetSetting(name string, value []byte) error {
	return tx.write(`INSERT INTO settings (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value`, name, value)
}

// FirstAccount returns the id of the oldest account.
func (r Reader) FirstAccount() (int64, error) {
	return one(r, single[int64], `SELECT id FROM accounts ORDER BY id LIMIT 1`)
}

// AccountByToken returns the id of the account with that token hash.
func (r Reader) AccountByToken(hash []byte) (int64, error) {
	return one(r, single[int64], `SELECT id FROM accounts WHERE token_hash = ?`, hash)
}

// AddAccount returns the id of a new account.
func (tx *Tx) AddAccount(tokenHash []byte) (int64, error) {
	return tx.insert(`INSERT INTO accounts (token_hash, created_at) VALUES (?, ?)`, tokenHash, at(Now()))
}

// SetAccountToken replaces an account's token hash.
func (tx *Tx) SetAccountToken(id int64, hash []byte) error {
	return tx.writeOne(`UPDATE accounts SET token_hash = ? WHERE id = ?`, hash, id)
}

// Server is an isolated sending environment.
type Server struct {
	ID, AccountID int64
	Name          string
	Sandbox       bool
	TokenSealed   []byte
	InboundHash   string // the local part of its own inbound address
	Settings      ServerSettings
	CreatedAt     time.Time
}

// ServerSettings is what a server's owner may change, its name aside.
type ServerSettings struct {
	RateLimit     *int64  `json:"rate_limit,omitempty"` // nil: the installation's; 0: none
	Color         string  `json:"color,omitempty"`
	SpamThreshold float64 `json:"spam_threshold,omitempty"` // received mail that scores above it is blocked; 0: none is
	InboundDomain string  `json:"inbound_domain,omitempty"`
	NoSMTP        bool    `json:"no_smtp,omitempty"`
	RetentionDays *int64  `json:"retention_days,omitempty"` // nil: the installation's; 0: forever

	TenantID   int64 `json:"tenant_id,omitempty"`   // if it is a tenant's; this never changes
	OnPostmark bool  `json:"on_postmark,omitempty"` // and nor does this

	Tracking Tracking    `json:"tracking,omitzero"`
	Hooks    HookOptions `json:"hooks,omitzero"`    // for its hook URLs
	Streams  []Stream    `json:"streams,omitempty"` // see account.Streams
	// SMTPErrorHooks is only kept. SMTP refuses bad mail, so there is no such error to tell of.
	SMTPErrorHooks bool `json:"smtp_error_hooks,omitempty"`
}

// Stream is a kind of mail within a server, with its own suppressions.
type Stream struct {
	ID          string     `json:"id"`
	Name        string     `json:"name"`
	Description string     `json:"description,omitempty"`
	Kind        StreamKind `json:"kind"`
	Unsubscribe Handling   `json:"unsubscribe"`
	CreatedAt   time.Time  `json:"created_at"`
	UpdatedAt   time.Time  `json:"updated_at,omitzero"`
	ArchivedAt  time.Time  `json:"archived_at,omitzero"`
}

// StreamKind is what a Stream carries.
type StreamKind string

// The kinds.
const (
	Transactional StreamKind = "transactional"
	Broadcasts    StreamKind = "broadcasts"
	Inbound       StreamKind = "inbound"
)

// Handling says who lets a Stream's recipients unsubscribe.
type Handling string

// The choices.
const (
	ByNobody Handling = "none"
	ByUs     Handling = "managed"
	BySender Handling = "custom"
)

const selectServers = `SELECT id, account_id, name, sandbox, token_sealed, inbound_hash, settings, created_at FROM servers WHERE deleted_at IS NULL`

func serverColumns(s *Server) []any {
	return []any{&s.ID, &s.AccountID, &s.Name, &s.Sandbox, &s.TokenSealed, &s.InboundHash, asJSON(&s.Settings), stamp{&s.CreatedAt}}
}

// Server returns a server that is not deleted.
func (r Reader) Server(id int64) (Server, error) {
	return one(r, serverColumns, selectServers+` AND id = ?`, id)
}

// ServerByToken finds a server by the hash of its token.
func (r Reader) ServerByToken(hash []byte) (Server, error) {
	return one(r, serverColumns, selectServers+` AND token_hash = ?`, hash)
}

// ServerByInboundHash finds a server by its own inbound address.
func (r Reader) ServerByInboundHash(hash string) (Server, error) {
	return one(r, serverColumns, selectServers+` AND inbound_hash = ?`, hash)
}

// ServerByName finds a server of an account.
func (r Reader) ServerByName(accountID int64, name string) (Server, error) {
	return one(r, serverColumns, selectServers+` AND account_id = ? AND name = ?`, accountID, name)
}

// Servers returns an account's servers, newest first.
func (r Reader) Servers(accountID int64) ([]Server, error) {
	return all(r, serverColumns, selectServers+` AND account_id = ? ORDER BY id DESC`, accountID)
}

// AddServer stores s and sets its ID.
func (tx *Tx) AddServer(s *Server, tokenHash []byte) (err error) {
	s.ID, err = tx.insert(`INSERT INTO servers (account_id, name, sandbox, token_hash, token_sealed, inbound_hash, settings, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		s.AccountID, s.Name, s.Sandbox, tokenHash, s.TokenSealed, s.InboundHash, asJSON(&s.Settings), at(s.CreatedAt))
	return err
}

// SaveServer stores a changed name and settings.
func (tx *Tx) SaveServer(s Server) error {
	return tx.writeOne(`UPDATE servers SET name = ?, settings = ? WHERE id = ?`, s.Name, asJSON(&s.Settings), s.ID)
}

// DeleteServer hides a server and the domains bound to it, and removes its
// keys, webhooks and inboxes.
func (tx *Tx) DeleteServer(id int64) error {
	tx.changeSetup()
	for _, query := range []string{
		`DELETE FROM api_keys WHERE server_id = ?`, `DELETE FROM webhooks WHERE server_id = ?`, `DELETE FROM inboxes WHERE server_id = ?`,
		`DELETE FROM jobs WHERE kind = '` + string(WebhookJob) + `' AND server_id = ?`,
	} {
		if err := tx.write(query, id); err != nil {
			return err
		}
	}
	if err := tx.write(`UPDATE domains SET deleted_at = ? WHERE server_id = ? AND deleted_at IS NULL`, at(Now()), id); err != nil {
		return err
	}
	return tx.writeOne(`UPDATE servers SET deleted_at = ? WHERE id = ?`, at(Now()), id)
}
