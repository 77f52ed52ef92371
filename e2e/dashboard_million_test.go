package e2e

import (
	"database/sql"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A million messages of one server over 30 days: 6 tags, 200,000 recipients, and one in 50 bounced.
// The rollups hold what such mail would leave in them, with tracking on. There are no bodies or
// events, which these pages never read. The arguments are the server, and now in milliseconds.
const seedAMillion = `
CREATE TEMP TABLE seed AS
WITH RECURSIVE counter(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM counter WHERE n < 999999)
SELECT unhex(printf('%012x70008%015x', :now - (1000000 - n) * 2592, n)) AS id, (:now - (1000000 - n) * 2592) * 1000 AS at, n,
	iif(n % 50 = 7, 'bounced', 'delivered') AS status, 'customer' || (n * 7919 % 200000) || '@example.test' AS address,
	'["receipt", "welcome", "password-reset", "shipping", "invoice", "digest"]' ->> (n % 6) AS tag FROM counter;

INSERT INTO messages (id, server_id, stream, status, attempted, sender, subject, subject_fold, details, created_at)
SELECT id, :server, 'outbound', status, 1, 'hello@acme.test', 'Your ' || tag || ' ' || n, 'your ' || tag || ' ' || n,
	printf('{"from":{"name":"Acme","email":"hello@acme.test"},"to":[{"email":"%s"}],"message_id":"<%s@acme.test>","tags":[{"name":"tag","value":"%s"}],' ||
		'"size":10000,"body_hash":"47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU="}', address, hex(id), tag), at FROM seed;
INSERT INTO recipients (message_id, number, kind, email, address, status, attempts, last_reply, reason, bad_address, updated_at)
SELECT id, 0, 'to', address, address, status, 1, '250 2.0.0 OK', '', 0, at FROM seed;
INSERT INTO labels (message_id, kind, name, value) SELECT id, 'tag', 'tag', tag FROM seed;

WITH shares(metric, detail, share) AS (VALUES ('sent', '', 1),
	('delivered', 'google', .46), ('delivered', 'outlook', .27), ('delivered', 'yahoo', .1), ('delivered', 'apple', .06), ('delivered', 'other', .09),
	('delivery_times', '1s', .55), ('delivery_times', '5s', .33), ('delivery_times', '30s', .07), ('delivery_times', '5m0s', .02), ('delivery_times', '1h0m0s', .01),
	('deferred', 'yahoo', .02), ('deferred', 'other', .01), ('bounced', 'HardBounce', .015), ('bounced', 'SoftBounce', .005),
	('bounced_at', 'google', .01), ('bounced_at', 'other', .01), ('tracked', '', 1), ('open_tracked', '', 1), ('link_tracked', '', 1), ('links', '', 3),
	('opens', '', .5), ('opens', 'proxy', .3), ('clicks', '', .1), ('unique_opens', 'WebMail', .3), ('unique_opens', 'Mobile', .2),
	('unique_clicks', 'Desktop', .08), ('open_clients', 'Gmail', .3), ('open_clients', 'Apple Mail', .2), ('click_browsers', 'Chrome', .08))
INSERT INTO stats (server_id, hour, stream, tag, metric, detail, total)
SELECT :server, hour, 'outbound', tag, metric, detail, max(1, CAST(round(total * share) AS INTEGER))
FROM (SELECT at / 3600000000 AS hour, tag, count(*) AS total FROM seed GROUP BY hour, tag), shares;`

// BenchmarkDashboard times whole pages over HTTP, from the real program on SQLite.
func BenchmarkDashboard(b *testing.B) {
	if onPostgres() {
		b.Skip("the seed is written for SQLite")
	}
	w := startLive(b)
	w.stop(syscall.SIGTERM)
	db := must(sql.Open("sqlite", filepath.Join(w.data, "postwain.db")+"?_pragma=synchronous(OFF)&_pragma=cache_size(-300000)"))
	_, err := db.Exec(seedAMillion, sql.Named("server", w.serverID), sql.Named("now", time.Now().UnixMilli()))
	check(b, err)
	check(b, db.Close())
	g := w.serve().guestBy(w.adminLink().ok())

	longAgo := time.Now().AddDate(0, 0, -25).Format(time.DateOnly)
	for _, c := range []struct {
		name, path, mark string
		marks            int
	}{
		{"activity", "/activity", "/activity/em_", 50},
		{"recipient", "/activity?q=customer4242@example.test", "/activity/em_", 5},
		{"unknown recipient", "/activity?q=nobody@example.test", "No email matches", 1},
		{"sender", "/activity?q=hello@acme.test", "/activity/em_", 50},
		{"status and date", "/activity?status=bounced&until=" + longAgo, "/activity/em_", 50},
		{"tag", "/activity?tag=invoice", "/activity/em_", 50},
		{"overview", "/overview?days=30", "Outlook", 1},
		{"text that matches nothing", "/activity?q=zebra", "No email matches", 1},
	} {
		b.Run(c.name, func(b *testing.B) {
			w.t = b
			var slowest time.Duration
			for b.Loop() {
				began := time.Now()
				page := g.get(w.page(c.path)).expect(200)
				slowest = max(slowest, time.Since(began))
				equal(b, c.mark, strings.Count(page.body, c.mark), c.marks)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds()*1000/float64(b.N), "ms/page")
			b.ReportMetric(slowest.Seconds()*1000, "slowest-ms")
		})
	}
}
