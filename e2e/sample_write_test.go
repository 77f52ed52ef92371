package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

const sampleKey = "ThisKeyIsForTestsOnly+NeverUseItForRealMail="

// TestWriteSample saves a data folder for the present schema, unless there is one.
func TestWriteSample(t *testing.T) {
	if os.Getenv("POSTWAIN_TEST_WRITE_SAMPLE") == "" {
		t.Skip("set POSTWAIN_TEST_WRITE_SAMPLE=1 to write a sample into testdata")
	}
	onlySQLite(t)
	w, s3 := sampleWorld(t)
	w.flags = append(w.flags, "--geoip", testbed.GeoFile(t), "--retry-schedule", "1h", "--webhook-retry-schedule", "1h")
	save(t, filepath.Join(w.data, "secret.key"), []byte(sampleKey+"\n"))
	a := author{w, &sample{Migrations: migrationSums(), Links: map[string]string{}, Signed: map[string]string{}}}
	a.live()

	var replies []byte
	for _, r := range a.askAll() {
		replies = append(append(replies, must(json.Marshal(r))...), '\n')
	}
	w.stop(syscall.SIGTERM)
	w.awaitLog(t, "stopped")
	// The one change that the program did not make: these would lapse within days.
	for _, table := range []string{"idempotency_keys", "passes", "password_attempts"} {
		w.askSQLite(fmt.Sprintf("UPDATE %s SET expires_at = %d RETURNING 1", table, time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC).UnixMicro()))
	}
	a.Rows = w.rowCounts()
	for table, rows := range a.Rows {
		if rows == 0 {
			t.Errorf("%s is empty; add to the story what fills it", table)
		}
	}
	stored := string(must(os.ReadFile(filepath.Join(w.data, "postwain.db")))) + string(replies)
	equal(t, "it names a path of this machine", strings.Contains(stored, filepath.Dir(filepath.Dir(w.data))), false)

	folder := fmt.Sprintf("%s%04s", samplePrefix, w.askSQLite("SELECT max(version_id) FROM schema_versions"))
	if t.Failed() {
		return
	} else if err := os.Mkdir(folder, 0o755); err != nil {
		t.Fatalf("%v; a sample that was released is never replaced", err)
	}
	w.pack(folder, s3)
	save(t, filepath.Join(folder, "replies.jsonl"), replies)
	save(t, filepath.Join(folder, "sample.json"), append(must(json.MarshalIndent(a.sample, "", "\t")), '\n'))
}

// A question is a list, where its ids are, and the paths to ask of each.
// Replies that depend on the time of asking, such as /v1/queue, are left out.
type question struct{ askers, list, ids, each string }

var questions = []question{
	{"live sandbox tenant", "/v1/emails?limit=100", "data.*.id", "/v1/emails/* /v1/emails/*/raw /v1/emails/*/events /v1/emails/*/attachments"},
	{"live", "/messages/outbound?count=100&offset=0", "Messages.*.MessageID", "/messages/outbound/*/details"},
	{"live", "/v1/emails/receiving", "data.*.id", "/v1/emails/receiving/* /v1/emails/receiving/*/attachments /messages/inbound/*/details"},
	{"live", "/v1/emails/receiving?blocked=true", "data.*.id", "/v1/emails/receiving/*"},
	{"live", "/v1/threads?limit=100", "", ""},
	{"live", "/v1/templates", "data.*.id", "/v1/templates/*"},
	{"live", "/templates?count=100&offset=0", "Templates.*.TemplateId", "/templates/*"},
	{"live tenant", "/v1/webhooks", "data.*.id", "/v1/webhooks/* /v1/webhooks/*/attempts?limit=5 /v1/webhooks/*/dead-letters"},
	{"live", "/bounces?count=100&offset=0", "Bounces.*.ID", "/bounces/* /bounces/*/dump"},
	{"live", "/messages/outbound/opens?count=100&offset=0", "", ""},
	{"live", "/messages/outbound/clicks?count=100&offset=0", "", ""},
	{"live", "/message-streams?IncludeArchivedStreams=true", "", ""},
	{"live", "/email/bulk", "", ""},
	{"live", "/server", "", ""},
	{"live", "/v1/suppressions", "", ""},
	{"live", "/v1/api-keys", "", ""},
	{"live", "/v1/inboxes", "", ""},
	{"live", "/v1/inbound-rules", "", ""},
	{"live sandbox tenant", "/v1/stats?since=2000-01-01T00:00:00Z&until=2200-01-01T00:00:00Z", "", ""},
	{"live", "/stats/outbound?fromdate=2000-01-01&todate=2200-01-01", "", ""},
	{"account", "/v1/servers", "", ""},
	{"account", "/v1/domains", "data.*.id", "/v1/domains/*"},
	{"account", "/v1/tenants", "data.*.id", "/v1/tenants/*"},
	{"account", "/v1/reports", "data.*.id", "/v1/reports/*/raw"},
	{"account", "/v1/queue/jobs?limit=100", "", ""},
	{"account", "/senders?count=100&offset=0", "SenderSignatures.*.ID", "/senders/*"},
}

func (a author) askAll() (all []recorded) {
	ask := func(asker, path string) reply {
		r := a.ask(*a.sample, asker, path).expect(200)
		all = append(all, recorded{asker, path, a.condensed(r)})
		return r
	}
	ask("live", "/v1/threads/"+a.Thread)
	ask("account", a.Removal)
	for _, q := range questions {
		for asker := range strings.FieldsSeq(q.askers) {
			list := ask(asker, q.list)
			for path := range strings.FieldsSeq(q.each) {
				for _, id := range list.each(q.ids) {
					ask(asker, strings.Replace(path, "*", id, 1))
				}
			}
		}
	}
	return all
}
