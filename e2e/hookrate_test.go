package e2e

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

// BenchmarkWebhookRate compares durable, logged deliveries to one fast receiver,
// while another endpoint hangs, with a bare Go client that posts the same body
// to the same receiver over as many connections.
func BenchmarkWebhookRate(b *testing.B) {
	const (
		emails      = 25_000 // two events each
		connections = 64
	)
	var count atomic.Int64
	var sample atomic.Pointer[[]byte]
	fast := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if count.Add(1) == 1 {
			sample.Store(new(must(io.ReadAll(r.Body))))
		}
		_, _ = io.Copy(io.Discard, r.Body)
	}))
	defer fast.Close()
	w := start(b)
	w.awaitEmptyQueue()
	hung, never := w.addEndpoint(object{"events": []string{"email.delivered"}}), make(chan struct{})
	hung.Respond(func(testbed.Hook) int { <-never; return 500 })
	defer close(never)
	w.call("POST", "/v1/webhooks", object{"url": fast.URL, "events": []string{"*"}}).expect(201)

	// The events are made first, so that sending mail is not part of what is timed.
	w.send(nil)
	w.awaitLane("webhook:wh_1", "depth", "1")
	w.operator("POST", "/v1/queue/lanes/webhook:wh_2/pause").expect(200)
	batch := make([]object, 100)
	for i := range batch {
		batch[i] = email(nil)
	}
	for range emails / len(batch) {
		w.call("POST", "/v1/emails/batch", batch).expect(200)
	}
	for w.call("GET", "/v1/emails?status=queued&limit=1", nil).text("data") != "[]" {
		time.Sleep(100 * time.Millisecond)
	}
	rate := func(run func()) float64 {
		count.Store(0)
		start := time.Now()
		for run(); count.Load() < 2*emails; {
			time.Sleep(time.Millisecond)
		}
		return 2 * emails / time.Since(start).Seconds()
	}
	durable := rate(func() { w.operator("POST", "/v1/queue/lanes/webhook:wh_2/resume").expect(200) })

	client, body := http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections}}, *sample.Load()
	bare := rate(func() {
		var posters sync.WaitGroup
		for range connections {
			posters.Go(func() {
				for range 2*emails/connections + 1 {
					check(b, must(client.Post(fast.URL, "application/json", bytes.NewReader(body))).Body.Close())
				}
			})
		}
		posters.Wait()
	})
	for unit, value := range map[string]float64{"durable/s": durable, "bare/s": bare, "durable/bare": durable / bare, "ns/op": 0} {
		b.ReportMetric(value, unit)
	}
}
