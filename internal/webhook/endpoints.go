package webhook

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// maxEndpoints bounds the jobs that one event adds to a commit.
const maxEndpoints = 50

// The grace period of a rotation.
const (
	DefaultGrace = 24 * time.Hour
	maxGrace     = 7 * 24 * time.Hour
)

// Endpoint is a webhook with its Target in the clear.
type Endpoint struct {
	store.Webhook
	Target
	format *format.Format
}

// Target is where and how an endpoint is reached. It is stored sealed.
type Target struct {
	URL       string        `json:"url"`
	Headers   []store.Label `json:"headers,omitempty"`
	BasicAuth *BasicAuth    `json:"basic_auth,omitempty"`
	Secret    string        `json:"secret"`
	OldSecret string        `json:"old_secret,omitempty"`
	OldUntil  time.Time     `json:"old_until,omitzero"`
}

// BasicAuth takes the place of any user and password in the URL.
type BasicAuth struct {
	Username string `json:"username"`
	Password string `json:"password"`
}

// ShownURL returns the URL without the credential in it: its password, or else its user.
func (t Target) ShownURL() string {
	u, err := url.Parse(t.URL)
	if err != nil || u.User == nil {
		return t.URL
	} else if _, hasPassword := u.User.Password(); !hasPassword {
		u.User = url.User("xxxxx")
	}
	return u.Redacted()
}

func (t Target) secrets(now time.Time) []string {
	if now.Before(t.OldUntil) {
		return []string{t.Secret, t.OldSecret}
	}
	return []string{t.Secret}
}

func (s *Service) open(w store.Webhook) (e Endpoint, err error) {
	e.Webhook = w
	if e.format, err = format.Named(w.Format); err != nil {
		return e, err
	}
	plain, err := s.Keys.Open(secret.Webhook, w.TargetSealed)
	if err == nil {
		err = json.Unmarshal(plain, &e.Target)
	}
	return e, err
}

func (s *Service) seal(e Endpoint) (store.Webhook, error) {
	plain, err := json.Marshal(e.Target)
	e.TargetSealed = s.Keys.Seal(secret.Webhook, plain)
	return e.Webhook, err
}

func (s *Service) find(r store.Reader, serverID, id int64) (Endpoint, error) {
	w, err := r.Webhook(serverID, id)
	if err != nil {
		return Endpoint{}, store.Named(err, "webhook")
	}
	return s.open(w)
}

// NewSecret returns a signing secret that suits every format.
func NewSecret() string { return "whsec_" + base64.StdEncoding.EncodeToString(secret.Random(24)) }

// Create adds an endpoint.
func (s *Service) Create(ctx context.Context, c account.Caller, changes Changes) (e Endpoint, err error) {
	if e, err = s.draft(ctx, c.Server.ID, changes); err == nil {
		err = s.DB.Update(ctx, func(tx *store.Tx) error { return s.add(tx, &e) })
	}
	return e, err
}

// Plan is Create for a server that is being made: it returns what adds the endpoint within that update.
func (s *Service) Plan(ctx context.Context, changes Changes) (func(tx *store.Tx, serverID int64) (Endpoint, error), error) {
	if changes.Stream != nil || changes.InboxIDs != nil {
		return nil, fault.New(fault.Invalid, "webhook", "can be given a `stream` or `inbox_ids` only once its server exists")
	}
	draft, err := s.draft(ctx, 0, changes)
	return func(tx *store.Tx, serverID int64) (Endpoint, error) {
		e := draft
		e.ServerID = serverID
		err := s.add(tx, &e)
		return e, err
	}, err
}

// draft does all that may wait on the network, ahead of the update.
func (s *Service) draft(ctx context.Context, serverID int64, changes Changes) (e Endpoint, err error) {
	if e.format, err = format.Named(changes.Format); err != nil {
		return e, err
	}
	e.ServerID, e.Format, e.Ordered, e.Enabled, e.CreatedAt, e.Secret = serverID, e.format.Name, e.format.Ordered, true, store.Now(), NewSecret()
	if changes.URL = cmp.Or(changes.URL, new("")); changes.Events == nil {
		changes.Events = []string{string(store.EmailReceived)}
	}
	if err := changes.apply(s.DB.Read(ctx), &e); err != nil {
		return e, err
	}
	return e, s.approach(ctx, changes, e)
}

// approach checks a new URL, and challenges it if that is wanted.
func (s *Service) approach(ctx context.Context, changes Changes, e Endpoint) error {
	if changes.URL != nil {
		if err := s.Guard.CheckURL(ctx, e.URL); err != nil {
			return fault.New(fault.Invalid, "endpoint", "cannot be used: %v", err)
		}
	}
	if *cmp.Or(changes.Verify, new(changes.URL != nil && e.format.Verify)) {
		return s.challenge(ctx, e)
	}
	for i := 0; changes.Probe && i < len(e.Subscribes); i++ {
		if a, err := s.tellSample(ctx, e, e.Subscribes[i]); err != nil {
			return err
		} else if !a.Succeeded() {
			return fault.New(fault.Invalid, "Verify", "failed for %s: %v", e.format.Names[a.EventType], a)
		}
	}
	return nil
}

func (s *Service) add(tx *store.Tx, e *Endpoint) error {
	others, err := tx.Webhooks(e.ServerID)
	if err != nil {
		return err
	} else if len(others) >= maxEndpoints {
		return fault.New(fault.Invalid, "", "A server can have %d webhooks. Delete one first.", maxEndpoints)
	}
	if e.Webhook, err = s.seal(*e); err != nil {
		return err
	}
	return tx.AddWebhook(&e.Webhook)
}

// Update changes an endpoint. Enabling it sends all that was kept meanwhile.
func (s *Service) Update(ctx context.Context, c account.Caller, id int64, changes Changes) (Endpoint, error) {
	if changes.Secret != "" {
		return Endpoint{}, fault.New(fault.Invalid, "secret", "is changed with POST /v1/webhooks/{id}/rotate")
	}
	r := s.DB.Read(ctx)
	preview, err := s.find(r, c.Server.ID, id)
	if err == nil {
		err = changes.apply(r, &preview)
	}
	if err == nil {
		err = s.approach(ctx, changes, preview)
	}
	if err != nil {
		return preview, err
	}
	return s.edit(ctx, c, id, func(tx *store.Tx, e *Endpoint) error { return changes.apply(tx.Reader, e) })
}

// Rotate gives an endpoint a new secret, or the given one. The old one signs too until grace is over.
func (s *Service) Rotate(ctx context.Context, c account.Caller, id int64, given string, grace time.Duration) (Endpoint, error) {
	if grace < 0 || grace > maxGrace {
		return Endpoint{}, fault.New(fault.Invalid, "grace_seconds", "must be from 0 to %d", int(maxGrace.Seconds()))
	}
	return s.edit(ctx, c, id, func(tx *store.Tx, e *Endpoint) error {
		if e.OldSecret, e.OldUntil = "", store.Now().Add(grace); grace > 0 {
			e.OldSecret = e.Secret
		} else {
			e.OldUntil = time.Time{}
		}
		return Changes{Secret: cmp.Or(given, NewSecret())}.apply(tx.Reader, e)
	})
}

func (s *Service) edit(ctx context.Context, c account.Caller, id int64, change func(*store.Tx, *Endpoint) error) (e Endpoint, err error) {
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		if e, err = s.find(tx.Reader, c.Server.ID, id); err != nil {
			return err
		}
		wasEnabled := e.Enabled
		if err := change(tx, &e); err != nil {
			return err
		}
		return s.save(tx, &e, wasEnabled)
	})
	return e, err
}

func (s *Service) save(tx *store.Tx, e *Endpoint, wasEnabled bool) (err error) {
	if e.Enabled && !wasEnabled {
		e.Failures, e.FailingSince, e.DisabledFor = 0, time.Time{}, ""
		if err := tx.ReleaseKept(store.WebhookJob, event.Lane(e.ID), store.Now()); err != nil {
			return err
		}
	}
	if e.Webhook, err = s.seal(*e); err != nil {
		return err
	}
	return tx.SaveWebhook(e.Webhook)
}

// Get returns one of the server's endpoints.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (Endpoint, error) {
	return s.find(s.DB.Read(ctx), c.Server.ID, id)
}

// List returns a server's endpoints, newest first.
func (s *Service) List(ctx context.Context, serverID int64) ([]Endpoint, error) {
	return s.list(s.DB.Read(ctx), serverID)
}

func (s *Service) list(r store.Reader, serverID int64) ([]Endpoint, error) {
	rows, err := r.Webhooks(serverID)
	list := make([]Endpoint, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		list[i], err = s.open(rows[i])
	}
	return list, err
}

// Delete removes an endpoint, its log and all that it is owed.
func (s *Service) Delete(ctx context.Context, c account.Caller, id int64) error {
	err := s.DB.Update(ctx, func(tx *store.Tx) error { return remove(tx, c.Server.ID, id) })
	if err == nil {
		s.meters.forget(id)
	}
	return store.Named(err, "webhook")
}

func remove(tx *store.Tx, serverID, id int64) error {
	if err := tx.DeleteWebhook(serverID, id); err != nil {
		return err
	}
	return tx.DeleteLane(event.Lane(id))
}
