package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/postwain/postwain/internal/testbed"
)

// BenchmarkNodes sends the same load through one process on SQLite, and through
// clusters of one, two and three nodes. PostgreSQL has its default durability. The
// mail is for eight providers, so that there are lanes to share out.
func BenchmarkNodes(b *testing.B) {
	const messages, clients, providers = 6000, 64, 8
	routes := routesFile(b, "providers: {default: {rate: 0, messages_per_connection: 100000}}")
	html := "<p>" + strings.Repeat("Your order is on its way. ", 400) + "</p>"
	rate := func(nodes []*world, begin func()) float64 {
		first := nodes[0]
		for i := range providers {
			first.dns.Add(fmt.Sprintf("d%d.test. 60 IN MX 10 mx.d%[1]d.test.", i), fmt.Sprintf("mx.d%d.test. 60 IN A 127.0.0.1", i))
		}
		key := first.as(first.accountToken, "POST", "/v1/servers", object{"name": "Live"}).expect(201).text("token")
		first.addDomain(key, "acme.test")
		client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}
		for _, n := range nodes {
			n.client = client
			defer n.stop(syscall.SIGTERM)
		}
		begin()
		started := time.Now()
		inParallel(messages, clients, func(i int) {
			nodes[i%len(nodes)].as(key, "POST", "/v1/emails", email(object{"to": fmt.Sprintf("r%d@d%d.test", i, i%providers), "html": html})).expect(200)
		})
		for first.operator("GET", "/v1/queue/jobs?limit=1").text("data") != "[]" {
			time.Sleep(100 * time.Millisecond)
		}
		took := time.Since(started)
		equal(b, "messages at the MX", len(first.mx.Messages()), messages)
		return messages / took.Seconds()
	}
	embedded := rate([]*world{newWorld(b, testbed.MXOptions{NoSTARTTLS: true}, routes).serve()}, func() {})
	b.Logf("SQLite: %.0f messages/s", embedded)
	for count := 1; count <= 3; count++ {
		database := testbed.StartPostgres(b)
		nodes := []*world{newCluster(b, testbed.MXOptions{NoSTARTTLS: true}, database.URL, startNATS(b, nil).url(), routes)}
		for len(nodes) < count {
			nodes = append(nodes, nodes[0].node())
		}
		for _, n := range nodes {
			n.serve()
		}
		conn := must(pgx.Connect(b.Context(), database.URL))
		got := rate(nodes, func() {
			must(conn.Exec(b.Context(), `CREATE EXTENSION pg_stat_statements; SELECT pg_stat_statements_reset()`))
		})
		var statements, commits float64
		check(b, conn.QueryRow(b.Context(), `SELECT sum(calls), sum(calls) FILTER (WHERE query = 'COMMIT') FROM pg_stat_statements`).Scan(&statements, &commits))
		check(b, conn.Close(b.Context()))
		b.Logf("%d nodes: %.0f messages/s, %.2f of SQLite; %.1f statements and %.3f commits a message", count, got, got/embedded, statements/messages, commits/messages)
	}
}
