package dashboard

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/tenant"
)

func tenantPath(id int64) string { return fmt.Sprint(Root, "/tenants/", id) }

type tenantsPage struct {
	list[store.Tenant]
	Statuses    []store.TenantStatus
	Zone        string // empty if there can be no tenants
	HasPostmark bool
}

func (d *Dashboard) showTenants(c *call) error {
	tenants, more, err := d.Tenants.List(c.Context(), c.caller, store.TenantStatus(c.query("status")), store.Page[int64]{Limit: pageSize, After: number(c.query("after"))})
	if err != nil {
		return err
	}
	return c.render("tenants", tenantsPage{
		listOf(tenants, more, func(t store.Tenant) int64 { return t.ID }), store.TenantStatuses,
		strings.Trim(d.Tenants.Partition+"."+d.Tenants.Root, "."), d.Tenants.PostmarkToken != "",
	})
}

type tenantPage struct {
	store.Tenant
	Records  []domain.Sighting
	Policies []string
}

// Provisioned reports whether the tenant has all its parts.
func (p tenantPage) Provisioned() bool {
	return slices.Contains([]store.TenantStatus{store.PendingVerification, store.Unlocked, store.Locked}, p.Status)
}

var purposes = map[string]string{"dkim": "DKIM", "dmarc": "DMARC"}

func (d *Dashboard) showTenant(c *call) error {
	t, err := d.Tenants.Get(c.Context(), c.caller, number(c.PathValue("id")))
	if err != nil {
		return err
	}
	page, p := tenantPage{Tenant: t, Policies: tenant.DMARCPolicies}, t.Progress
	settled := p.DKIMVerified && p.ReturnPathVerified && !p.KeyPending && p.Change == "" && p.Receives == t.Wishes.Inbox
	for _, r := range p.Records {
		page.Records = append(page.Records, domain.Sighting{
			Record:  domain.Record{Type: r.Type, Name: r.Name, Value: r.Value, Verified: settled},
			Purpose: cmp.Or(purposes[r.Purpose], capital(r.Purpose)), Priority: r.Priority, RemoveAfter: r.RetireAt,
		})
	}
	d.Domains.Survey(c.Context(), t.Domain, page.Records, c.query("dns") != "")
	return c.render("tenant", page)
}

// tenantDone takes a provider's failure for a change too: the request is stored, and is taken up again.
func tenantDone(c *call, verb string, t store.Tenant, err error) (done, error) {
	did := done{Deed: verb + " the tenant " + t.Domain + ".", Next: tenantPath(t.ID)}
	if fault.Is(err, fault.Upstream) {
		did.Deed, did.notice = did.Deed+" Its provider failed.", notice{Text: c.explain(err), Warning: true}
		return did, nil
	}
	return did, err
}

func (d *Dashboard) addTenant(c *call) (done, error) {
	created, err := d.Tenants.Create(c.Context(), c.caller, tenant.Spec{
		TenantSlug: c.field("tenant_slug"), ConfigSlug: c.field("config_slug"), OnPostmark: c.field("backend") == "postmark",
	})
	return provisioned(c, created, err)
}

func (d *Dashboard) retryTenant(c *call) (done, error) {
	created, err := d.Tenants.Retry(c.Context(), c.caller, number(c.PathValue("id")))
	return provisioned(c, created, err)
}

func provisioned(c *call, created tenant.Created, err error) (done, error) {
	did, err := tenantDone(c, "Provisioned", created.Tenant, err)
	switch {
	case did.Warning:
		did.Text = "Provisioning did not finish. Mend the cause below, then retry."
	case created.WebhookSecret != "": // of a request to the API that failed, and was taken up here
		did.notice = notice{Text: did.Deed + " This is the signing secret of its webhook.", Secret: created.WebhookSecret}
	default:
		did.Text = did.Deed + " Its token is in the settings of its server."
	}
	return did, err
}

func onTenant(verb string, change func(context.Context, account.Caller, int64) (store.Tenant, error)) func(*call) (done, error) {
	return func(c *call) (done, error) {
		t, err := change(c.Context(), c.caller, number(c.PathValue("id")))
		return tenantDone(c, verb, t, err)
	}
}

func (d *Dashboard) verifyTenant(c *call) (done, error) {
	did, err := onTenant("Checked the DNS of", d.Tenants.Verify)(c)
	did.Next += askingDNS
	return did, err
}

func (d *Dashboard) setDMARC(c *call) (done, error) {
	t, err := d.Tenants.SetDMARC(c.Context(), c.caller, number(c.PathValue("id")), c.field("policy"))
	return tenantDone(c, "Set the DMARC policy "+t.Wishes.DMARC+" for", t, err)
}
