// Package intake is the one way in for outgoing mail. Whatever the door, a
// message is checked, composed and committed here, together with its jobs and
// its idempotency key. A result means that it is on disk; an error means that
// nothing is.
package intake

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
	"github.com/postwain/postwain/internal/thread"
)

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	Guard    *netguard.Guard
	Spool    spool.Dir
	Lanes    outcome.Lanes
	Hostname string
	Accounts *account.Service
	// Tenants refuses a sender that a tenant's server may not use now.
	Tenants func(ctx context.Context, tenantID int64, from mail.Address) error
	// Upstream reports whether a message is for Postmark to send.
	Upstream  func(store.Message) bool
	Templates *template.Service
}

// Service takes mail in.
type Service struct {
	Config
	client   *http.Client
	accepted prometheus.Counter
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{
		Config: config,
		client: &http.Client{Transport: config.Guard.Transport()},
		accepted: promauto.With(config.Metrics).NewCounter(prometheus.CounterOpts{
			Name: "postwain_messages_accepted_total", Help: "Messages committed for delivery.",
		}),
	}
}

// Close drops the idle connections.
func (s *Service) Close() { s.client.CloseIdleConnections() }

// Result is the answer for one message. It is stored with idempotency keys.
type Result struct {
	ID         ids.ID       `json:"id,omitzero"`
	Status     store.Status `json:"status,omitempty"`
	CreatedAt  time.Time    `json:"created_at,omitzero"`
	Suppressed []string     `json:"suppressed,omitempty"` // recipients that will not be sent to
	Refusal    *fault.Error `json:"refusal,omitempty"`    // only in a permissive batch, and then alone
}

// Request is what a door knows beside the messages themselves.
type Request struct {
	Caller         account.Caller
	Rules          Rules
	IdempotencyKey *string
	DryRun         bool // check, and keep nothing

	ours bool // Postwain itself is the sender
}

// Send takes one message.
func (s *Service) Send(ctx context.Context, req Request, d Draft) (Result, error) {
	results, err := s.send(ctx, req, []Draft{d}, single)
	if err != nil {
		return Result{}, err
	}
	return results[0], nil
}

// SendBatch takes messages in one commit. If it is permissive, a refusal is
// that message's Result; otherwise it is the error, and no message is taken.
func (s *Service) SendBatch(ctx context.Context, req Request, drafts []Draft, permissive bool) ([]Result, error) {
	if err := req.Rules.CheckBatchSize(len(drafts)); err != nil {
		return nil, err
	}
	if permissive {
		return s.send(ctx, req, drafts, permissiveBatch)
	}
	return s.send(ctx, req, drafts, strictBatch)
}

// mode says what the refusal of one message means for its request.
type mode string

const (
	single          mode = "single"
	strictBatch     mode = "strict"
	permissiveBatch mode = "permissive"
)

// fatal returns the error that ends the request, if the refusal of a message does.
func (m mode) fatal(index int, refusal *fault.Error) error {
	switch {
	case refusal == nil || m == permissiveBatch:
		return nil
	case m == single:
		return refusal
	}
	return fault.New(refusal.Kind, "", "Email %d of the batch, counting from 0, was refused, so none was sent: %v", index, refusal)
}

func (s *Service) send(ctx context.Context, req Request, drafts []Draft, m mode) ([]Result, error) {
	key, err := newKey(req.Caller, req.IdempotencyKey, func() ([]byte, error) { return fingerprint(m, drafts) })
	if err != nil {
		return nil, err
	}
	// A repeat is answered before any check, since its time may have passed
	// or its attachment's URL expired since it was accepted.
	if results, err := key.replay(s.DB.Read(ctx)); results != nil || err != nil {
		return results, err
	}

	parcels, err := s.packAll(ctx, req, drafts, m)
	defer closeAll(parcels)
	if err != nil {
		return nil, err
	} else if !req.DryRun {
		return s.commit(ctx, key, parcels, m)
	}
	results := make([]Result, len(parcels))
	for i, p := range parcels {
		if results[i].Refusal = p.refusal; p.refusal == nil {
			results[i].ID, results[i].CreatedAt = p.message.ID, p.message.CreatedAt
		}
	}
	return results, nil
}

// packAll returns parcels to close, even with an error.
func (s *Service) packAll(ctx context.Context, req Request, drafts []Draft, m mode) (parcels []*parcel, _ error) {
	fetching, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	var size int64
	for i, d := range drafts {
		p := s.newParcel(req.Caller)
		parcels = append(parcels, p)
		if err := s.pack(ctx, fetching, req, d, p); err != nil {
			var refused bool
			if p.refusal, refused = fault.As(err); !refused {
				return parcels, err
			}
		}
		if err := m.fatal(i, p.refusal); err != nil {
			return parcels, err
		}
		if size += p.contentSize; m != single && size > req.Rules.MaxBatchBytes {
			return parcels, req.Rules.BatchTooLarge()
		}
	}
	return parcels, nil
}

func closeAll(parcels []*parcel) {
	for _, p := range parcels {
		p.body.Close()
	}
}

func (s *Service) upload(ctx context.Context, parcels []*parcel) error {
	var bodies []*store.Body
	for _, p := range parcels {
		if p.refusal == nil {
			bodies = append(bodies, p.body)
		}
	}
	return s.DB.Upload(ctx, bodies...)
}

func (s *Service) commit(ctx context.Context, key idempotencyKey, parcels []*parcel, m mode) ([]Result, error) {
	if err := s.upload(ctx, parcels); err != nil {
		return nil, err
	}
	var results []Result
	var repeat bool
	err := s.DB.Update(ctx, func(tx *store.Tx) (err error) {
		// Updates take turns, so of several concurrent requests one gets past this.
		results, err = key.replay(tx.Reader)
		if repeat = results != nil; repeat || err != nil {
			return err
		}
		if results, err = s.store(tx, parcels, m); err != nil {
			return err
		}
		return key.remember(tx, results)
	})
	if err != nil {
		return nil, err
	}
	if !repeat {
		s.note(parcels, results)
	}
	return results, nil
}

func (s *Service) note(parcels []*parcel, results []Result) {
	for i, r := range results {
		if r.Refusal == nil {
			s.accepted.Inc()
			s.Log.Info("accepted", "email", ids.Email.Format(r.ID), "server", parcels[i].message.ServerID,
				"recipients", len(parcels[i].recipients), "bytes", parcels[i].message.Size)
		}
	}
}

// store screens every message before it writes any: a refusal after a write
// would make the other updates of the commit run again.
func (s *Service) store(tx *store.Tx, parcels []*parcel, m mode) (_ []Result, err error) {
	results, screenings := make([]Result, len(parcels)), make([]outcome.Screening, len(parcels))
	for i, p := range parcels {
		if results[i].Refusal = p.refusal; p.refusal != nil {
			continue
		}
		if screenings[i], err = outcome.Screen(tx.Reader, p.message, p.recipients); err != nil {
			return nil, err
		}
		results[i].Refusal = screenings[i].Refusal(p.message.Stream, p.recipients)
		if err := m.fatal(i, results[i].Refusal); err != nil {
			return nil, err
		}
	}
	for i, p := range parcels {
		if results[i].Refusal != nil {
			continue
		}
		status, err := s.accept(tx, p, screenings[i])
		if err != nil {
			return nil, fmt.Errorf("store message %s: %w", p.message.ID, err)
		}
		results[i] = Result{ID: p.message.ID, Status: status, CreatedAt: p.message.CreatedAt, Suppressed: screenings[i].Suppressed(p.recipients)}
	}
	return results, nil
}

func (s *Service) accept(tx *store.Tx, p *parcel, screening outcome.Screening) (store.Status, error) {
	m := p.message // the update may run again
	placement, err := thread.Place(tx.Reader, &m, p.cited)
	if err != nil {
		return "", err
	}
	status, err := outcome.Accept(tx, m, p.body, p.recipients, screening, s.Lanes)
	if err != nil {
		return "", err
	}
	return status, placement.Commit(tx, m)
}
