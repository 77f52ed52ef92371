package webhook

import (
	"context"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// meters names an endpoint by its id, since a URL may hold a secret.
type meters struct {
	deliveries, failures *prometheus.CounterVec
	latency              *prometheus.HistogramVec
}

func newMeters(registry prometheus.Registerer, db *store.DB) meters {
	add := promauto.With(registry)
	gauge := func(name, help string, read func(store.Reader) (int64, error)) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
			defer cancel()
			n, err := read(db.Read(ctx))
			if err != nil {
				return math.NaN()
			}
			return float64(n)
		})
	}
	endpoints := func(counts func(store.Webhook) bool) func(store.Reader) (int64, error) {
		return func(r store.Reader) (n int64, _ error) {
			troubled, err := r.TroubledWebhooks()
			for _, w := range troubled {
				if counts(w) {
					n++
				}
			}
			return n, err
		}
	}
	gauge("webhook_endpoints_unhealthy", "Endpoints whose health is warning or disabled.", endpoints(func(w store.Webhook) bool { return HealthOf(w) != Active }))
	gauge("webhook_endpoints_disabled", "Endpoints that were disabled for their failures.", endpoints(func(w store.Webhook) bool { return w.DisabledFor != "" }))
	gauge("webhook_queue_depth", "Deliveries that are due, or wait for a retry.", func(r store.Reader) (int64, error) { return r.CountWaiting(store.WebhookJob) })
	return meters{
		deliveries: add.NewCounterVec(prometheus.CounterOpts{Name: "webhook_deliveries_total", Help: "Attempts to deliver an event."}, []string{"status", "event_type"}),
		failures:   add.NewCounterVec(prometheus.CounterOpts{Name: "webhook_delivery_failures_total", Help: "Attempts that failed."}, []string{"endpoint"}),
		latency: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "webhook_delivery_latency_seconds", Help: "Time that an attempt took.", Buckets: []float64{.01, .05, .25, 1, 5, 30},
		}, []string{"endpoint"}),
	}
}

func (m meters) note(a store.WebhookAttempt) {
	endpoint, status := ids.Webhook.FormatNumber(a.WebhookID), "success"
	if !a.Succeeded() {
		status = "failure"
		m.failures.WithLabelValues(endpoint).Inc()
	}
	m.deliveries.WithLabelValues(status, format.StandardName(a.EventType)).Inc()
	m.latency.WithLabelValues(endpoint).Observe(a.Took.Seconds())
}

func (m meters) forget(id int64) {
	m.failures.DeleteLabelValues(ids.Webhook.FormatNumber(id))
	m.latency.DeleteLabelValues(ids.Webhook.FormatNumber(id))
}
