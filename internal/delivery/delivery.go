// Package delivery carries each recipient's copy of a message to the next hop,
// no faster than that hop can bear.
//
// Delivery is at least once. An outcome is committed before its connection
// carries another message, so a crash repeats at most one message for each
// open connection: the one whose 250 was not yet on our disk.
package delivery

import (
	"context"
	"errors"
	"log/slog"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/delivery/tlspolicy"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/tenant"
	"github.com/postwain/postwain/internal/upstream"
)

const (
	connectionsInAll = 2000
	// However many providers stall, this many lanes still get a connection each.
	reservedConnections = 1000
	// Each step has its own timeout. This one stops a server that stretches them all.
	attemptTimeout = time.Hour
)

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	Resolver *netguard.Resolver
	Guard    *netguard.Guard
	Domains  *domain.Service
	Sources  *source.Service

	Tenants  *tenant.Service
	Postmark *upstream.Service

	Hostname string
	MXPort   uint16
	Plan     *routing.Plan
	Retries  queue.Schedule // not empty
}

// Service delivers mail.
type Service struct {
	Config
	providers *lru.Cache[string, knownProvider] // by recipient domain
	policies  *tlspolicy.Finder
	shaper    *shaper
	sources   sources
	pool      pool
	attempts  *prometheus.CounterVec
}

// New returns a Service.
func New(ctx context.Context, config Config) (*Service, error) {
	s := &Service{
		Config:   config,
		policies: tlspolicy.New(config.Resolver, config.Guard, stsCache{config.DB}, config.Log),
		sources:  sources{uses: map[string]store.SourceUse{}, last: map[string]int{}},
		pool:     pool{idle: map[string][]*idleConn{}},
		attempts: promauto.With(config.Metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "postwain_delivery_attempts_total", Help: "Attempts to deliver to one recipient.",
		}, []string{"result", "route"}),
	}
	s.shaper = newShaper(s.limits, config.Retries[0])
	var noCache error
	s.providers, noCache = lru.New[string, knownProvider](knownDomains)
	uses, err := config.DB.Read(ctx).SourceUses()
	for _, use := range uses {
		s.sources.uses[use.Address] = use
	}
	// In a cluster, this also shows as queued what others are sending, until they have an outcome.
	return s, errors.Join(err, noCache, config.DB.Update(ctx, (*store.Tx).RequeueSending))
}

// Close ends the idle connections. Call it when the queue has stopped.
func (s *Service) Close() {
	s.pool.close()
	s.policies.Close()
}

// HangUp ends the idle connections, for when another node is to have our lanes.
func (s *Service) HangUp() { s.pool.close() }

// Worker returns the queue's worker for delivery jobs.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{
		Kind: store.DeliverJob, Limit: connectionsInAll, Reserve: reservedConnections,
		LaneLimit: func(lane string) int { return s.limits(lane).Connections },
		Gate:      s.gate, HangsAfter: attemptTimeout + 10*time.Minute, Run: s.run, Needs: s.needs,
	}
}
