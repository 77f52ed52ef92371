package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

var noon = time.Date(2030, 8, 5, 12, 0, 0, 123456000, time.UTC)

// opener opens the same database at each call.
type opener func(*testing.T) (*DB, error)

func newSQLite(t *testing.T) opener {
	path := filepath.Join(t.TempDir(), "postwain.db")
	return func(t *testing.T) (*DB, error) { return OpenSQLite(t.Context(), path) }
}

func newPostgres(t *testing.T) opener {
	url := testbed.Postgres(t)
	return func(t *testing.T) (*DB, error) { return OpenPostgres(t.Context(), url, true) }
}

// fixture is an open database, with helpers that fail its test.
type fixture struct {
	*DB
	Reader
	t *testing.T
}

func (open opener) start(t *testing.T) fixture {
	t.Helper()
	db, err := open(t)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { same(t, db.Close(), nil) })
	return fixture{db, db.Read(t.Context()), t}
}

func eachDialect(t *testing.T, test func(*testing.T, opener)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, newSQLite(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, newPostgres(t)) })
}

func eachDB(t *testing.T, test func(*testing.T, fixture)) {
	eachDialect(t, func(t *testing.T, open opener) { test(t, open.start(t)) })
}

func (f fixture) try(fn func(*Tx) error) error { return f.Update(f.t.Context(), fn) }

func (f fixture) do(fn func(*Tx) error) {
	f.t.Helper()
	if err := f.try(fn); err != nil {
		f.t.Fatal(err)
	}
}

// addServer adds a server under an account of its own. Its name is both token hashes.
func (f fixture) addServer(name string) Server {
	f.t.Helper()
	s := Server{Name: name, InboundHash: name, Sandbox: true, TokenSealed: []byte{0, 255}, Settings: ServerSettings{Color: "red"}, CreatedAt: noon}
	f.do(func(tx *Tx) (err error) {
		if s.AccountID, err = tx.AddAccount([]byte(name)); err != nil {
			return err
		}
		return tx.AddServer(&s, []byte(name))
	})
	return s
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func missing(t *testing.T, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if !errors.Is(err, ErrNotFound) {
			t.Errorf("result %d is %v, want ErrNotFound", i, err)
		}
	}
}

func TestReopeningKeepsData(t *testing.T) {
	eachDialect(t, func(t *testing.T, open opener) {
		first := open.start(t)
		server := first.addServer("a")
		same(t, first.Close(), nil)
		same(t, first.Ping(t.Context()), ErrClosed)

		second := open.start(t)
		same(t, must(second.Server(server.ID)), server)
		same(t, second.addServer("b").ID, 1001)
	})
}

func TestNewerFormatIsRefused(t *testing.T) {
	eachDialect(t, func(t *testing.T, open opener) {
		f := open.start(t)
		f.do(func(tx *Tx) error {
			return tx.write(`INSERT INTO schema_versions (version_id, is_applied) VALUES (9999, true)`)
		})
		same(t, f.Close(), nil)
		if _, err := open(t); !strings.Contains(fmt.Sprint(err), "version 9999") {
			t.Errorf("open: %v, want a refusal that names the version", err)
		}
	})
}

func TestDialectsHaveOneSchema(t *testing.T) {
	lite := must(all(newSQLite(t).start(t).Reader, single[string], `
		SELECT t.name || '.' || c.name || ' ' || c.type || iif(c."notnull" OR c.pk, ' NO', ' YES')
		FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND t.name NOT IN ('sqlite_sequence', 'schema_versions')
		UNION SELECT tbl_name || ' index ' || name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL ORDER BY 1`))
	postgres := must(all(newPostgres(t).start(t).Reader, single[string], `
		SELECT table_name || '.' || column_name || ' ' ||
			CASE data_type WHEN 'bytea' THEN 'BLOB' WHEN 'text' THEN 'TEXT' WHEN 'bigint' THEN 'INTEGER' WHEN 'boolean' THEN 'INTEGER' END || ' ' || is_nullable
		FROM information_schema.columns WHERE table_schema = 'public' AND table_name NOT IN ('schema_versions', 'nodes', 'scheduler', 'lane_owners', 'allowances') -- only a cluster has these
		UNION SELECT tablename || ' index ' || indexname FROM pg_indexes
		WHERE schemaname = 'public' AND indexname NOT IN (SELECT conname FROM pg_constraint) ORDER BY 1`))
	if len(lite) < 100 {
		t.Fatalf("only %d columns and indexes were found", len(lite))
	}
	same(t, lite, postgres)
}

func TestSQLiteIsDurableAndPrivateInAnyFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "my mail? #1 100%41 é")
	same(t, os.Mkdir(dir, 0o700), nil)
	path := filepath.Join(dir, "postwain.db")
	f := opener(func(t *testing.T) (*DB, error) { return OpenSQLite(t.Context(), path) }).start(t)
	for pragma, want := range map[string]string{"journal_mode": "wal", "synchronous": "2", "auto_vacuum": "2", "foreign_keys": "1"} {
		f.do(func(tx *Tx) error {
			got, err := one(tx.Reader, single[string], "PRAGMA "+pragma)
			same(t, pragma+" "+got, pragma+" "+want)
			return err
		})
	}
	for _, name := range []string{path, path + "-wal"} {
		same(t, must(os.Stat(name)).Mode().Perm(), 0o600)
	}
}

func TestSchedulerQueriesUseIndexes(t *testing.T) {
	f := newSQLite(t).start(t)
	for _, c := range []struct {
		want string
		ask  func() error
	}{
		{"jobs_by_time (kind=? AND (due_at,id)>(?,?) AND due_at<?)", func() error { return failure(f.DueJobs(DeliverJob, noon, ids.New(), noon, 1)) }},
		{"jobs_by_lane (lane=? AND server_id=? AND bulk=? AND due_at<?)", func() error { return failure(f.DueInFlow("a", Flow{}, noon, 1)) }},
		{"jobs_by_time (kind=? AND due_at>?)", func() error { return failure(f.NextDue(DeliverJob, noon)) }},
	} {
		f.reads.ready.Clear()
		same(t, c.ask(), nil)
		var query string
		for prepared := range f.reads.ready.Range {
			query = prepared.(string)
		}
		plan := must(all(f.Reader, func(step *string) []any { return []any{new(int), new(int), new(int), step} },
			"EXPLAIN QUERY PLAN "+query, make([]any, strings.Count(query, "?"))...))
		if len(plan) != 1 || !strings.HasSuffix(plan[0], c.want) { // a second step would be a sort
			t.Errorf("%s\nhas the plan %q, want one search of %s", query, plan, c.want)
		}
	}
}

func TestPostgresHasOneExclusiveUser(t *testing.T) {
	t.Parallel()
	url := testbed.Postgres(t)
	open := func(exclusive bool) opener {
		return func(t *testing.T) (*DB, error) { return OpenPostgres(t.Context(), url, exclusive) }
	}
	first := open(true).start(t)
	if _, err := open(true)(t); !errors.Is(err, ErrInUse) {
		t.Errorf("second open: %v, want ErrInUse", err)
	}
	server := open(false).start(t).addServer("a")
	same(t, first.Close(), nil)
	same(t, must(open(true).start(t).Server(server.ID)), server)
}

func TestPostgresCommitsWaitForTheDisk(t *testing.T) {
	url := testbed.Postgres(t) + "&synchronous_commit=off"
	f := opener(func(t *testing.T) (*DB, error) { return OpenPostgres(t.Context(), url, false) }).start(t)
	same(t, must(one(f.Reader, single[string], "SHOW synchronous_commit")), "off")
	f.do(func(tx *Tx) error {
		same(t, must(one(tx.Reader, single[string], "SHOW synchronous_commit")), "on")
		return nil
	})
}

func TestPostgresURLErrorHidesThePassword(t *testing.T) {
	_, err := OpenPostgres(t.Context(), "postgres://me:hunter2@127.0.0.1:port/db", true)
	if err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("error = %v", err)
	}
}
