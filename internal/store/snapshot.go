package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/pressly/goose/v3"
)

// ErrNewer is for a database that a later release has migrated.
var ErrNewer = errors.New("run the newer release that wrote it")

// SQLiteFile is the path of a database that is looked at as it is: nothing is
// created, and nothing is migrated.
type SQLiteFile string

func (f SQLiteFile) with(options string, use func(*sql.DB) error) error {
	path, err := filepath.Abs(string(f))
	if err != nil {
		return err
	}
	pool, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: options + "&_pragma=busy_timeout(30000)"}).String())
	if err != nil {
		return err
	}
	return errors.Join(use(pool), pool.Close())
}

// peek leaves each file as it is. An ordinary reader would make a log, or
// rebuild the index of one that a crash left.
func (f SQLiteFile) peek(use func(*sql.DB) error) error {
	if _, err := os.Stat(string(f) + "-wal"); err != nil {
		return f.with("mode=ro&immutable=1", use)
	} else if _, err := os.Stat(string(f) + "-shm"); err != nil {
		return f.with("mode=ro", use) // the log cannot be read without making its index
	}
	return f.with("mode=ro&readonly_shm=1", use)
}

// CheckVersion returns ErrNewer, or nil: any other trouble shows when the file is opened.
func (f SQLiteFile) CheckVersion(ctx context.Context) error {
	var have, know int64
	_ = f.peek(func(pool *sql.DB) error {
		return pool.QueryRowContext(ctx, `SELECT max(version_id) FROM schema_versions`).Scan(&have)
	})
	names, _ := fs.Glob(migrations, "migrations/sqlite/*.sql") // the pattern is well formed
	for _, name := range names {
		version, _ := goose.NumericComponent(name) // goose refuses a bad name
		know = max(know, version)
	}
	if have > know {
		return fmt.Errorf("its format is version %d and this release knows only %d, so %w", have, know, ErrNewer)
	}
	return nil
}

// CheckIntegrity reads every page, and compares each index with its table.
func (f SQLiteFile) CheckIntegrity(ctx context.Context) error {
	return f.peek(func(pool *sql.DB) error {
		var verdict string
		var orphans int
		err := pool.QueryRowContext(ctx, `SELECT integrity_check, (SELECT count(*) FROM pragma_foreign_key_check) FROM pragma_integrity_check LIMIT 1`).Scan(&verdict, &orphans)
		switch {
		case err == nil && verdict != "ok":
			return errors.New(verdict)
		case orphans > 0:
			return fmt.Errorf("%d rows refer to rows that are missing", orphans)
		}
		return err
	})
}

// Setting is Reader.Setting.
func (f SQLiteFile) Setting(ctx context.Context, name string) (value []byte, err error) {
	err = f.peek(func(pool *sql.DB) error {
		return pool.QueryRowContext(ctx, `SELECT value FROM settings WHERE name = ?`, name).Scan(&value)
	})
	return value, err
}

// CopyTo writes the database as of one commit into an empty file, and holds up no writer.
func (f SQLiteFile) CopyTo(ctx context.Context, target SQLiteFile) error {
	path, err := filepath.Abs(string(target)) // or a name that starts with file: would be read as a URL
	if err != nil {
		return err
	}
	return f.with("mode=rw", func(pool *sql.DB) error {
		_, err := pool.ExecContext(ctx, `VACUUM INTO ?`, path)
		return err
	})
}
