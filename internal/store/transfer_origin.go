package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"fmt"
	"io/fs"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/pressly/goose/v3"
)

const versionsTable = "schema_versions"

// origin is a SQLite database as it was at one moment.
type origin struct {
	pool   *sql.DB
	tx     *sql.Tx
	tables []table // each after those that it refers to
}

type table struct {
	name             string
	columns, parents []string
	rows             int
}

func identifier(name string) string { return pgx.Identifier{name}.Sanitize() }

func (t table) selectAll() string {
	names := make([]string, len(t.columns))
	for i, column := range t.columns {
		names[i] = identifier(column)
	}
	return `SELECT ` + strings.Join(names, ", ") + ` FROM ` + identifier(t.name)
}

func openOrigin(ctx context.Context, path string) (_ *origin, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	o := new(origin)
	if o.pool, err = sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_pragma=busy_timeout(30000)"}).String()); err != nil {
		return nil, err
	}
	if o.tx, err = o.pool.BeginTx(ctx, nil); err == nil {
		err = o.describe(Reader{ctx: ctx, statements: &statements{on: o.tx, bind: func(query string) string { return query }}})
	}
	if err != nil {
		o.close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return o, nil
}

// close has nothing to lose, since nothing was written.
func (o *origin) close() {
	if o.tx != nil {
		_ = o.tx.Rollback()
	}
	_ = o.pool.Close()
}

func (o *origin) describe(r Reader) error {
	if err := checkCurrent(r); err != nil {
		return err
	}
	tables, err := all(r, func(t *table) []any { return []any{&t.name, asJSON(&t.columns), asJSON(&t.parents)} },
		`SELECT t.name, (SELECT json_group_array(name) FROM pragma_table_info(t.name)),
			(SELECT json_group_array("table") FROM pragma_foreign_key_list(t.name) WHERE "table" <> t.name)
		FROM sqlite_schema t WHERE t.type = 'table' AND t.name NOT GLOB 'sqlite_*' AND t.name <> ? ORDER BY t.name`, versionsTable)
	for len(tables) > 0 && err == nil {
		i := slices.IndexFunc(tables, func(t table) bool {
			return !slices.ContainsFunc(tables, func(waiting table) bool { return slices.Contains(t.parents, waiting.name) })
		})
		if i < 0 {
			return fmt.Errorf("the references of table %s lead in a circle", tables[0].name)
		}
		tables[i].rows, err = one(r, single[int], `SELECT count(*) FROM `+identifier(tables[i].name))
		o.tables = append(o.tables, tables[i])
		tables = slices.Delete(tables, i, i+1)
	}
	return err
}

// checkCurrent refuses a database that would have to be migrated, and so changed.
func checkCurrent(r Reader) error {
	files, err := fs.Glob(migrations, "migrations/sqlite/*.sql")
	if err != nil {
		return err
	}
	know, err := goose.NumericComponent(files[len(files)-1])
	if err != nil {
		return err
	}
	have, err := one(r, single[int64], `SELECT max(version_id) FROM `+versionsTable)
	if err == nil && have != know {
		err = fmt.Errorf("%w: its format is version %d, and this release's is %d", ErrOutdated, have, know)
	}
	return err
}

// digest adds up the hashes of rows, so that it does not depend on their
// order: the two databases sort text differently.
type digest struct {
	rows int
	sum  [2]uint64
}

func (d *digest) add(row []any) {
	hash := sha256.New()
	for _, value := range row {
		switch v := value.(type) { // a hash does not fail
		case bool: // SQLite has only the numbers
			_, _ = fmt.Fprintf(hash, "%d;", map[bool]int{true: 1}[v])
		case string:
			_, _ = fmt.Fprintf(hash, "t%d:%s", len(v), v)
		case []byte:
			_, _ = fmt.Fprintf(hash, "b%d:%s", len(v), v)
		default:
			_, _ = fmt.Fprintf(hash, "%v;", v)
		}
	}
	sum := hash.Sum(nil)
	d.rows++
	d.sum[0] += binary.BigEndian.Uint64(sum)
	d.sum[1] += binary.BigEndian.Uint64(sum[8:])
}

func (d digest) String() string { return fmt.Sprintf("%016x%016x", d.sum[0], d.sum[1]) }
