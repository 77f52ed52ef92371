package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/postwain/postwain/internal/testbed"
)

// move is a SQLite database with a few rows, and an empty one to move them to.
type move struct {
	fixture
	path, url string
	server    Server
}

func newMove(t *testing.T) move {
	t.Parallel()
	m := move{path: filepath.Join(t.TempDir(), "my mail? #1.db"), url: testbed.Postgres(t)}
	m.fixture = opener(func(t *testing.T) (*DB, error) { return OpenSQLite(t.Context(), m.path) }).start(t)
	m.server = m.addServer("a")
	return m
}

func (m move) run() error { return failure(Transfer(m.t.Context(), m.path, m.url, nil)) }

func (m move) destination() fixture {
	return opener(func(t *testing.T) (*DB, error) { return OpenPostgres(t.Context(), m.url, false) }).start(m.t)
}

func (m move) onPostgres(statements string) {
	conn := must(pgx.Connect(m.t.Context(), m.url))
	must(conn.Exec(m.t.Context(), statements))
	same(m.t, conn.Close(m.t.Context()), nil)
}

func (m move) refuses(want error) {
	m.t.Helper()
	if err := m.run(); !errors.Is(err, want) {
		m.t.Errorf("got %v, want %v", err, want)
	}
}

func TestTransferCarriesRowsAndSequences(t *testing.T) {
	m := newMove(t)
	message := m.addMessage(newMessage(m.server, "Grüße\t\\N"), []byte("raw"), recipient(0, "a@example.test"))
	m.do(func(tx *Tx) error {
		return errors.Join(tx.SetSetting("empty", []byte{}),
			tx.write(`INSERT INTO templates VALUES (1, 1000, 'a', '', false, 2, 1, 1, NULL, '{}'), (2, 1000, 'its later layout', '', true, NULL, 1, 1, NULL, '{}')`),
			tx.write(`INSERT INTO accounts VALUES (41, x'01', 1)`), tx.write(`DELETE FROM accounts WHERE id = 41`))
	})
	before := [][]byte{must(os.ReadFile(m.path)), must(os.ReadFile(m.path + "-wal"))}
	same(t, m.run(), nil)
	same(t, m.run(), nil) // as after a kill just past the commit
	same(t, [][]byte{must(os.ReadFile(m.path)), must(os.ReadFile(m.path + "-wal"))}, before)

	to := m.destination()
	same(t, must(to.AnyMessage(message.ID)), must(m.AnyMessage(message.ID)))
	same(t, len(must(to.Setting("empty"))), 0)
	next := to.addServer("b")
	same(t, []int64{next.AccountID, next.ID}, []int64{42, 1001})
}

func TestTransferThatIsCutOffLeavesNothing(t *testing.T) {
	m := newMove(t)
	m.do(func(tx *Tx) error {
		return tx.write(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500) INSERT INTO paused_lanes SELECT 'lane ' || i FROM n`)
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Transfer(ctx, m.path, m.url, func(done, total int, _ string) {
		if done > total/4 {
			cancel()
		}
	})
	same(t, err != nil, true)
	missing(t, failure(m.destination().FirstAccount()))
	same(t, m.run(), nil)
}

func TestTransferKeepsNoCopyThatDiffers(t *testing.T) {
	m := newMove(t)
	to := m.destination()
	m.onPostgres(`CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.sandbox = false; RETURN NEW; END';
		CREATE TRIGGER spoil BEFORE INSERT ON servers FOR EACH ROW EXECUTE FUNCTION spoil()`)
	if err := m.run(); err == nil || !strings.Contains(err.Error(), "table servers has 1 rows with the digest") {
		t.Errorf("got %v", err)
	}
	missing(t, failure(to.FirstAccount()))
}

func TestTransferRefuses(t *testing.T) {
	m := newMove(t)
	m.onPostgres(`CREATE TABLE orders (id BIGINT)`)
	m.refuses(ErrNotEmpty)
	m.onPostgres(`DROP TABLE orders`)
	server := must(OpenPostgres(t.Context(), m.url, true))
	m.refuses(ErrInUse)
	same(t, server.Close(), nil)
	m.destination().addServer("b")
	m.refuses(ErrNotEmpty)
	m.do(func(tx *Tx) error { return tx.write(`DELETE FROM schema_versions WHERE version_id > 1`) })
	m.refuses(ErrOutdated)
}
