package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// The cluster that the tests of one process share.
var shared struct {
	once      sync.Once
	cluster   cluster
	err       error
	databases atomic.Int64
}

// Main runs the tests, then removes the PostgreSQL cluster if one was started.
// Call it from TestMain: os.Exit(testbed.Main(m)).
func Main(m *testing.M) int {
	code := m.Run()
	if err := shared.cluster.stop(); err != nil {
		fmt.Fprintln(os.Stderr, "stop PostgreSQL:", err)
		return max(code, 1)
	}
	return code
}

// Postgres returns the URL of a new, empty database.
func Postgres(t testing.TB) string {
	t.Helper()
	bin := postgresBin()
	Need(t, "the PostgreSQL server (postgresql)", bin != "")
	c := &shared.cluster
	if shared.once.Do(func() { shared.err = c.start(bin) }); shared.err != nil {
		t.Fatalf("start PostgreSQL: %v", shared.err)
	}
	name := fmt.Sprintf("test_%d", shared.databases.Add(1))
	if err := c.exec("CREATE DATABASE " + name); err != nil {
		t.Fatalf("create a database: %v", err)
	}
	t.Cleanup(func() {
		if err := c.exec("DROP DATABASE " + name + " WITH (FORCE)"); err != nil {
			t.Errorf("drop the database: %v", err)
		}
	})
	return c.url(name)
}

// postgresBin returns the folder of the server's programs, which Debian keeps off the PATH.
func postgresBin() string {
	if path, err := exec.LookPath("pg_ctl"); err == nil {
		return filepath.Dir(path)
	}
	if paths, _ := filepath.Glob("/usr/lib/postgresql/*/bin/pg_ctl"); len(paths) > 0 {
		return filepath.Dir(paths[len(paths)-1])
	}
	return ""
}

type cluster struct {
	dir      string
	port     int
	options  string              // in place of those that trade durability for speed
	owner    *syscall.Credential // nil for the current user
	janitor  *exec.Cmd
	lifeline io.Closer // the janitor's input
}

// The janitor acts when its input closes. That also happens when the tests
// panic, time out or are interrupted, and Main never gets its turn.
const janitorScript = `read _; "$1" stop --pgdata "$2/data" --mode immediate; cd / && rm -rf "$2"`

func (c *cluster) start(bin string) (err error) {
	if c.dir, err = os.MkdirTemp("", "testbed-postgres-"); err != nil {
		return err
	}
	pgCtl := filepath.Join(bin, "pg_ctl")
	if err := errors.Join(c.leaveRoot(), c.startJanitor(pgCtl)); err != nil {
		return err
	}
	if err := c.run(filepath.Join(bin, "initdb"), "--pgdata", "data", "--username", "postgres",
		"--auth", "trust", "--encoding", "UTF8", "--no-locale", "--no-sync"); err != nil {
		return err
	}
	for range 3 { // another process may take the port first
		if c.port, err = freePort(); err != nil {
			return err
		}
		if err = c.listen(pgCtl); err == nil {
			return nil
		}
	}
	log, _ := os.ReadFile(filepath.Join(c.dir, "log"))
	return fmt.Errorf("%w\n%s", err, log)
}

func (c *cluster) listen(pgCtl string) error {
	options := fmt.Sprintf("-h 127.0.0.1 -p %d -c unix_socket_directories= -c max_connections=300 %s", c.port, cmp.Or(c.options, "-c fsync=off -c full_page_writes=off"))
	return c.run(pgCtl, "start", "--pgdata", "data", "--log", "log", "--wait", "--options", options)
}

// leaveRoot hands the cluster to the postgres user, as the server will not run as root.
func (c *cluster) leaveRoot() error {
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.ParseUint(account.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(account.Gid, 10, 32)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	c.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return os.Chown(c.dir, int(uid), int(gid))
}

func (c *cluster) startJanitor(pgCtl string) (err error) {
	janitor := c.command("sh", "-c", janitorScript, "sh", pgCtl, c.dir)
	janitor.SysProcAttr.Setpgid = true // out of the reach of Ctrl-C
	if c.lifeline, err = janitor.StdinPipe(); err != nil {
		return err
	}
	if err := janitor.Start(); err != nil {
		return err
	}
	c.janitor = janitor
	return nil
}

func (c *cluster) stop() error {
	if c.janitor == nil {
		return nil
	}
	return errors.Join(c.lifeline.Close(), c.janitor.Wait())
}

func (c *cluster) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.SysProcAttr = c.dir, &syscall.SysProcAttr{Credential: c.owner}
	cmd.Env = append(cmd.Environ(), "LC_ALL=C") // on macOS the server stops without a valid locale
	return cmd
}

func (c *cluster) run(program string, args ...string) error {
	if output, err := c.command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}

func (c *cluster) url(database string) string {
	return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/%s?sslmode=disable", c.port, database)
}

func (c *cluster) exec(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, c.url("postgres"))
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}

func freePort() (int, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
