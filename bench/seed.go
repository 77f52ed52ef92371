package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	_ "modernc.org/sqlite" // registers the driver
)

const originals = 4

const seedingNote = `The million was not sent. It was cloned in SQL from four real messages with a line of HTML each, and
  given new ids in order of time and addresses of their own. So tables and indexes have their true number
  of rows, but bodies are short. All runs of a case share one such store, which is in the page cache.`

// The clones are spread over the last day, and their ids are UUIDv7. The
// multiplier shares no factor with 10^8, so no two have the same address.
const planClones = `
CREATE TEMP TABLE originals AS SELECT row_number() OVER (ORDER BY id) - 1 AS k, id, created_at FROM messages WHERE sender = :sender;
CREATE TEMP TABLE clones AS
WITH RECURSIVE counter(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM counter WHERE n + 1 < :count),
	timed AS (SELECT n, :now - 60000 - (:count - n) * 86400000 / :count AS ms FROM counter)
SELECT n, ms, o.id AS original, ms * 1000 - o.created_at AS shift, unhex(printf('%012x70008%015x', ms, n)) AS id,
	printf(:address, n * 48271003 % 100000000) AS address
FROM timed CROSS JOIN originals o ON o.k = n % :originals`

// seed sends a few messages, stops the program, and clones them.
func (p *postwain) seed(ctx context.Context, b *bench, c scenario) error {
	count, sent := b.scaled(million), b.sink.open(0, 0)
	if c.seed == queued {
		count += (b.runs - 1) * b.scaled(c.count) // what the earlier runs will deliver
		if err := p.call(http.MethodPost, "/v1/queue/lanes/relay:default/pause", p.accountToken, nil, nil); err != nil {
			return err
		}
	}
	for i := range originals { // with addresses that no clone gets
		e := object{"from": sender, "to": recipient(fmt.Sprint(99_999_992 + i)), "subject": fmt.Sprint("Your order ", i), "html": "<p>It is on its way.</p>"}
		if err := p.post("/v1/emails", e, nil); err != nil {
			return err
		}
	}
	if c.seed == stored {
		if err := sent.await(ctx, originals); err != nil {
			return err
		}
	}
	if err := p.stop(); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "cloning %d messages for %s\n", count, c.name)
	defer syscall.Sync() // or the first run would pay for these writes
	return p.inDatabase(func(db *sql.DB) error { return clone(ctx, db, count) })
}

// inDatabase is for when the program is stopped.
func (p *postwain) inDatabase(work func(*sql.DB) error) error {
	db, err := sql.Open("sqlite", filepath.Join(p.data(), "postwain.db"))
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(1) // temporary tables belong to a connection
	return errors.Join(work(db), db.Close())
}

func clone(ctx context.Context, db *sql.DB, count int) error {
	_, err := db.ExecContext(ctx, `PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -300000;
		PRAGMA temp_store = MEMORY; DELETE FROM paused_lanes;`+planClones,
		sql.Named("sender", sender), sql.Named("count", count), sql.Named("now", time.Now().UnixMilli()),
		sql.Named("address", recipient("%08d")), sql.Named("originals", originals))
	if err != nil {
		return err
	}
	tables, err := names(ctx, db, `SELECT name FROM sqlite_schema WHERE type = 'table'`)
	if err != nil {
		return err
	}
	for _, table := range tables {
		if err := cloneRows(ctx, db, table); err != nil {
			return fmt.Errorf("clone %s: %w", table, err)
		}
	}
	var total int
	if err := db.QueryRowContext(ctx, `SELECT count(*) FROM messages`).Scan(&total); err != nil || total < count {
		return errors.Join(fmt.Errorf("cloning left %d messages, not %d", total, count), err)
	}
	_, err = db.ExecContext(ctx, `PRAGMA journal_mode = WAL`)
	return err
}

// cloneRows gives each clone the rows that its original has in table.
func cloneRows(ctx context.Context, db *sql.DB, table string) error {
	columns, err := names(ctx, db, `SELECT name FROM pragma_table_info(?)`, table)
	link := "message_id"
	switch table {
	case "messages":
		link = "id"
	case "jobs":
		link = "subject"
	}
	if err != nil || !slices.Contains(columns, link) {
		return err
	}
	values := make([]string, len(columns))
	for i, column := range columns {
		switch {
		case column == link:
			values[i] = "c.id"
		case column == "id":
			values[i] = "unhex(printf('%012x7%03x8%015x', c.ms, r.nth, c.n))"
		case column == "email" || column == "address":
			values[i] = "c.address"
		case column == "sequence" || column == "thread_id":
			values[i] = fmt.Sprintf("iif(r.%s IS NULL, NULL, c.id)", column)
		case strings.HasSuffix(column, "_at"):
			values[i] = "r." + column + " + c.shift"
		default:
			values[i] = "r." + column
		}
	}
	_, err = db.ExecContext(ctx, fmt.Sprintf(`
		CREATE TEMP TABLE model AS SELECT row_number() OVER () AS nth, * FROM %[1]s WHERE %[2]s IN (SELECT id FROM originals);
		INSERT INTO %[1]s (%[3]s) SELECT %[4]s FROM clones c CROSS JOIN model r ON r.%[2]s = c.original WHERE EXISTS (SELECT 1 FROM model);
		DROP TABLE model`, table, link, strings.Join(columns, ", "), strings.Join(values, ", ")))
	return err
}

func names(ctx context.Context, db *sql.DB, query string, args ...any) (all []string, err error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return nil, err
		}
		all = append(all, name)
	}
	return all, rows.Err()
}
