package store

import (
	"context"
	"fmt"

	"github.com/pressly/goose/v3"

	"github.com/postwain/postwain/internal/secret"
)

// sealedColumn holds one envelope in each row, or nothing.
type sealedColumn struct {
	table, column string
	purpose       secret.Purpose
}

// sealedColumns is all that is sealed in the database, apart from the DKIM
// keys, which lie inside JSON, and the keyring's own record.
var sealedColumns = []sealedColumn{
	{"servers", "token_sealed", secret.ServerToken},
	{"tenants", "secrets_sealed", secret.Tenant},
	{"webhooks", "target_sealed", secret.Webhook},
}

// Reseal opens each envelope with one keyring and seals it with another, in
// rows that count as deleted too. It returns their number.
func (tx *Tx) Reseal(from, to *secret.Keyring) (count int, _ error) {
	reseal := func(purpose secret.Purpose, envelope *[]byte) error {
		if len(*envelope) == 0 {
			return nil
		}
		plain, err := from.Open(purpose, *envelope)
		if err == nil {
			*envelope = to.Seal(purpose, plain)
			count++
		}
		return err
	}
	for _, c := range sealedColumns {
		if err := tx.resealColumn(c, reseal); err != nil {
			return 0, err
		}
	}
	err := tx.resealDKIMKeys(reseal)
	return count, err
}

type resealer func(secret.Purpose, *[]byte) error

func (tx *Tx) resealColumn(c sealedColumn, reseal resealer) error {
	type row struct {
		id       any
		envelope []byte
	}
	rows, err := all(tx.Reader, func(r *row) []any { return []any{&r.id, &r.envelope} },
		fmt.Sprintf(`SELECT id, %s FROM %s WHERE length(%[1]s) > 0`, c.column, c.table))
	if err != nil {
		return err
	}
	for _, r := range rows {
		if err := reseal(c.purpose, &r.envelope); err != nil {
			return fmt.Errorf("row %v of %s: %w", r.id, c.table, err)
		} else if err := tx.writeOne(fmt.Sprintf(`UPDATE %s SET %s = ? WHERE id = ?`, c.table, c.column), r.envelope, r.id); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) resealDKIMKeys(reseal resealer) error {
	domains, err := all(tx.Reader, domainColumns, selectDomains)
	if err != nil {
		return err
	}
	for _, d := range domains {
		for i := range d.Keys {
			if err := reseal(secret.DKIMKey, &d.Keys[i].PrivateSealed); err != nil {
				return fmt.Errorf("the domain %s: %w", d.Name, err)
			}
		}
		if err := tx.SaveDomain(d); err != nil {
			return err
		}
	}
	return nil
}

// Rewrite leaves nothing in SQLite's files but the present rows. Scrub is not
// enough for that: a row that moved between pages may have left a copy in the
// unused part of one. It takes time and free space in proportion to the file.
func (db *DB) Rewrite(ctx context.Context) error {
	if db.dialect.goose != goose.DialectSQLite3 {
		return nil
	} else if _, err := db.pool.ExecContext(ctx, `VACUUM`); err != nil {
		return err
	}
	return db.Scrub(ctx)
}
