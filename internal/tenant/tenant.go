// Package tenant gives a customer a server, a sending domain and their DNS
// records, on our own engine or on Postmark.
//
// A request only commits what is wished for, and waits. One job for each tenant
// then does what is missing, and saves after each step. So no two hands ever
// work on a tenant, and after a crash the job simply goes on.
package tenant

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/zone"
)

// How long a request waits for the job, before it answers with the tenant as it is.
const patience = 50 * time.Second

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	Keys     *secret.Keyring
	Accounts *account.Service
	Domains  *domain.Service
	Webhooks *webhook.Service
	DNS      zone.Provider // nil: the caller publishes the records

	Partition, Root string // empty: there can be no tenants
	Hostname        string
	CheckEvery      time.Duration

	PostmarkURL, PostmarkToken string
	EventsURL                  string // to which Postmark is to post
}

// Service manages tenants.
type Service struct{ Config }

// New returns a Service.
func New(config Config) *Service {
	config.Metrics.MustRegister(meters{config.DB})
	return &Service{config}
}

// secrets is what is sealed of a tenant on Postmark.
type secrets struct {
	ServerToken string `json:"server_token,omitempty"`
	EventsToken string `json:"events_token,omitempty"`
}

func (s *Service) open(t store.Tenant) (plain secrets, _ error) {
	text, err := s.Keys.Open(secret.Tenant, t.SecretsSealed)
	if err == nil {
		err = json.Unmarshal(text, &plain)
	}
	return plain, err
}

func (s *Service) seal(plain secrets) []byte {
	text, _ := json.Marshal(plain) // strings cannot fail
	return s.Keys.Seal(secret.Tenant, text)
}

func find(r store.Reader, c account.Caller, id int64) (store.Tenant, error) {
	t, err := r.Tenant(id)
	if err == nil && (t.AccountID != c.AccountID || !c.IsAccount()) {
		err = store.ErrNotFound
	}
	return t, store.Named(err, "tenant")
}

// Get returns one of the account's tenants.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (store.Tenant, error) {
	return find(s.DB.Read(ctx), c, id)
}

// List returns a page of the tenants with a status, or with none, of all that are not deprovisioned.
func (s *Service) List(ctx context.Context, c account.Caller, status store.TenantStatus, page store.Page[int64]) ([]store.Tenant, bool, error) {
	if status != "" && !slices.Contains(store.TenantStatuses, status) {
		return nil, false, fault.New(fault.Invalid, "status", "must be one of %v", store.TenantStatuses)
	}
	return s.DB.Read(ctx).Tenants(c.AccountID, status, page)
}

// setStatus changes t, which the caller saves, and tells of it.
func setStatus(tx *store.Tx, t *store.Tenant, status store.TenantStatus) error {
	if t.Status == status {
		return nil
	}
	details := store.EventDetails{Item: t.ID, Tenant: store.TenantChange{Domain: t.Domain, Status: status, Previous: t.Status}}
	if t.Status, t.Since = status, store.Now(); status == store.ProvisioningFailed {
		details.Reply = t.Progress.Diagnostic
	} else if status == store.Unlocked || status == store.Deprovisioned { // so that its mail goes, or is canceled
		if err := tx.ReleaseKept(store.DeliverJob, holdLane(t.ID), t.Since); err != nil {
			return err
		}
	}
	return event.In(tx, t.ServerID).EmitAside(store.Message{}, store.TenantChanged, details)
}

// wake saves a new wish, and makes the tenant's job due.
func wake(tx *store.Tx, t *store.Tenant) error {
	t.Wishes.All++
	return errors.Join(schedule(tx, *t, store.Now()), tx.SaveTenant(*t))
}

func schedule(tx *store.Tx, t store.Tenant, at time.Time) error {
	job := store.Job{ID: t.JobID, Kind: store.TenantJob, Lane: "tenants", DueAt: at, Subject: t.JobID, Item: t.ID, LastError: t.Progress.Diagnostic}
	if _, err := tx.Job(job.ID); errors.Is(err, store.ErrNotFound) {
		return tx.AddJob(job)
	}
	return tx.MoveJob(job)
}

// await returns a tenant once its job has seen all that was wished for, or patience has run out.
func (s *Service) await(ctx context.Context, t store.Tenant) (_ store.Tenant, err error) {
	wished, deadline := t.Wishes.All, time.Now().Add(patience)
	for pause := time.Millisecond; t.Progress.Seen.All < wished && time.Now().Before(deadline) && err == nil; pause = min(2*pause, 200*time.Millisecond) {
		select {
		case <-time.After(pause):
			t, err = s.DB.Read(ctx).Tenant(t.ID)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return t, err
}
