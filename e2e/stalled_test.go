package e2e

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

// BenchmarkPastAStalledProvider measures the time from the start of a request
// to the final dot at a healthy provider: first with an empty queue, and then
// with 100,000 messages waiting on a provider that has stopped answering.
func BenchmarkPastAStalledProvider(b *testing.B) {
	const (
		backlog = 100_000
		samples = 2000
		pace    = 15 * time.Millisecond // within the healthy lane's rate limit
	)
	w := startLive(b)
	w.call("DELETE", "/v1/webhooks/wh_1", nil).expect(200)
	w.hold("RCPT")
	arrived := make(chan time.Time, 1)
	w.secondMX("127.0.0.2", testbed.MXOptions{}).Script(func(s testbed.Step) testbed.Answer {
		if s.Verb == "DOT" {
			arrived <- time.Now()
		}
		return testbed.Answer{}
	})
	w.dns.Add("healthy.test. 60 IN A 127.0.0.2")
	measure := func() (median, p99 float64) {
		times := make([]float64, samples)
		for i := range times {
			start := time.Now()
			w.sendTo("ana@healthy.test")
			times[i] = (<-arrived).Sub(start).Seconds() * 1000
			time.Sleep(pace)
		}
		slices.Sort(times)
		return times[samples/2], times[samples*99/100]
	}

	emptyMedian, emptyP99 := measure()
	batch := make([]object, 100)
	for n := 0; n < backlog; n += len(batch) {
		for i := range batch {
			batch[i] = email(object{"to": fmt.Sprintf("user-%d@example.test", n+i)})
		}
		w.call("POST", "/v1/emails/batch", batch).expect(200)
	}
	w.awaitLane(exampleLane, "depth", fmt.Sprint(backlog))
	stalledMedian, stalledP99 := measure()
	// A start reads the whole backlog once, and that must not hold up new mail either.
	w.restart(syscall.SIGKILL)
	_, restartedP99 := measure()

	for unit, value := range map[string]float64{
		"empty-p50-ms": emptyMedian, "empty-p99-ms": emptyP99, "stalled-p50-ms": stalledMedian, "stalled-p99-ms": stalledP99,
		"restarted-p99-ms": restartedP99, "stalled/empty-p99": stalledP99 / emptyP99, "ns/op": 0,
	} {
		b.ReportMetric(value, unit)
	}
}
