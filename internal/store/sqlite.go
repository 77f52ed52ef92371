package store

import (
	"context"
	"database/sql"
	"net/url"
	"os"
	"path/filepath"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // registers the driver
)

// OpenSQLite opens or creates the database in a file.
func OpenSQLite(ctx context.Context, path string) (*DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := createPrivate(path); err != nil {
		return nil, err
	} else if err := SQLiteFile(path).CheckVersion(ctx); err != nil { // before the pragmas, which may write
		return nil, err
	}
	options := url.Values{"_pragma": {
		"busy_timeout(30000)",
		"foreign_keys(ON)",
		"synchronous(FULL)", // with WAL, anything less can lose the last commits to a power cut
		"fullfsync(ON)",     // on macOS, plain fsync stops at the drive's cache
		"secure_delete(ON)", // so that an address that was erased is not left in free pages
		"journal_size_limit(67108864)",
		"wal_autocheckpoint(4000)", // pages; most commits write the same few, and a checkpoint copies each once
	}}
	pool, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: options.Encode()}).String())
	if err != nil {
		return nil, err
	}
	const connections = 8
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	// Both are kept in the file. The first lets it shrink, and can only be
	// chosen while it is empty.
	if _, err := pool.ExecContext(ctx, "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL"); err != nil {
		_ = pool.Close()
		return nil, err
	}
	return open(ctx, pool, dialect{
		goose:      goose.DialectSQLite3,
		migrations: "migrations/sqlite",
		begin:      "BEGIN IMMEDIATE",
		scrub:      `PRAGMA wal_checkpoint(TRUNCATE)`,
		bind:       func(query string) string { return query },
	})
}

// createPrivate makes the file, whose mode SQLite copies for its journal. It
// never opens one that exists: closing it would drop this process's locks on it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if os.IsExist(err) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}
