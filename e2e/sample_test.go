package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func eachSample(t *testing.T, test func(t *testing.T, folder string)) {
	folders := must(filepath.Glob(samplePrefix + "*"))
	if len(folders) == 0 {
		t.Fatal("there is no sample in testdata")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { test(t, folder) })
	}
}

func TestReleasedMigrationsAreNeverEdited(t *testing.T) {
	now := migrationSums()
	eachSample(t, func(t *testing.T, folder string) {
		for name, sum := range loadSample(t, folder).Migrations {
			if now[name] != sum {
				t.Errorf("%s is not as it was when %s was written; put the change in a new migration", name, folder)
			}
		}
	})
}

func TestDataFromEachEarlierReleaseOpensWhole(t *testing.T) {
	onlySQLite(t)
	eachSample(t, func(t *testing.T, folder string) {
		s := loadSample(t, folder)
		w, s3 := sampleWorld(t)
		w.unpack(folder, s3)
		w.accountToken, w.sandboxKey, w.key = s.Tokens["account"], s.Tokens["sandbox"], s.Tokens["live"]
		w.serverID, w.hookSecret = s.ServerID, s.HookSecret
		w.publish(s.Domain)
		w.serveZone()

		// All its lanes are paused, so nothing has moved, however long ago it was written.
		rows := w.rowCounts()
		for table, had := range s.Rows {
			if rows[table] < had {
				t.Errorf("%s has %d rows, and had %d", table, rows[table], had)
			}
		}
		for _, then := range loadAnswers(t, folder) {
			for _, loss := range losses("", then.Reply, w.condensed(w.ask(s, then.Asker, then.Path))) {
				t.Errorf("GET %s, as %s: %s", then.Path, then.Asker, loss)
			}
		}
		for id, asker := range s.Signed {
			w.verifyDKIM(testbed.Received{Data: []byte(w.ask(s, asker, "/v1/emails/"+id+"/raw").body)})
		}
		if t.Failed() {
			return
		}
		w.doesWhatWasOwed(s)
		w.honorsWhatWasHandedOut(s)
		w.stop(syscall.SIGTERM)
		lacks(t, "the log", w.stderr.String(), `"level":"ERROR"`)
		w.checkIntegrity()
	})
}

// losses lists what a reply once said and says no more. It may have gained fields.
func losses(path string, then, now any) (found []string) {
	switch then := then.(type) {
	case object:
		if now, ok := now.(object); ok {
			for _, name := range slices.Sorted(maps.Keys(then)) {
				if value, has := now[name]; has {
					found = append(found, losses(path+"."+name, then[name], value)...)
				} else {
					found = append(found, path+"."+name+" is gone")
				}
			}
			return found
		}
	case []any:
		if now, ok := now.([]any); ok && len(now) == len(then) {
			for i := range then {
				found = append(found, losses(fmt.Sprint(path, ".", i), then[i], now[i])...)
			}
			return found
		}
	default:
		if then == now {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s is %.300s, and was %.300s", path, must(json.Marshal(now)), must(json.Marshal(then)))}
}

func (w *world) doesWhatWasOwed(s sample) {
	// The webhooks name a port of long ago, at a host that this world's DNS does not know.
	for _, asker := range []string{"live", "tenant"} {
		for _, id := range w.ask(s, asker, "/v1/webhooks").each("data.*.id") {
			w.as(s.Tokens[asker], "PATCH", "/v1/webhooks/"+id, object{"endpoint": w.hooks.URL()}).expect(200)
		}
	}
	for _, lane := range w.lanes() {
		w.operator("POST", "/v1/queue/lanes/"+lane+"/retry").expect(200)
		w.operator("POST", "/v1/queue/lanes/"+lane+"/resume").expect(200)
	}
	for address, text := range s.OwedMail {
		m := w.mx.AwaitTo(w.t, address)
		w.verifyDKIM(m)
		contains(w.t, "the mail to "+address, read(w.t, m).text, text)
	}
	for id, kind := range s.OwedEvents {
		w.awaitHook(kind, id)
	}
	for _, text := range s.OwedPosts {
		w.postedTo(w.hooks, text)
	}
	until(w.t, "Status", "Done", func() reply {
		w.operator("POST", "/v1/queue/lanes/removals/retry") // if it ran ahead of the bulk request, it rests for up to an hour
		return w.byAccount("GET", s.Removal, nil)
	})
	testbed.Eventually(w.t, "all jobs to end, but for a tenant's wait to retire its key", func() bool {
		return !slices.ContainsFunc(w.lanes(), func(lane string) bool { return lane != "tenants" })
	})
	equal(w.t, "messages sent", len(w.mx.Messages()), len(s.OwedMail))
}

func (w *world) honorsWhatWasHandedOut(s sample) {
	w.opensItsSecrets("new@example.test")
	w.as(s.Tokens["key"], "POST", "/v1/emails", email(nil)).expect(200)
	w.as(s.Tokens["key"], "GET", "/v1/emails", nil).expect(401, "restricted")
	w.call("POST", "/v1/emails", s.Request, "Idempotency-Key", "once").shows("id", s.Sent)
	w.call("POST", "/v1/emails", email(object{"to": "gone@example.test"})).expect(422, "suppressed")

	tenant := *w
	tenant.key, tenant.hookSecret = s.Tokens["tenant"], s.TenantHookSecret
	id := tenant.send(object{"from": tenantSender, "to": "buyer@example.test"})
	w.verifyDKIM(w.mx.AwaitTo(w.t, "buyer@example.test"))
	tenant.awaitHook("email.delivered", id)

	w.leadsTo(s.Links["click"], resetURL)
	w.visit("GET", s.Links["pixel"], firefox, "").expect(200, "GIF")
	w.visit("POST", s.Links["unsubscribe"], firefox, "List-Unsubscribe=One-Click").expect(200, "You are unsubscribed")
	w.visit("GET", s.Links["confirm"], firefox, "").expect(200, "owner@example.test")
	w.returnTo(s.ReturnPath, dsn("ana@example.test", "failed", "5.1.1", "550 5.1.1 no such user"))
	w.await(s.Sent, "status", "bounced")
	equal(w.t, "the thread of a late answer", w.receive(support, note("late", "Other", "In-Reply-To: <2@example.test>\r\n")).text("thread_id"), s.Thread)

	w.guestBy(s.Links["invitation"])
	w.guest().post("/ui/sign-in", "", "login", "ops", "password", s.Password).expect(200, "Sign out")
	returning := w.guest()
	returning.header = http.Header{"Cookie": {s.Cookie}}
	returning.get("/ui/audit").expect(200, "Set their password")
}

func (w *world) lanes() []string {
	return w.operator("GET", "/v1/queue").expect(200).each("data.*.name")
}

// each returns the items at a path with a *, which must hold no spaces.
func (r reply) each(path string) []string { return strings.Fields(strings.Trim(r.text(path), "[]")) }
