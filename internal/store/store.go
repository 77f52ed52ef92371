// Package store is the only source of truth: SQLite or PostgreSQL behind one
// set of queries. When Update returns nil, the change is on disk. The package
// holds no rules, and a query that takes a server's id sees only its rows.
package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/postwain/postwain/internal/fault"
)

// Errors that callers tell apart.
var (
	ErrNotFound = errors.New("not found")
	ErrClosed   = errors.New("the database is closed")
	// ErrUnavailable is in every failure of the database itself, such as a lost connection or a full disk.
	ErrUnavailable = errors.New("the database is unavailable")
	ErrInUse       = errors.New("another postwain is serving from this database")
)

// unavailable keeps the text of a failure, and marks it.
type unavailable struct{ error }

func (u unavailable) Unwrap() []error { return []error{u.error, ErrUnavailable} }

// Named turns ErrNotFound into a refusal that says what was looked for.
func Named(err error, what string) error {
	if errors.Is(err, ErrNotFound) {
		return fault.New(fault.NotFound, "", "No %s with that id was found.", what)
	}
	return err
}

//go:embed migrations
var migrations embed.FS

// dialect is all that differs between the two databases.
type dialect struct {
	goose      goose.Dialect
	migrations string
	begin      string
	scrub      string                                                  // empties the log of old pages, and selects first whether it was kept from that
	bind       func(string) string                                     // rewrites the ? placeholders
	shared     bool                                                    // by the nodes of a cluster
	alone      func(context.Context, *sql.Conn) (done func(), _ error) // keeps others from migrating meanwhile
	claim      func(context.Context, *sql.Conn) error
}

// DB is an open database.
type DB struct {
	pool    *sql.DB
	dialect dialect
	reads   *statements
	writer  *writer
	recent  *recent
	opened  time.Time
}

func open(ctx context.Context, pool *sql.DB, d dialect) (*DB, error) {
	db := &DB{pool: pool, dialect: d, opened: time.Now(), reads: &statements{on: pool, bind: d.bind}}
	if db.writer = newWriter(db); !d.shared {
		db.recent = newRecent(&db.writer.setupChanges)
	}
	// The writer connects first, so that nobody migrates under a running server.
	err := db.writer.connect(ctx)
	if err == nil {
		err = db.migrate(ctx)
	}
	if err != nil {
		db.writer.disconnect()
		return nil, errors.Join(err, pool.Close())
	}
	go db.writer.run()
	return db, nil
}

func (db *DB) migrate(ctx context.Context) error {
	if db.dialect.alone != nil {
		done, err := db.dialect.alone(ctx, db.writer.conn)
		if err != nil {
			return err
		}
		defer done()
	}
	files, err := fs.Sub(migrations, db.dialect.migrations)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(db.dialect.goose, db.pool, files, goose.WithTableName("schema_versions"))
	if err != nil {
		return err
	}
	have, know, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if have > know {
		return fmt.Errorf("its format is version %d and this release knows only %d, so run the newer release that wrote it", have, know)
	}
	_, err = provider.Up(ctx)
	return err
}

// Read returns the queries, each seeing all that was committed before it.
func (db *DB) Read(ctx context.Context) Reader {
	return Reader{ctx: ctx, statements: db.reads, recent: db.recent, local: db.dialect.goose == goose.DialectSQLite3}
}

// Ping reports whether a transaction can be made.
func (db *DB) Ping(ctx context.Context) error {
	return db.Update(ctx, func(*Tx) error { return nil })
}

// Close waits for the commit in progress.
func (db *DB) Close() error {
	db.writer.stop()
	return db.pool.Close()
}
