package store

import "time"

// AccountSummary is an account, with a count of what it owns.
type AccountSummary struct {
	ID               int64
	Servers, Domains int
	CreatedAt        time.Time
}

// AccountSummaries returns every account, oldest first.
func (r Reader) AccountSummaries() ([]AccountSummary, error) {
	return all(r, func(a *AccountSummary) []any { return []any{&a.ID, &a.Servers, &a.Domains, stamp{&a.CreatedAt}} },
		`SELECT id,
			(SELECT count(*) FROM servers WHERE account_id = accounts.id AND deleted_at IS NULL),
			(SELECT count(*) FROM domains WHERE account_id = accounts.id AND deleted_at IS NULL),
			created_at
		FROM accounts ORDER BY id`)
}

// InboxDomains returns the domains at which an account's servers have inboxes.
func (r Reader) InboxDomains(accountID int64) ([]string, error) {
	return all(r, single[string], `SELECT DISTINCT inboxes.domain FROM inboxes JOIN servers ON servers.id = inboxes.server_id
		WHERE servers.account_id = ? ORDER BY 1`, accountID)
}
