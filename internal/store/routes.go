package store

// SourceUse is how far a source address is with its warm-up.
type SourceUse struct {
	Address    string
	Day        Day // the last on which it sent
	DaysBefore int // on which it sent
	Messages   int // on that last day
}

// SourceUses returns those of all addresses that have ever sent.
func (r Reader) SourceUses() ([]SourceUse, error) {
	return all(r, func(u *SourceUse) []any { return []any{&u.Address, &u.Day, &u.DaysBefore, &u.Messages} },
		`SELECT address, day, days_before, messages FROM source_addresses`)
}

// SaveSourceUse stores u, unless a later count is stored already.
func (tx *Tx) SaveSourceUse(u SourceUse) error {
	return tx.write(`INSERT INTO source_addresses (address, day, days_before, messages) VALUES (?, ?, ?, ?)
		ON CONFLICT (address) DO UPDATE SET day = excluded.day, days_before = excluded.days_before, messages = excluded.messages
		WHERE (excluded.day, excluded.messages) > (source_addresses.day, source_addresses.messages)`, u.Address, u.Day, u.DaysBefore, u.Messages)
}

// STSPolicy returns the MTA-STS policy that was cached for a domain.
func (r Reader) STSPolicy(domain string) ([]byte, error) {
	return one(r, single[[]byte], `SELECT policy FROM mta_sts_policies WHERE domain = ?`, domain)
}

// SaveSTSPolicy adds or replaces an STSPolicy.
func (tx *Tx) SaveSTSPolicy(domain string, policy []byte) error {
	return tx.write(`INSERT INTO mta_sts_policies (domain, policy) VALUES (?, ?) ON CONFLICT (domain) DO UPDATE SET policy = excluded.policy`, domain, policy)
}
