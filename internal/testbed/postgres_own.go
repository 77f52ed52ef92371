package testbed

import (
	"path/filepath"
	"testing"
)

// OwnPostgres is a server that one test has to itself, with its default durability.
type OwnPostgres struct {
	URL     string
	cluster cluster
}

// StartPostgres starts one. It counts its statements, in pg_stat_statements.
func StartPostgres(t testing.TB) *OwnPostgres {
	t.Helper()
	Need(t, "the PostgreSQL server (postgresql)", postgresBin() != "")
	p := &OwnPostgres{cluster: cluster{options: "-c shared_preload_libraries=pg_stat_statements"}}
	t.Cleanup(func() { _ = p.cluster.stop() })
	if err := p.cluster.start(postgresBin()); err != nil {
		t.Fatalf("start PostgreSQL: %v", err)
	}
	p.URL = p.cluster.url("postgres")
	return p
}

// Crash stops it with no checkpoint, runs meanwhile, and starts it again.
func (p *OwnPostgres) Crash(t testing.TB, meanwhile func()) {
	t.Helper()
	pgCtl := filepath.Join(postgresBin(), "pg_ctl")
	if err := p.cluster.run(pgCtl, "stop", "--pgdata", "data", "--mode", "immediate"); err != nil {
		t.Fatal(err)
	}
	meanwhile()
	if err := p.cluster.listen(pgCtl); err != nil {
		t.Fatal(err)
	}
}
