// Package webhook tells a server's endpoints of its events. Delivery is at
// least once: an event keeps its id across attempts, so that a receiver can
// drop repeats. One message's events are first tried in order; a retry may
// arrive after a later event.
package webhook

import (
	"cmp"
	"context"
	"encoding/base64"
	"log/slog"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// maxEndpoints bounds the jobs that one event adds to a commit.
const maxEndpoints = 50

// Service manages endpoints and sends to them.
type Service struct {
	db       *store.DB
	log      *slog.Logger
	keys     *secret.Keyring
	guard    *netguard.Guard
	client   *http.Client
	retries  queue.Schedule
	attempts *prometheus.CounterVec
}

// New returns a Service. With no retries, it uses the format's own schedule.
func New(db *store.DB, log *slog.Logger, metrics prometheus.Registerer, keys *secret.Keyring, guard *netguard.Guard, retries queue.Schedule) *Service {
	if len(retries) == 0 {
		retries = standardRetries
	}
	return &Service{
		db: db, log: log, keys: keys, guard: guard, retries: retries,
		client: &http.Client{
			Transport:     guard.Transport(),
			Timeout:       requestTimeout,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		attempts: promauto.With(metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "webhook_deliveries_total", Help: "Attempts to deliver an event to an endpoint.",
		}, []string{"status", "event_type"}),
	}
}

// Close drops the idle connections.
func (s *Service) Close() { s.client.CloseIdleConnections() }

// Endpoint is a webhook with its URL in the clear.
type Endpoint struct {
	store.Webhook
	URL string
}

// Changes holds what can be set on an endpoint. Nil leaves a value as it is.
type Changes struct {
	URL     *string
	Events  []string
	Enabled *bool
	Format  string
}

// Create adds an endpoint. Its signing secret is returned this once.
func (s *Service) Create(ctx context.Context, c account.Caller, changes Changes) (_ Endpoint, signingSecret string, err error) {
	changes.URL = cmp.Or(changes.URL, new(""))
	if changes.Events == nil {
		changes.Events = []string{"email.received"}
	}
	apply, err := s.check(ctx, changes)
	if err != nil {
		return Endpoint{}, "", err
	}
	key := secret.Random(24)
	w := store.Webhook{ServerID: c.Server.ID, SecretSealed: s.keys.Seal(secret.WebhookSecret, key), Enabled: true, CreatedAt: store.Now()}
	apply(&w)
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		others, err := tx.Webhooks(w.ServerID)
		if err != nil {
			return err
		} else if len(others) >= maxEndpoints {
			return fault.New(fault.Invalid, "", "A server can have %d webhooks. Delete one first.", maxEndpoints)
		}
		return tx.AddWebhook(&w)
	})
	if err != nil {
		return Endpoint{}, "", err
	}
	e, err := s.unseal(w)
	return e, "whsec_" + base64.StdEncoding.EncodeToString(key), err
}

// check does the work that may wait on DNS, ahead of the update.
func (s *Service) check(ctx context.Context, changes Changes) (apply func(*store.Webhook), err error) {
	if changes.Format != "" && changes.Format != "standard" {
		return nil, fault.New(fault.Invalid, "format", "is %s, but the only format is standard", fault.Quote(changes.Format))
	}
	var sealed []byte
	if changes.URL != nil {
		url := strings.TrimSpace(*changes.URL)
		if url == "" {
			return nil, fault.New(fault.Missing, "endpoint", "is required: the URL that events are posted to")
		}
		if err := s.guard.CheckURL(ctx, url); err != nil {
			return nil, fault.New(fault.Invalid, "endpoint", "cannot be used: %v", err)
		}
		sealed = s.keys.Seal(secret.WebhookURL, []byte(url))
	}
	var subscribes []store.EventType
	if changes.Events != nil {
		if subscribes, err = eventTypes(changes.Events); err != nil {
			return nil, err
		}
	}
	return func(w *store.Webhook) {
		if sealed != nil {
			w.URLSealed = sealed
		}
		if subscribes != nil {
			w.Events, w.Subscribes = changes.Events, subscribes
		}
		if changes.Enabled != nil {
			w.Enabled = *changes.Enabled
		}
	}, nil
}

// Update changes an endpoint.
func (s *Service) Update(ctx context.Context, c account.Caller, id int64, changes Changes) (Endpoint, error) {
	apply, err := s.check(ctx, changes)
	if err != nil {
		return Endpoint{}, err
	}
	var w store.Webhook
	err = s.db.Update(ctx, func(tx *store.Tx) (err error) {
		if w, err = tx.Webhook(c.Server.ID, id); err != nil {
			return err
		}
		apply(&w)
		return tx.SaveWebhook(w)
	})
	if err != nil {
		return Endpoint{}, store.Named(err, "webhook")
	}
	return s.unseal(w)
}

// Get returns one of the server's endpoints.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (Endpoint, error) {
	w, err := s.db.Read(ctx).Webhook(c.Server.ID, id)
	if err != nil {
		return Endpoint{}, store.Named(err, "webhook")
	}
	return s.unseal(w)
}

// List returns the server's endpoints, newest first.
func (s *Service) List(ctx context.Context, c account.Caller) ([]Endpoint, error) {
	rows, err := s.db.Read(ctx).Webhooks(c.Server.ID)
	if err != nil {
		return nil, err
	}
	list := make([]Endpoint, len(rows))
	for i, w := range rows {
		if list[i], err = s.unseal(w); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// Delete removes an endpoint and all that it is owed.
func (s *Service) Delete(ctx context.Context, c account.Caller, id int64) error {
	return store.Named(s.db.Update(ctx, func(tx *store.Tx) error {
		if err := tx.DeleteWebhook(c.Server.ID, id); err != nil {
			return err
		}
		return tx.DeleteLane(outcome.WebhookLane(id))
	}), "webhook")
}

func (s *Service) unseal(w store.Webhook) (Endpoint, error) {
	url, err := s.keys.Open(secret.WebhookURL, w.URLSealed)
	return Endpoint{w, string(url)}, err
}
