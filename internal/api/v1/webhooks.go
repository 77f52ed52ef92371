package v1

import (
	"cmp"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/webhook"
)

type webhookReply struct {
	Object        string    `json:"object"`
	ID            string    `json:"id"`
	Endpoint      string    `json:"endpoint"`
	Events        []string  `json:"events"`
	Status        string    `json:"status"`
	CreatedAt     time.Time `json:"created_at"`
	SigningSecret string    `json:"signing_secret,omitzero"`
}

func showWebhook(e webhook.Endpoint) webhookReply {
	shown := webhookReply{Object: "webhook", ID: ids.Webhook.FormatNumber(e.ID), Endpoint: e.URL, Events: e.Events, Status: disabled, CreatedAt: e.CreatedAt}
	if e.Enabled {
		shown.Status = enabled
	}
	return shown
}

func readWebhook(c call) (changes webhook.Changes, _ error) {
	req, err := httpjson.Read[struct {
		Endpoint *string  `json:"endpoint"`
		URL      *string  `json:"url"`
		Events   []string `json:"events"`
		Status   string   `json:"status"`
		Format   string   `json:"format"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return changes, err
	}
	changes = webhook.Changes{URL: cmp.Or(req.Endpoint, req.URL), Events: req.Events, Format: req.Format}
	changes.Enabled, err = choice("status", req.Status, enabled, disabled)
	return changes, err
}

func (a *API) createWebhook(c call) error {
	changes, err := readWebhook(c)
	if err != nil {
		return err
	}
	e, signingSecret, err := a.Webhooks.Create(c.Context(), c.caller, changes)
	if err != nil {
		return err
	}
	shown := showWebhook(e)
	shown.SigningSecret = signingSecret
	return created(c, shown)
}

func (a *API) listWebhooks(c call) error {
	endpoints, err := a.Webhooks.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, endpoints, true, ids.Webhook, func(e webhook.Endpoint) int64 { return e.ID }, showWebhook)
}

func (a *API) getWebhook(c call) error {
	e, err := a.Webhooks.Get(c.Context(), c.caller, c.number(ids.Webhook))
	if err != nil {
		return err
	}
	return ok(c, showWebhook(e))
}

func (a *API) updateWebhook(c call) error {
	changes, err := readWebhook(c)
	if err != nil {
		return err
	}
	e, err := a.Webhooks.Update(c.Context(), c.caller, c.number(ids.Webhook), changes)
	if err != nil {
		return err
	}
	return ok(c, showWebhook(e))
}

func (a *API) deleteWebhook(c call) error {
	id := c.number(ids.Webhook)
	if err := a.Webhooks.Delete(c.Context(), c.caller, id); err != nil {
		return err
	}
	return ok(c, reference[string]{Object: "webhook", ID: ids.Webhook.FormatNumber(id), Deleted: true})
}
