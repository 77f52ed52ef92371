package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/blob/blobtest"
	"github.com/postwain/postwain/internal/testbed"
)

func TestInstallationMovesToPostgresAndCarriesOn(t *testing.T) {
	s3 := blobtest.Start(t)
	w := newWorld(t, testbed.MXOptions{}, "--blobs", s3.URL("mail"))
	w.storage, w.env = []string{"--data", w.data}, blobtest.Env
	w.serve().goLive()
	url := testbed.Postgres(t)
	migrate := func(flags ...string) finished {
		return shell{t: t}.run(slices.Concat([]string{"migrate-data", "--data", w.data, "--database", url}, flags)...)
	}

	old, _ := w.deliveredTo("old@example.test")
	key := w.call("POST", "/v1/api-keys", object{"name": "App"}).expect(201).text("token")
	template := w.call("POST", "/v1/templates", object{"name": "Order", "from": sender, "subject": "Your order", "html": "<p>Thanks</p>"}).text("id")
	w.call("POST", "/v1/templates/"+template+"/publish", nil).expect(200)
	scheduled := w.send(object{"to": "later@example.test", "text": largeText(), "scheduled_at": "in 1 hour"})
	idempotent := func() string {
		return w.call("POST", "/v1/emails", email(nil), "Idempotency-Key", "once").expect(200).text("id")
	}
	once := idempotent()
	w.await(once, "status", "delivered")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/pause").expect(200)
	queued := w.sendTo("queued@example.test")

	migrate().fails(1, "already serving")
	w.stop(syscall.SIGKILL)
	file := filepath.Join(w.data, "postwain.db")
	before := must(os.ReadFile(file))
	migrate("--database", "").fails(1, "--database")
	migrate("--data", t.TempDir()).fails(1, "no SQLite database")
	unreadable := migrate("--database", "postgres://me:hush@127.0.0.1:port/x")
	unreadable.fails(1, "postgres://user:password@host/name")
	lacks(t, "the error", unreadable.stderr, "hush")
	contains(t, "the result", migrate().ok(), "messages ", "are the same in PostgreSQL", filepath.Join(w.data, "secret.key"))
	contains(t, "a second run", migrate("--json").json().text("tables.*.table"), "jobs")
	equal(t, "SQLite is untouched", bytes.Equal(must(os.ReadFile(file)), before), true)

	w.storage = append(w.storage, "--database", url)
	w.serve()
	w.await(old, "status", "delivered")
	equal(t, "the repeat", idempotent(), once)
	w.await(queued, "status", "queued")
	w.operator("POST", "/v1/queue/lanes/"+exampleLane+"/resume").expect(200)
	w.verifyDKIM(w.mx.AwaitTo(t, "queued@example.test"))
	w.awaitHook("email.delivered", queued)
	w.await(scheduled, "status", "scheduled")
	w.call("PATCH", "/v1/emails/"+scheduled, object{"scheduled_at": "in 1 sec"}).expect(200)
	w.verifyDKIM(w.mx.AwaitTo(t, "later@example.test"))
	w.as(key, "POST", "/v1/emails", object{"to": "new@example.test", "template": object{"id": template}}).expect(200)
	equal(t, "the subject", w.letterTo("new@example.test").subject(), "Your order")
	w.opensItsSecrets("after@example.test")
	w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Next"}).expect(201)

	other := t.TempDir()
	check(t, os.CopyFS(other, os.DirFS(w.data)))
	migrate("--data", other).fails(1, "serving from this database")
	w.stop(syscall.SIGTERM)
	migrate().fails(1, "not empty", "CREATE DATABASE")
}
