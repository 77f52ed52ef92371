package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// Reasons for which Transfer does not begin, beside ErrInUse.
var (
	ErrNotEmpty = errors.New("the PostgreSQL database is not empty")
	ErrOutdated = errors.New("the SQLite database was last served by another release")
)

// Moved is a table that is the same on both sides.
type Moved struct {
	Table  string `json:"table"`
	Rows   int    `json:"rows"`
	Digest string `json:"digest"`
}

// Transfer copies the SQLite database in a file, which it only reads, to the
// empty PostgreSQL database at a URL. It reads the copy back, and commits only
// if that is the same, so a kill leaves all of the rows or none. In the first
// case, the next run only compares. progress may be nil.
func Transfer(ctx context.Context, path, url string, progress func(done, total int, doing string)) ([]Moved, error) {
	from, err := openOrigin(ctx, path)
	if err != nil {
		return nil, err
	}
	defer from.close()
	conn, err := pgx.Connect(ctx, url)
	if _, quotesURL := errors.AsType[*pgconn.ParseConfigError](err); quotesURL {
		return nil, errors.New("the URL is not like postgres://user:password@host/name")
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close(ctx) }() // which rolls back what was not committed
	var foreign bool
	err = conn.QueryRow(ctx, `SELECT count(*) > 0 AND count(*) FILTER (WHERE tablename = $1) = 0
		FROM pg_tables WHERE schemaname = current_schema()`, versionsTable).Scan(&foreign)
	if err != nil {
		return nil, err
	} else if foreign {
		return nil, fmt.Errorf("%w: it has the tables of another program", ErrNotEmpty)
	}
	db, err := OpenPostgres(ctx, url, true) // makes the tables, and keeps servers out
	if err != nil {
		return nil, err
	}
	defer func() { _ = db.Close() }() // nothing was written through it

	t := &transfer{ctx: ctx, from: from, progress: progress}
	if t.to, err = conn.Begin(ctx); err != nil {
		return nil, err
	}
	moved, err := t.run()
	if err != nil {
		return nil, err
	}
	return moved, t.to.Commit(ctx)
}

type transfer struct {
	ctx         context.Context
	from        *origin
	to          pgx.Tx
	progress    func(done, total int, doing string)
	done, total int
}

func (t *transfer) run() (moved []Moved, _ error) {
	filled, err := t.lockTables()
	if err != nil {
		return nil, err
	}
	for _, table := range t.from.tables {
		t.total += 2 * table.rows // once out of each side
	}
	for _, table := range t.from.tables {
		var sent digest
		if filled {
			err = t.eachRow(table, &sent, drain)
		} else {
			err = t.copy(table, &sent)
		}
		if err != nil {
			return nil, fmt.Errorf("table %s: %w", table.name, err)
		}
		switch found, err := t.readBack(table); {
		case err != nil:
			return nil, fmt.Errorf("read back table %s: %w", table.name, err)
		case found != sent && filled:
			return nil, fmt.Errorf("%w: it holds an installation whose table %s differs", ErrNotEmpty, table.name)
		case found != sent:
			return nil, fmt.Errorf("table %s has %d rows with the digest %s, and its copy %d with %s", table.name, sent.rows, sent, found.rows, found)
		}
		moved = append(moved, Moved{table.name, sent.rows, sent.String()})
	}
	return moved, nil
}

// lockTables keeps other writers out until the commit, and reports whether there are rows already.
func (t *transfer) lockTables() (filled bool, _ error) {
	_, err := t.to.Exec(t.ctx, `SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0;
		SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`)
	for _, table := range t.from.tables {
		if err == nil {
			_, err = t.to.Exec(t.ctx, `LOCK TABLE `+identifier(table.name)+` IN EXCLUSIVE MODE`)
		}
		if err == nil && !filled {
			err = t.to.QueryRow(t.ctx, `SELECT EXISTS (SELECT 1 FROM `+identifier(table.name)+`)`).Scan(&filled)
		}
	}
	return filled, err
}

// copy sends a table in one statement, at whose end PostgreSQL checks the
// references. So a row may refer to a later one of its own table.
func (t *transfer) copy(table table, sent *digest) error {
	shape, err := t.to.Prepare(t.ctx, "", table.selectAll())
	if err != nil {
		return err
	}
	err = t.eachRow(table, sent, func(next func() ([]any, error)) error {
		_, err := t.to.CopyFrom(t.ctx, pgx.Identifier{table.name}, table.columns, pgx.CopyFromFunc(func() ([]any, error) {
			row, err := next()
			for i, value := range row {
				if number, ok := value.(int64); ok && shape.Fields[i].DataTypeOID == pgtype.BoolOID {
					row[i] = number != 0
				} else if data, ok := value.([]byte); ok && data == nil {
					row[i] = []byte{} // empty, which is not NULL
				}
			}
			return row, err
		}))
		return err
	})
	if err == nil {
		err = t.carrySequences(table)
	}
	if err == nil {
		_, err = t.to.Exec(t.ctx, `ANALYZE `+identifier(table.name)) // or the first queries are planned for an empty table
	}
	return err
}

// eachRow lends use a function that returns the next row in SQLite, and nil after the last.
func (t *transfer) eachRow(table table, sent *digest, use func(next func() ([]any, error)) error) error {
	rows, err := t.from.tx.QueryContext(t.ctx, table.selectAll())
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }() // rows.Err reports what matters
	row, into := make([]any, len(table.columns)), make([]any, len(table.columns))
	for i := range row {
		into[i] = &row[i]
	}
	return use(func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		} else if err := rows.Scan(into...); err != nil {
			return nil, err
		}
		sent.add(row)
		t.step("reading", table)
		return row, nil
	})
}

func drain(next func() ([]any, error)) error {
	for {
		if row, err := next(); row == nil {
			return err
		}
	}
}

// carrySequences goes on from the last id that was given out, whose row may be gone.
func (t *transfer) carrySequences(table table) error {
	var last int64
	err := t.from.tx.QueryRowContext(t.ctx, `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?`, table.name).Scan(&last)
	if err != nil {
		return err
	}
	rows, _ := t.to.Query(t.ctx, `SELECT attname::text FROM pg_attribute WHERE attrelid = $1::text::regclass AND attidentity <> ''`, identifier(table.name))
	numbered, err := pgx.CollectRows(rows, pgx.RowTo[string]) // which reports the query's error too
	for _, column := range numbered {
		if err == nil {
			_, err = t.to.Exec(t.ctx, fmt.Sprintf(`SELECT setval(pg_get_serial_sequence($1, $2), greatest(max(%s), $3) + 1, false) FROM %s`,
				identifier(column), identifier(table.name)), identifier(table.name), column, last)
		}
	}
	return err
}

func (t *transfer) readBack(table table) (found digest, _ error) {
	rows, err := t.to.Query(t.ctx, table.selectAll())
	if err != nil {
		return found, err
	}
	defer rows.Close()
	for rows.Next() {
		row, err := rows.Values()
		if err != nil {
			return found, err
		}
		found.add(row)
		t.step("comparing", table)
	}
	return found, rows.Err()
}

func (t *transfer) step(doing string, table table) {
	if t.done++; t.progress != nil && t.done%100 == 1 && t.done <= t.total {
		t.progress(t.done, t.total, doing+" "+table.name)
	}
}
