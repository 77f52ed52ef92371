package v1

import (
	"cmp"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
)

type webhookReply struct {
	Object         string         `json:"object"`
	ID             string         `json:"id"`
	Endpoint       string         `json:"endpoint"`
	Events         []string       `json:"events"`
	Format         string         `json:"format"`
	Ordered        bool           `json:"ordered"`
	Status         string         `json:"status"`
	Health         webhook.Health `json:"health"`
	Failures       int            `json:"consecutive_failures"`
	DisabledReason *string        `json:"disabled_reason"`
	HeaderNames    []string       `json:"header_names"` // their values may be secrets
	InboxIDs       []string       `json:"inbox_ids"`
	Domain         *string        `json:"domain"`
	Match          *string        `json:"match"`
	Stream         *string        `json:"stream"`
	CreatedAt      time.Time      `json:"created_at"`

	// Only when a secret is new: under Resend's name, and with the rest as Postscale has them.
	SigningSecret string           `json:"signing_secret,omitzero"`
	Secret        string           `json:"secret,omitzero"`
	Webhook       *postscaleRecord `json:"webhook,omitzero"`
	GraceSeconds  *int64           `json:"grace_seconds,omitzero"`
}

type postscaleRecord struct {
	ID         string   `json:"id"`
	URL        string   `json:"webhook_url"`
	EventTypes []string `json:"event_types"`
	HasSecret  bool     `json:"has_secret"`
}

func showWebhook(e webhook.Endpoint) webhookReply {
	shown := webhookReply{
		Object: "webhook", ID: ids.Webhook.FormatNumber(e.ID), Endpoint: e.ShownURL(), Events: e.Events, Format: e.Format, Ordered: e.Ordered,
		Status: disabled, Health: webhook.HealthOf(e.Webhook), Failures: e.Failures, DisabledReason: httpjson.OrNull(e.DisabledFor),
		Domain: httpjson.OrNull(e.Filter.Domain), Match: httpjson.OrNull(e.Filter.Match), Stream: httpjson.OrNull(e.Filter.Stream), CreatedAt: e.CreatedAt,
	}
	if e.Enabled {
		shown.Status = enabled
	}
	for _, h := range e.Headers {
		shown.HeaderNames = append(shown.HeaderNames, h.Name)
	}
	for _, id := range e.Filter.InboxIDs {
		shown.InboxIDs = append(shown.InboxIDs, ids.Inbox.FormatNumber(id))
	}
	return shown
}

func showWithSecret(e webhook.Endpoint) webhookReply {
	shown := showWebhook(e)
	shown.SigningSecret, shown.Secret, shown.Webhook = e.Secret, e.Secret, &postscaleRecord{shown.ID, shown.Endpoint, e.Events, true}
	return shown
}

type webhookRequest struct {
	Endpoint    *string            `json:"endpoint"`
	URL         *string            `json:"url"`
	Events      []string           `json:"events"`
	Format      string             `json:"format"`
	Secret      string             `json:"secret"`
	Status      string             `json:"status"`
	Ordered     *bool              `json:"ordered"`
	Verify      *bool              `json:"verify"`
	Headers     *httpjson.Pairs    `json:"headers"`
	HTTPHeaders *[]store.Label     `json:"http_headers"` // as Postmark lists them
	HTTPAuth    *webhook.BasicAuth `json:"http_auth"`
	InboxIDs    []string           `json:"inbox_ids"`
	Domain      *string            `json:"domain"`
	Match       *string            `json:"match"`
	Stream      *string            `json:"stream"`
}

func readWebhook(c call) (changes webhook.Changes, _ error) {
	req, err := httpjson.Read[webhookRequest](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return changes, err
	}
	return req.changes()
}

func (req webhookRequest) changes() (changes webhook.Changes, err error) {
	changes = webhook.Changes{
		URL: cmp.Or(req.Endpoint, req.URL), Events: req.Events, Format: req.Format, Secret: req.Secret, Ordered: req.Ordered, Verify: req.Verify,
		Headers: cmp.Or((*[]store.Label)(req.Headers), req.HTTPHeaders), BasicAuth: req.HTTPAuth, Domain: req.Domain, Match: req.Match, Stream: req.Stream,
	}
	if req.InboxIDs != nil {
		changes.InboxIDs = new([]int64)
	}
	for _, text := range req.InboxIDs {
		id, ok := ids.Inbox.ParseNumber(text)
		if *changes.InboxIDs = append(*changes.InboxIDs, id); !ok {
			return changes, fault.New(fault.Invalid, "inbox_ids", "holds %s, which is not the id of an inbox; GET /v1/inboxes lists them", fault.Quote(text))
		}
	}
	changes.Enabled, err = choice("status", req.Status, enabled, disabled)
	return changes, err
}

func (a *API) createWebhook(c call) error {
	changes, err := readWebhook(c)
	if err != nil {
		return err
	}
	e, err := a.Webhooks.Create(c.Context(), c.caller, changes)
	if err != nil {
		return err
	}
	return created(c, showWithSecret(e))
}

func (a *API) listWebhooks(c call) error {
	endpoints, err := a.Webhooks.List(c.Context(), c.caller.Server.ID)
	if err != nil {
		return err
	}
	return replyShortList(c, endpoints, true, ids.Webhook, func(e webhook.Endpoint) int64 { return e.ID }, showWebhook)
}

// onWebhook finds the endpoint that the path names.
func (a *API) onWebhook(serve func(call, webhook.Endpoint) error) func(call) error {
	return func(c call) error {
		e, err := a.Webhooks.Get(c.Context(), c.caller, c.number(ids.Webhook))
		if err != nil {
			return err
		}
		return serve(c, e)
	}
}

func getWebhook(c call, e webhook.Endpoint) error { return ok(c, showWebhook(e)) }

func (a *API) updateWebhook(c call) error {
	changes, err := readWebhook(c)
	if err != nil {
		return err
	}
	e, err := a.Webhooks.Update(c.Context(), c.caller, c.number(ids.Webhook), changes)
	if err != nil {
		return err
	}
	return getWebhook(c, e)
}

func (a *API) rotateWebhook(c call) error {
	req, err := httpjson.Read[struct {
		GraceSeconds *int32 `json:"grace_seconds"`
		Secret       string `json:"secret"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	grace := webhook.DefaultGrace
	if req.GraceSeconds != nil {
		grace = time.Duration(*req.GraceSeconds) * time.Second
	}
	e, err := a.Webhooks.Rotate(c.Context(), c.caller, c.number(ids.Webhook), req.Secret, grace)
	if err != nil {
		return err
	}
	shown := showWithSecret(e)
	shown.GraceSeconds = new(int64(grace / time.Second))
	return ok(c, shown)
}

func (a *API) deleteWebhook(c call) error {
	id := c.number(ids.Webhook)
	return replyDeleted(c, "webhook", ids.Webhook.FormatNumber(id), a.Webhooks.Delete(c.Context(), c.caller, id))
}
