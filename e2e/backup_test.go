package e2e

import (
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/testbed"
)

func onlySQLite(t *testing.T) {
	if onPostgres() {
		t.Skip("this is about SQLite's files")
	}
}

func TestBackupOfABusyServerIsRestoredWithItsKey(t *testing.T) {
	onlySQLite(t)
	w := startLive(t)
	delivered := w.await(w.send(nil), "status", "delivered").text("id")
	_, release := w.hold("RCPT")
	queued := w.sendTo("queued@example.test")

	safe, done := t.TempDir(), make(chan struct{})
	file, key := filepath.Join(safe, "Monday's #1?.db"), filepath.Join(safe, "key")
	var load sync.WaitGroup
	load.Go(func() {
		for {
			select {
			case <-done:
				return
			default:
				r, err := w.request("POST", "/v1/emails", email(nil), "Authorization", "Bearer "+w.sandboxKey)
				equal(t, "a send during the backup", fmt.Sprint(r.status, err), "200 <nil>")
			}
		}
	})
	made := shell{t: t}.run("backup", "--data", w.data, file, "--key-file", key)
	close(done)
	load.Wait()
	contains(t, "the output", made.ok(), file, key)
	for _, name := range []string{file, key} {
		equal(t, "the mode of "+name, must(os.Stat(name)).Mode(), "-rw-------")
	}
	lacks(t, "the backup", string(must(os.ReadFile(file))), strings.TrimSpace(string(must(os.ReadFile(key)))))
	late := w.send(nil)
	w.stop(syscall.SIGKILL)
	release()

	w.data = filepath.Join(t.TempDir(), "restored")
	w.storage = []string{"--data", w.data}
	shell{t: t}.run("restore", "--data", w.data, file, "--key-file", key).ok()
	equal(t, "auto_vacuum, which lets retention shrink the file", w.askSQLite("PRAGMA auto_vacuum"), 2)
	w.serve()
	w.call("GET", "/v1/emails/"+delivered, nil).expect(200, "Hello, Ana.")
	w.call("GET", "/v1/emails/"+late, nil).expect(404)
	w.await(queued, "status", "delivered")
	w.opensItsSecrets("after@example.test")
}

func (w *world) askSQLite(query string) (answer string) {
	db := must(sql.Open("sqlite", filepath.Join(w.data, "postwain.db")+"?_pragma=busy_timeout(30000)"))
	check(w.t, errors.Join(db.QueryRow(query).Scan(&answer), db.Close()))
	return answer
}

func TestBackupAndRestoreReplaceNothingAndNameTheCause(t *testing.T) {
	onlySQLite(t)
	w := newWorld(t, testbed.MXOptions{})
	w.env = []string{"POSTWAIN_SECRET_KEY=" + secret.NewKey()}
	w.serve()
	file, fresh := filepath.Join(t.TempDir(), "backup.db"), filepath.Join(t.TempDir(), "fresh")
	backup, restore := []string{"backup", "--data", w.data, file}, []string{"restore", "--data", fresh, file}
	wrongKey := []string{"POSTWAIN_SECRET_KEY=" + secret.NewKey()}
	w.refuses(wrongKey, backup, "holds the key of this database")
	w.refuses(w.env, append(backup, "--key-file", file), "two files")
	equal(t, "what a failed backup leaves", must(os.ReadDir(filepath.Dir(file))), "[]")
	contains(t, "the output", shell{t: t, env: w.env}.run(backup...).ok(), "POSTWAIN_SECRET_KEY")
	w.refuses(nil, backup, "never replaced")
	w.refuses(nil, append(backup, "--database", "postgres://127.0.0.1/x"), "pg_dump")

	whole := must(os.ReadFile(file))
	for _, content := range []string{"", "not a database", string(whole[:len(whole)/2])} {
		w.refuses(nil, []string{"restore", "--data", fresh, savedAs(t, "bad.db", content)}, "not a whole backup")
	}
	w.refuses(nil, []string{"restore", "--data", fresh, filepath.Join(w.data, "postwain.db")}, "is not a backup")
	w.refuses(wrongKey, restore, "--key-file")
	_, err := os.Stat(fresh)
	equal(t, "no folder after refusals", os.IsNotExist(err), true)
	w.refuses(nil, []string{"restore", "--data", w.data, file}, "already serving")

	shell{t: t, env: w.env}.run(restore...).ok()
	lacks(t, "the folder", fingerprints(fresh), "secret.key")
	w.refuses(nil, restore, "replaces nothing")
	w.storage = []string{"--data", fresh}
	w.restart(syscall.SIGTERM)
	w.send(nil)
}

func fingerprints(folder string) (list string) {
	for _, entry := range must(os.ReadDir(folder)) {
		list += fmt.Sprintf("%s %.8x\n", entry.Name(), sha256.Sum256(must(os.ReadFile(filepath.Join(folder, entry.Name())))))
	}
	return list
}

func TestDataFromANewerReleaseIsRefusedByteForByteUntouched(t *testing.T) {
	onlySQLite(t)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} { // a kill leaves the new version in the log alone
		t.Run(signal.String(), func(t *testing.T) {
			w := start(t)
			if signal == syscall.SIGTERM {
				w.stop(signal)
			}
			w.askSQLite("INSERT INTO schema_versions (version_id, is_applied) VALUES (9999, 1) RETURNING version_id")
			w.stop(signal)
			before := fingerprints(w.data)
			equal(t, "there is a log", strings.Contains(before, "-wal"), signal == syscall.SIGKILL)
			w.refuses(nil, w.serveArgs(), "version 9999", "newer release")
			w.refuses(nil, []string{"backup", "--data", w.data, filepath.Join(t.TempDir(), "backup.db")}, "newer release")
			equal(t, "the folder", fingerprints(w.data), before)
		})
	}
}
