package e2e

import (
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// fillTable adds rows until the table has that many for which the condition
// holds. They are like its newest one, but for the columns given first.
func (w *world) fillTable(table, condition string, total int, differing, values, same string) {
	w.stop(syscall.SIGTERM)
	driver, source := "sqlite", filepath.Join(w.data, "postwain.db")
	if onPostgres() {
		driver, source = "pgx", w.storage[3]
	}
	db := must(sql.Open(driver, source))
	_, err := db.Exec(fmt.Sprintf(`INSERT INTO %[1]s (%[4]s, %[6]s)
		WITH RECURSIVE n(i) AS (SELECT COUNT(*) + 1 FROM %[1]s WHERE %[2]s UNION ALL SELECT i + 1 FROM n WHERE i < %[3]d)
		SELECT %[5]s, %[6]s FROM n, (SELECT * FROM %[1]s ORDER BY id DESC LIMIT 1) newest`, table, condition, total, differing, values, same))
	check(w.t, errors.Join(err, db.Close()))
	w.serve()
}

func TestCountsHaveCeilings(t *testing.T) {
	hash := "CAST('n' || i AS BLOB)"
	if onPostgres() {
		hash = "CAST('n' || i AS BYTEA)"
	}
	const domainColumns = "account_id, server_id, return_path, return_path_verified, tls_enforced, dkim_keys, settings, created_at"
	for _, c := range []struct {
		refusal, path, body     string
		byAccount               bool
		table                   string
		most                    int
		differing, values, same string
	}{
		{
			"An account can have 100000 servers", "/v1/servers", `{"name": "Server %d"}`, true,
			"servers", 100_000, "name, inbound_hash, token_hash", "'n' || i, 'n' || i, " + hash, "account_id, sandbox, token_sealed, settings, created_at",
		},
		{
			"An account can have 100000 domains", "/v1/domains", `{"name": "d%d.test"}`, true,
			"domains", 100_000, "name, dkim_keys", "'n' || i, '[]'", "account_id, return_path, return_path_verified, tls_enforced, settings, created_at",
		},
		{
			"An account can have 100000 sender signatures", "/senders", `{"FromEmail": "s%d@acme.test", "Name": "S"}`, true,
			"senders", 100_000, "address", "'n' || i", "account_id, domain_id, confirmed, details",
		},
		{"A server can have 10000 domains", "/v1/domains", `{"name": "d%d.test"}`, false, "domains", 10_000, "name", "'n' || i", domainColumns},
		{"A server can have 10000 API keys", "/v1/api-keys", `{"name": "Key %d"}`, false, "api_keys", 10_000, "token_hash", hash, "server_id, name, send_only, created_at"},
		{"A server can have 10000 inboxes", "/v1/inboxes", `{"address": "i%d@acme.test"}`, false, "inboxes", 10_000, "pattern", "'n' || i", "server_id, domain, name, created_at"},
		{"A server can have 10000 inbound rules", "/triggers/inboundrules", `{"Rule": "r%d.test"}`, false, "inbound_rules", 10_000, "rule", "'n' || i", "server_id, created_at"},
	} {
		t.Run(c.refusal, func(t *testing.T) {
			w := startLive(t)
			token, condition := w.key, "server_id = (SELECT MAX(id) FROM servers)"
			if c.byAccount {
				token, condition = w.accountToken, "TRUE"
			}
			call := func(method, path string, body any) reply {
				return w.as(token, method, path, body, "X-Postmark-Account-Token", token, "X-Postmark-Server-Token", token)
			}
			add := func(i int) reply { return call("POST", c.path, fmt.Sprintf(c.body, i)) }
			first := add(1)
			w.fillTable(c.table, condition, c.most-1, c.differing, c.values, c.same)
			equal(t, "the last that fits", add(2).status, first.status)
			refused := add(3)
			equal(t, "the class of the refusal", refused.status/100, 4)
			contains(t, "the refusal", refused.body, c.refusal)
			id := first.text("ID")
			if strings.HasPrefix(c.path, "/v1/") {
				id = first.text("id")
			}
			call("DELETE", c.path+"/"+id, nil).expect(200)
			equal(t, "the same, with room", add(3).status, first.status)
		})
	}
}
