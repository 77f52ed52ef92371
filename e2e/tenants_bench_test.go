package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

// inParallel calls fn for each number below n, from some goroutines, and returns the time that took.
func inParallel(n, goroutines int, fn func(i int)) time.Duration {
	var next atomic.Int64
	var all sync.WaitGroup
	started := time.Now()
	for range goroutines {
		all.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				fn(i)
			}
		})
	}
	all.Wait()
	return time.Since(started)
}

// BenchmarkThousandTenants compares two installations in turn: one whose only
// tenant sends all the mail, and one with a thousand, where first one
// sends it all and then all share it. The tenants
// are sandboxes, so each message is accepted, signed and recorded, but not sent on.
func BenchmarkThousandTenants(b *testing.B) {
	const messages, rounds = 4000, 5
	type installation struct {
		*world
		tokens []string
		rates  []float64
	}
	one, many := &installation{tokens: make([]string, 1)}, &installation{tokens: make([]string, 1000)}
	for _, in := range []*installation{one, many} {
		in.world = tenantWorld(b)
		in.client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
		in.serveZone()
		took := inParallel(len(in.tokens), 4, func(i int) {
			request := object{"tenant_slug": fmt.Sprint("t", i), "config_slug": "orders", "delivery_type": "sandbox", "tracking": false}
			in.tokens[i] = in.as(in.accountToken, "POST", "/v1/tenants", request).expect(201).text("server_token")
		})
		b.ReportMetric(float64(len(in.tokens))/took.Seconds(), "tenants/s")
		testbed.Eventually(b, "all to be unlocked", func() bool {
			return in.as(in.accountToken, "GET", "/v1/tenants?status=PENDING_VERIFICATION", nil).text("data") == "[]"
		})
	}
	oneOfMany := &installation{world: many.world, tokens: many.tokens[:1]}
	for range rounds {
		for _, in := range []*installation{one, oneOfMany, many} {
			started := time.Now()
			inParallel(messages, 32, func(i int) {
				n := i % len(in.tokens)
				in.as(in.tokens[n], "POST", "/v1/emails", email(object{"from": fmt.Sprintf("a@orders.t%d.%s", n, tenantZone)})).expect(200)
			})
			testbed.Eventually(b, "the queue to drain", func() bool { return in.as(in.accountToken, "GET", "/v1/queue", nil).text("data") == "[]" })
			in.rates = append(in.rates, messages/time.Since(started).Seconds())
		}
	}
	median := func(in *installation) float64 { return slices.Sorted(slices.Values(in.rates))[rounds/2] }
	b.ReportMetric(median(one), "alone-msgs/s")
	b.ReportMetric(median(oneOfMany)/median(one), "one-of-1000/alone")
	b.ReportMetric(median(many)/median(one), "all-1000/alone")
}
