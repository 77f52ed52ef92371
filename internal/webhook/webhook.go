// Package webhook tells a server's endpoints of its events, and loses none.
// Delivery is at least once: an event keeps its id across attempts and replays,
// so that a receiver can drop repeats. What cannot be delivered is kept, as a
// dead letter or until its endpoint is enabled again.
package webhook

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
)

const (
	perEndpoint = 64
	inAll       = 1024
)

// Config is what a Service works with.
type Config struct {
	DB      *store.DB
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Keys    *secret.Keyring
	Guard   *netguard.Guard
	History *history.Service
	Spool   spool.Dir

	Retries      queue.Schedule // if not empty, in place of each format's own
	DisableAfter time.Duration  // the least time that an endpoint's failures must span
}

// Service manages endpoints and sends to them.
type Service struct {
	Config
	transport interface {
		http.RoundTripper
		CloseIdleConnections()
	}
	meters meters
	loader *loader
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{Config: config, transport: config.Guard.Transport(), meters: newMeters(config.Metrics, config.DB), loader: newLoader()}
}

// Close drops the idle connections.
func (s *Service) Close() { s.transport.CloseIdleConnections() }

// Worker returns the queue's worker for webhook jobs.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{
		Kind: store.WebhookJob, Limit: inAll, Reserve: inAll / 2,
		LaneLimit: func(string) int { return perEndpoint }, HangsAfter: 10 * time.Minute, Run: s.run,
	}
}
