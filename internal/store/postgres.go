package store

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
)

// OpenPostgres opens the database at a postgres:// URL. With exclusive, it
// fails with ErrInUse while another exclusive DB is open there: two
// schedulers would each send every message.
func OpenPostgres(ctx context.Context, url string, exclusive bool) (*DB, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the URL is not like postgres://user:password@host/name") // err may quote the password
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 10 * time.Second
	}
	pool := stdlib.OpenDB(*config)
	const connections = 16
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	return open(ctx, pool, dialect{
		goose:      goose.DialectPostgres,
		migrations: "migrations/postgres",
		begin:      "BEGIN",
		bind:       numberPlaceholders,
		claim: func(ctx context.Context, conn *sql.Conn) error {
			if err := insistOnDisk(ctx, conn); err != nil || !exclusive {
				return err
			}
			return lock(ctx, conn)
		},
	})
}

// insistOnDisk overrides the one setting under which COMMIT returns early.
func insistOnDisk(ctx context.Context, conn *sql.Conn) error {
	_, err := conn.ExecContext(ctx,
		`SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
	return err
}

// lock takes a lock that lasts as long as conn. It waits a little, because
// the database may not yet have noticed that the last holder was killed.
func lock(ctx context.Context, conn *sql.Conn) error {
	const key = 0x706f73747761696e // "postwain"
	for range 20 {
		var locked bool
		if err := conn.QueryRowContext(ctx, `SELECT pg_try_advisory_lock($1)`, int64(key)).Scan(&locked); err != nil || locked {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
	return ErrInUse
}

// numberPlaceholders turns ? into $1, $2 and so on. No query holds a literal question mark.
func numberPlaceholders(query string) string {
	var b strings.Builder
	for i, piece := range strings.Split(query, "?") {
		if i > 0 {
			b.WriteString("$" + strconv.Itoa(i))
		}
		b.WriteString(piece)
	}
	return b.String()
}
