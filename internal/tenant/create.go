package tenant

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
)

const (
	returnPathLabel = "pm-bounces"
	// The longest name is that of a DKIM record, and must fit DNS.
	maxDomain = 170
)

var slug = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)

// Mail programs and providers give these labels a meaning. As a tenant's name,
// the others would pass for the service's own.
var (
	reservedLabels  = strings.Fields(returnPathLabel + " www mta-sts autoconfig autodiscover localhost")
	reservedTenants = strings.Fields("abuse admin api app bounce bounces dmarc imap inbound mail mx ns ns1 ns2 pop postmaster root smtp support")
)

// IsSlug reports whether text can be one label of a tenant's domain.
func IsSlug(text string) bool { return slug.MatchString(text) && !strings.HasPrefix(text, "xn--") }

func checkSlug(field, text string, reserved ...[]string) error {
	switch {
	case text == "":
		return fault.New(fault.Missing, field, "is required")
	case !IsSlug(text):
		return fault.New(fault.Invalid, field, "must be up to 63 lower-case letters, digits and dashes, with no dash at either end")
	case slices.Contains(slices.Concat(reserved...), text):
		return fault.New(fault.Invalid, field, "is %s, which is reserved; choose another", text)
	}
	return nil
}

// Spec is what a tenant is to be.
type Spec struct {
	TenantSlug, ConfigSlug string
	OnPostmark             bool
	Sandbox                *bool // nil: only in the partitions dev and stage
	Untracked              bool
	Webhook                *webhook.Changes
}

// Created is a tenant with what is shown only once.
type Created struct {
	store.Tenant
	ServerToken, WebhookSecret string
}

func (s *Service) draft(spec Spec) (t store.Tenant, _ error) {
	t.Domain = strings.Join([]string{spec.ConfigSlug, spec.TenantSlug, s.Partition, s.Root}, ".")
	switch err := cmp.Or(checkSlug("tenant_slug", spec.TenantSlug, reservedLabels, reservedTenants), checkSlug("config_slug", spec.ConfigSlug, reservedLabels)); {
	case s.Root == "":
		return t, fault.New(fault.WrongState, "", "Tenants need a zone to live in. Start Postwain with --partition and --mail-root-domain.")
	case err != nil:
		return t, err
	case len(t.Domain) > maxDomain:
		return t, fault.New(fault.Invalid, "tenant_slug", "and `config_slug` make a domain of more than %d characters; shorten them", maxDomain)
	case spec.OnPostmark && s.PostmarkToken == "":
		return t, fault.New(fault.Invalid, "backend", "is postmark, but Postwain has no account token for it; set POSTWAIN_POSTMARK_ACCOUNT_TOKEN")
	}
	request, err := json.Marshal(spec)
	sum := sha256.Sum256(request)
	t.TenantDetails = store.TenantDetails{
		TenantSlug: spec.TenantSlug, ConfigSlug: spec.ConfigSlug, Name: spec.TenantSlug + "." + spec.ConfigSlug + "." + s.Partition,
		OnPostmark: spec.OnPostmark, Sandbox: *cmp.Or(spec.Sandbox, new(s.Partition == "dev" || s.Partition == "stage")), Tracking: !spec.Untracked,
		Request: sum[:], JobID: ids.New(), Wishes: store.Wishes{DMARC: DMARCPolicies[0]},
	}
	return t, err
}

// Create provisions a tenant. If an equal request came before and was never
// answered with a tenant, because it failed or was cut off, this takes it up.
func (s *Service) Create(ctx context.Context, c account.Caller, spec Spec) (Created, error) {
	draft, err := s.draft(spec)
	if err != nil {
		return Created{}, err
	}
	t, err := s.resume(ctx, c, draft)
	if errors.Is(err, store.ErrNotFound) {
		if t, err = s.add(ctx, c, draft, spec.Webhook); fault.Is(err, fault.Taken) { // a twin of this request may have won
			if twin, lost := s.resume(ctx, c, draft); !errors.Is(lost, store.ErrNotFound) {
				t, err = twin, lost
			}
		}
	}
	if err != nil {
		return Created{}, err
	}
	return s.finish(ctx, c, t, true)
}

func taken(t store.Tenant) error {
	return fault.New(fault.Taken, "config_slug", "is taken: %s is the tenant %s", t.Domain, ids.Tenant.FormatNumber(t.ID))
}

func (s *Service) resume(ctx context.Context, c account.Caller, draft store.Tenant) (t store.Tenant, err error) {
	if _, err := s.DB.Read(ctx).TenantByDomain(draft.Domain); err != nil {
		return t, err
	}
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		switch t, err = tx.TenantByDomain(draft.Domain); {
		case err != nil:
			return err
		case t.AccountID != c.AccountID || t.TokenShown || t.Status == store.Deprovisioning || !bytes.Equal(t.Request, draft.Request):
			return taken(t)
		case t.Status == store.ProvisioningFailed:
			return errors.Join(setStatus(tx, &t, store.Provisioning), wake(tx, &t))
		}
		return nil
	})
	return t, err
}

// add commits the row. What the tenant has in our own database commits with it, and so can never be an orphan.
func (s *Service) add(ctx context.Context, c account.Caller, draft store.Tenant, hook *webhook.Changes) (t store.Tenant, err error) {
	var addDomain func(*store.Tx, account.Caller) (store.Domain, error)
	var addWebhook func(*store.Tx, int64) (webhook.Endpoint, error)
	if hook != nil {
		addWebhook, err = s.Webhooks.Plan(ctx, *hook)
	}
	if err == nil && !draft.OnPostmark {
		addDomain, err = s.Domains.Plan(draft.Domain, domain.Changes{ReturnPath: new(returnPathLabel)})
	}
	if err != nil {
		return t, err
	}
	_, err = s.Accounts.CreateServer(ctx, c, draft.Name, draft.Sandbox, func(tx *store.Tx, server *store.Server) error {
		if other, err := tx.TenantByDomain(draft.Domain); err == nil {
			return taken(other)
		} else if _, err := tx.DomainByName(c.AccountID, draft.Domain); err == nil {
			return fault.New(fault.Taken, "config_slug", "is taken: %s is a domain of this account", draft.Domain)
		}
		t = draft
		t.AccountID, t.ServerID, t.CreatedAt, t.SecretsSealed = c.AccountID, server.ID, store.Now(), s.seal(secrets{EventsToken: rand.Text()})
		t.Since = t.CreatedAt
		if addDomain != nil {
			d, err := addDomain(tx, account.Caller{AccountID: c.AccountID, Server: *server, ForTenant: true})
			if t.DomainID = d.ID; err != nil {
				return err
			}
		}
		if addWebhook != nil {
			e, err := addWebhook(tx, server.ID)
			if t.WebhookID = e.ID; err != nil {
				return err
			}
		}
		if err := tx.AddTenant(&t); err != nil {
			return err
		}
		server.Settings.TenantID, server.Settings.OnPostmark = t.ID, t.OnPostmark
		server.Settings.Tracking = store.Tracking{Opens: t.Tracking, LinkTracking: store.LinkTracking{HTML: t.Tracking, Text: t.Tracking}}
		return errors.Join(setStatus(tx, &t, store.Provisioning), wake(tx, &t))
	})
	return t, err
}

// Retry takes up a provisioning that failed.
func (s *Service) Retry(ctx context.Context, c account.Caller, id int64) (Created, error) {
	t, err := s.wish(ctx, c, id, "provisioned again", []store.TenantStatus{store.ProvisioningFailed, store.Provisioning},
		func(tx *store.Tx, t *store.Tenant) error { return setStatus(tx, t, store.Provisioning) })
	if err != nil {
		return Created{Tenant: t}, err
	}
	return s.finish(ctx, c, t, false)
}

// finish waits for provisioning, and gives the token to the first who asks. With mustBeFirst, any other is refused.
func (s *Service) finish(ctx context.Context, c account.Caller, t store.Tenant, mustBeFirst bool) (created Created, err error) {
	if created.Tenant, err = s.await(ctx, t); err != nil {
		return created, err
	} else if created.Status == store.ProvisioningFailed {
		return created, fault.New(fault.Upstream, "", "%s Send the same request again to go on from there.", created.Progress.Diagnostic)
	}
	var first bool
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		created.Tenant, err = tx.Tenant(t.ID)
		first, created.TokenShown = !created.TokenShown, true
		return cmp.Or(err, wake(tx, &created.Tenant))
	})
	if err == nil && !first && mustBeFirst {
		return Created{}, taken(t)
	} else if err != nil || !first {
		return created, err
	}
	server, err := s.Accounts.Server(ctx, c, t.ServerID)
	if created.ServerToken = server.Token; err == nil && t.WebhookID != 0 {
		var e webhook.Endpoint
		e, err = s.Webhooks.Get(ctx, account.Caller{Server: server.Server}, t.WebhookID)
		created.WebhookSecret = e.Secret
	}
	return created, err
}
