package store

import "github.com/postwain/postwain/internal/fault"

// Ceiling is how many records of a kind one owner may have. Their lists are
// read whole, so this keeps a script that runs away from filling the memory.
type Ceiling struct {
	most        int64
	owner, what string
	rows        string // those of the owner
}

// The ceilings. A tenant counts as a server and a domain.
var (
	ServersOfAccount = Ceiling{100_000, "An account", "servers", `servers WHERE account_id = ? AND deleted_at IS NULL`}
	DomainsOfAccount = Ceiling{100_000, "An account", "domains", `domains WHERE account_id = ? AND deleted_at IS NULL`}
	SendersOfAccount = Ceiling{100_000, "An account", "sender signatures", `senders WHERE account_id = ?`}
	// So that no one server can use up its account's.
	DomainsOfServer = Ceiling{10_000, "A server", "domains", `domains WHERE server_id = ? AND deleted_at IS NULL`}
	KeysOfServer    = Ceiling{10_000, "A server", "API keys", `api_keys WHERE server_id = ?`}
	InboxesOfServer = Ceiling{10_000, "A server", "inboxes", `inboxes WHERE server_id = ?`}
	RulesOfServer   = Ceiling{10_000, "A server", "inbound rules", `inbound_rules WHERE server_id = ?`}
)

// Room refuses one more record where its owner has reached the ceiling.
func (r Reader) Room(c Ceiling, ownerID int64) error {
	n, err := one(r, single[int64], `SELECT COUNT(*) FROM `+c.rows, ownerID)
	if err == nil && n >= c.most {
		return fault.New(fault.Invalid, "", "%s can have %d %s. Delete one first.", c.owner, c.most, c.what)
	}
	return err
}
