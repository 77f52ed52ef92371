// Package delivery carries each recipient's copy of a message to the next hop.
//
// Delivery is at least once. An outcome is committed before its connection
// carries another message, so a crash repeats at most one message for each
// open connection: the one whose 250 was not yet on our disk.
package delivery

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
)

// Connections at a time.
const (
	perDomain = 10
	perRelay  = 50
	inAll     = 1000
)

// An attempt that ends sooner than this is never shown as sending: nobody
// could see it, and it would cost a write.
const showSendingAfter = 50 * time.Millisecond

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	Resolver *netguard.Resolver
	Guard    *netguard.Guard
	Domains  *domain.Service
	Sources  *source.Service

	Hostname string
	MXPort   uint16
	Relay    *Relay // nil: deliver directly
	Retries  queue.Schedule
}

// Service delivers mail.
type Service struct {
	Config
	pool     pool
	attempts *prometheus.CounterVec
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{
		Config: config,
		pool:   pool{idle: map[string][]*idleConn{}},
		attempts: promauto.With(config.Metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "postwain_delivery_attempts_total", Help: "Attempts to deliver to one recipient.",
		}, []string{"result", "route"}),
	}
}

// Close ends the idle connections. Call it when the queue has stopped.
func (s *Service) Close() { s.pool.close() }

// Lane implements outcome.Lanes.
func (s *Service) Lane(m store.Message, to mail.Address) string {
	if m.Sandbox {
		return viaSandbox
	}
	return route{relay: s.Relay, domain: to.Domain()}.destination()
}

// Worker returns the queue's worker for delivery jobs.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{Kind: store.DeliverJob, Limit: inAll, Run: s.run, LaneLimit: func(lane string) int {
		if lane == viaRelay || lane == viaSandbox {
			return perRelay
		}
		return perDomain
	}}
}

func (s *Service) run(ctx context.Context, job store.Job) error {
	db := s.DB.Read(ctx)
	m, err := db.AnyMessage(job.Subject)
	if err != nil {
		return err
	}
	to, err := db.Recipient(m.ID, int(job.Item))
	if err != nil {
		return err
	}
	if !outcome.Pending(to) {
		return s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	}
	job.Attempts = to.Attempts
	src, err := s.Sources.Open(ctx, m)
	if err != nil {
		return err
	}

	slow := time.AfterFunc(showSendingAfter, func() {
		_ = s.DB.Update(ctx, func(tx *store.Tx) error { return outcome.Began(tx, job) }) // for show only
	})
	var t try
	if m.Sandbox {
		t = keep(src)
	} else {
		r := route{relay: s.Relay, domain: to.Address.Domain(), needTLS: src.Domain.TLSEnforced}
		r.needTLS = r.needTLS || (r.relay != nil && (r.relay.User != "" || r.relay.ImplicitTLS))
		if t = s.attempt(ctx, r, s.copies(ctx, m, to, src)); t.conn != nil {
			defer s.pool.put(r.destination(), t.conn) // only after the commit below
		}
	}
	slow.Stop()
	return s.record(ctx, job, to, t)
}

// keep is the sandbox's delivery. It reads the signed message as a server would.
func keep(src source.Source) try {
	t := try{hop: store.Hop{Route: viaSandbox}, stage: atDot, reply: verdict(250, "2.0.0", "kept in the sandbox, and not sent on")}
	if _, err := io.Copy(io.Discard, src); err != nil {
		t.err = sourceError{err}
	}
	return t
}

// copies returns a function that gives a fresh copy at each call, using first the first time.
func (s *Service) copies(ctx context.Context, m store.Message, to store.Recipient, first source.Source) func() (envelope, error) {
	src, used := first, false
	return func() (e envelope, err error) {
		if used {
			src, err = s.Sources.Open(ctx, m)
		}
		used = true
		return envelope{
			from: s.Domains.ReturnPath(src.Domain, m.ID, to.Number), to: to.Address.Mailbox(),
			data: src, size: src.Size, eightBit: m.EightBit, utf8Header: m.UTF8Header,
		}, err
	}
}

func (s *Service) record(ctx context.Context, job store.Job, to store.Recipient, t try) error {
	if _, ours := errors.AsType[sourceError](t.err); ours {
		return t.err
	}
	a := t.judge()
	if a.Result == outcome.Deferred {
		if ctx.Err() != nil {
			return ctx.Err() // our shutdown does not use up an attempt
		}
		if a.RetryAt = s.Retries.Next(job.Attempts+1, store.Now()); a.RetryAt.IsZero() {
			a.Result, a.Exhausted = outcome.Bounced, true
		}
	}
	if err := queue.Settle(ctx, s.DB, s.Log, func(tx *store.Tx) error { return outcome.Record(tx, job, a) }); err != nil {
		return err
	}
	s.attempts.WithLabelValues(string(a.Result), a.Hop.Route).Inc()
	s.Log.Info(string(a.Result), "email", ids.Email.Format(job.Subject), "to", to.Address.Email,
		"route", a.Hop.Route, "host", a.Hop.Host, "tls", a.Hop.TLS, "attempt", job.Attempts+1, "reply", a.Reply)
	return nil
}
