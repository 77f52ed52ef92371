package store

import "time"

// Inbox is an address, or a pattern of them, at which a server receives mail.
type Inbox struct {
	ID, ServerID int64
	Domain       string // in lower-case ASCII
	Pattern      string // the local part, in lower case, where * stands for any text
	Name         string
	CreatedAt    time.Time
}

// Address returns the pattern with its domain.
func (i Inbox) Address() string { return i.Pattern + "@" + i.Domain }

const selectInboxes = `SELECT id, server_id, domain, pattern, name, created_at FROM inboxes`

func inboxColumns(i *Inbox) []any {
	return []any{&i.ID, &i.ServerID, &i.Domain, &i.Pattern, &i.Name, stamp{&i.CreatedAt}}
}

// Inbox returns one of a server's inboxes.
func (r Reader) Inbox(serverID, id int64) (Inbox, error) {
	return one(r, inboxColumns, selectInboxes+` WHERE server_id = ? AND id = ?`, serverID, id)
}

// Inboxes returns a server's inboxes, newest first.
func (r Reader) Inboxes(serverID int64) ([]Inbox, error) {
	return all(r, inboxColumns, selectInboxes+` WHERE server_id = ? ORDER BY id DESC`, serverID)
}

// InboxesAt returns the inboxes of all servers at a domain, oldest first.
func (r Reader) InboxesAt(domain string) ([]Inbox, error) {
	return all(r, inboxColumns, selectInboxes+` WHERE domain = ? ORDER BY id`, domain)
}

// InboxCandidates is InboxesAt, without the exact addresses other than these two.
func (r Reader) InboxCandidates(domain, local, bare string) ([]Inbox, error) {
	return all(r, inboxColumns, selectInboxes+` WHERE domain = ? AND (pattern IN (?, ?) OR pattern LIKE '%*%') ORDER BY id`, domain, local, bare)
}

// AddInbox stores i and sets its ID.
func (tx *Tx) AddInbox(i *Inbox) (err error) {
	i.ID, err = tx.insert(`INSERT INTO inboxes (server_id, domain, pattern, name, created_at) VALUES (?, ?, ?, ?, ?)`,
		i.ServerID, i.Domain, i.Pattern, i.Name, at(i.CreatedAt))
	return err
}

// DeleteInbox removes an inbox. Its mail stays.
func (tx *Tx) DeleteInbox(serverID, id int64) error {
	return tx.writeOne(`DELETE FROM inboxes WHERE server_id = ? AND id = ?`, serverID, id)
}

// InboundRule blocks the mail of a sender.
type InboundRule struct {
	ID, ServerID int64
	Rule         string // an address or a domain, in the form that they are compared in
	CreatedAt    time.Time
}

const selectRules = `SELECT id, server_id, rule, created_at FROM inbound_rules WHERE server_id = ?`

func ruleColumns(r *InboundRule) []any {
	return []any{&r.ID, &r.ServerID, &r.Rule, stamp{&r.CreatedAt}}
}

// InboundRule finds one of a server's rules by its text.
func (r Reader) InboundRule(serverID int64, rule string) (InboundRule, error) {
	return one(r, ruleColumns, selectRules+` AND rule = ?`, serverID, rule)
}

// InboundRules returns a server's rules, newest first.
func (r Reader) InboundRules(serverID int64) ([]InboundRule, error) {
	return all(r, ruleColumns, selectRules+` ORDER BY id DESC`, serverID)
}

// AddInboundRule stores r and sets its ID.
func (tx *Tx) AddInboundRule(r *InboundRule) (err error) {
	r.ID, err = tx.insert(`INSERT INTO inbound_rules (server_id, rule, created_at) VALUES (?, ?, ?)`, r.ServerID, r.Rule, at(r.CreatedAt))
	return err
}

// DeleteInboundRule removes a rule.
func (tx *Tx) DeleteInboundRule(serverID, id int64) error {
	return tx.writeOne(`DELETE FROM inbound_rules WHERE server_id = ? AND id = ?`, serverID, id)
}
