package v1

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/tenant"
	"github.com/postwain/postwain/internal/webhook"
)

type tenantReply struct {
	Object       string             `json:"object"`
	ID           string             `json:"id"`
	Status       store.TenantStatus `json:"status"`
	TenantSlug   string             `json:"tenant_slug"`
	ConfigSlug   string             `json:"config_slug"`
	Domain       string             `json:"sending_domain"`
	Backend      string             `json:"backend"`
	DeliveryType string             `json:"delivery_type"`
	Tracking     bool               `json:"tracking"`
	ServerID     int64              `json:"server_id"`
	DomainID     *string            `json:"domain_id"`
	WebhookID    *string            `json:"webhook_id"`

	PostmarkServerID  *int64 `json:"postmark_server_id"`
	PostmarkDomainID  *int64 `json:"postmark_domain_id"`
	PostmarkWebhookID *int64 `json:"postmark_webhook_id"`

	Records            []store.TenantRecord `json:"dns_records"`
	DKIMVerified       bool                 `json:"dkim_verified"`
	ReturnPathVerified bool                 `json:"return_path_verified"`
	DKIMPending        bool                 `json:"dkim_pending"`
	DMARCPolicy        string               `json:"dmarc_policy"`
	Receives           bool                 `json:"receives"`
	AttemptsLeft       int                  `json:"verification_attempts_left"`
	Diagnostic         *string              `json:"diagnostic"`
	NotRemoved         []string             `json:"not_removed"`

	CreatedAt             time.Time  `json:"created_at"`
	ProvisionedAt         *time.Time `json:"provisioned_at"`
	VerificationStartedAt *time.Time `json:"verification_started_at"`

	ServerToken   string `json:"server_token,omitzero"`
	WebhookSecret string `json:"webhook_signing_secret,omitzero"`
}

const (
	ownBackend, postmarkBackend = "postwain", "postmark"
	live, sandbox               = "live", "sandbox"
)

func numberOrNull(prefix ids.Prefix, n int64) *string {
	if n == 0 {
		return nil
	}
	return new(prefix.FormatNumber(n))
}

func showTenant(t store.Tenant) tenantReply {
	p := t.Progress
	shown := tenantReply{
		Object: "tenant", ID: ids.Tenant.FormatNumber(t.ID), Status: t.Status, TenantSlug: t.TenantSlug, ConfigSlug: t.ConfigSlug, Domain: t.Domain,
		Backend: ownBackend, DeliveryType: live, Tracking: t.Tracking,
		ServerID: t.ServerID, DomainID: numberOrNull(ids.Domain, t.DomainID), WebhookID: numberOrNull(ids.Webhook, t.WebhookID),
		PostmarkServerID: httpjson.OrNull(p.Postmark.ServerID), PostmarkDomainID: httpjson.OrNull(p.Postmark.DomainID), PostmarkWebhookID: httpjson.OrNull(p.Postmark.WebhookID),
		Records: p.Records, DKIMVerified: p.DKIMVerified, ReturnPathVerified: p.ReturnPathVerified, DKIMPending: p.KeyPending,
		DMARCPolicy: t.Wishes.DMARC, Receives: p.Receives, AttemptsLeft: p.AttemptsLeft, Diagnostic: httpjson.OrNull(p.Diagnostic), NotRemoved: p.NotRemoved,
		CreatedAt: t.CreatedAt, ProvisionedAt: httpjson.OrNull(p.ProvisionedAt), VerificationStartedAt: httpjson.OrNull(p.VerificationStartedAt),
	}
	if t.OnPostmark {
		shown.Backend = postmarkBackend
	}
	if t.Sandbox {
		shown.DeliveryType = sandbox
	}
	return shown
}

// replyCreated names the tenant in a failure too, since its row stays.
func replyCreated(c call, status int, t tenant.Created, err error) error {
	if f, _ := fault.As(err); f != nil && f.Kind == fault.Upstream {
		reply := errorReplies[f.Kind]
		reply.Message = f.Problem
		return httpjson.Write(c.w, reply.StatusCode, struct {
			errorReply
			ID     string             `json:"id"`
			Status store.TenantStatus `json:"status"`
		}{reply, ids.Tenant.FormatNumber(t.ID), t.Status})
	} else if err != nil {
		return err
	}
	shown := showTenant(t.Tenant)
	shown.ServerToken, shown.WebhookSecret = t.ServerToken, t.WebhookSecret
	return httpjson.Write(c.w, status, shown)
}

func (a *API) createTenant(c call) error {
	req, err := httpjson.Read[struct {
		TenantSlug   string          `json:"tenant_slug"`
		ConfigSlug   string          `json:"config_slug"`
		Backend      string          `json:"backend"`
		DeliveryType string          `json:"delivery_type"`
		Tracking     *bool           `json:"tracking"`
		Webhook      *webhookRequest `json:"webhook"`
	}](c.Request, httpjson.RefuseUnknown)
	spec := tenant.Spec{TenantSlug: req.TenantSlug, ConfigSlug: req.ConfigSlug, Untracked: req.Tracking != nil && !*req.Tracking}
	onPostmark, badBackend := choice("backend", req.Backend, postmarkBackend, ownBackend)
	isSandbox, badType := choice("delivery_type", strings.ToLower(req.DeliveryType), sandbox, live)
	spec.OnPostmark, spec.Sandbox = onPostmark != nil && *onPostmark, isSandbox
	if err = cmp.Or(err, badBackend, badType); err == nil && req.Webhook != nil {
		spec.Webhook = new(webhook.Changes)
		if *spec.Webhook, err = req.Webhook.changes(); spec.Webhook.Events == nil {
			spec.Webhook.Events = []string{string(store.EveryEvent)}
		}
	}
	if err != nil {
		return err
	}
	t, err := a.Tenants.Create(c.Context(), c.caller, spec)
	return replyCreated(c, http.StatusCreated, t, err)
}

func (a *API) retryTenant(c call) error {
	t, err := a.Tenants.Retry(c.Context(), c.caller, c.number(ids.Tenant))
	return replyCreated(c, http.StatusOK, t, err)
}

func (a *API) listTenants(c call) error {
	query, page, err := readList(c, ids.Tenant.ParseNumber, "status")
	if err != nil {
		return err
	}
	list, more, err := a.Tenants.List(c.Context(), c.caller, store.TenantStatus(strings.ToUpper(query.Get("status"))), page)
	if err != nil {
		return err
	}
	return replyList(c, list, more, showTenant)
}

func onTenant(act func(context.Context, account.Caller, int64) (store.Tenant, error)) func(call) error {
	return func(c call) error {
		t, err := act(c.Context(), c.caller, c.number(ids.Tenant))
		if err != nil {
			return err
		}
		return ok(c, showTenant(t))
	}
}

func (a *API) setDMARC(c call) error {
	req, err := httpjson.Read[struct {
		Policy string `json:"policy"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	return onTenant(func(ctx context.Context, caller account.Caller, id int64) (store.Tenant, error) {
		return a.Tenants.SetDMARC(ctx, caller, id, req.Policy)
	})(c)
}
