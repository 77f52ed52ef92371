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
	if exclusive {
		return openPostgres(ctx, url, `pg_try_advisory_lock`, false)
	}
	return openPostgres(ctx, url, "", false)
}

// JoinPostgres opens a database as one node of a cluster. It is refused while
// a process has it exclusively, and keeps any from that.
func JoinPostgres(ctx context.Context, url string) (*DB, error) {
	return openPostgres(ctx, url, `pg_try_advisory_lock_shared`, true)
}

func openPostgres(ctx context.Context, url, locker string, shared bool) (*DB, error) {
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
	d := dialect{goose: goose.DialectPostgres, migrations: "migrations/postgres", begin: "BEGIN", bind: numberPlaceholders, alone: migrateAlone}
	if d.shared = shared; shared {
		d.begin = takeTurn
	}
	d.claim = func(ctx context.Context, conn *sql.Conn) error {
		err := insistOnDisk(ctx, conn)
		if err == nil && shared {
			_, err = conn.ExecContext(ctx, limitTurns)
		}
		if err != nil || locker == "" {
			return err
		}
		return lock(ctx, conn, locker)
	}
	return open(ctx, pool, d)
}

// migrateAlone makes nodes that start together migrate once.
func migrateAlone(ctx context.Context, conn *sql.Conn) (done func(), _ error) {
	const key = 0x6d696772617465 // "migrate"
	_, err := conn.ExecContext(ctx, `SELECT pg_advisory_lock($1)`, int64(key))
	return func() { _, _ = conn.ExecContext(ctx, `SELECT pg_advisory_unlock($1)`, int64(key)) }, err // if that fails, the lock has gone with the connection
}

// insistOnDisk overrides the one setting under which COMMIT returns early.
func insistOnDisk(ctx context.Context, conn *sql.Conn) error {
	_, err := conn.ExecContext(ctx,
		`SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
	return err
}

// lock takes a lock that lasts as long as conn. It waits a little, because
// the database may not yet have noticed that the last holder was killed.
func lock(ctx context.Context, conn *sql.Conn, locker string) error {
	const key = 0x706f73747761696e // "postwain"
	for range 20 {
		var locked bool
		if err := conn.QueryRowContext(ctx, `SELECT `+locker+`($1)`, int64(key)).Scan(&locked); err != nil || locked {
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
