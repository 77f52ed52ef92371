package dashboard

import (
	"fmt"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/store"
)

func (d *Dashboard) showDomains(c *call) error {
	domains, err := d.Domains.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return c.render("domains", searched(c, domains, func(d store.Domain) string { return d.Name }))
}

func (d *Dashboard) addDomain(c *call) (done, error) {
	added, err := d.Domains.Create(c.Context(), c.caller, c.field("name"), domain.Changes{ReturnPath: new("send"), ServerID: new(number(c.field("server")))})
	deed := "Added the domain " + added.Name + "."
	return done{deed, fmt.Sprint(Root, "/domains/", added.ID), notice{Text: deed + " Publish these records, then verify it."}}, err
}

// askingDNS has a page ask for all its records, and not only those that were verified.
const askingDNS = "?dns=1"

type domainPage struct {
	store.Domain
	Records             []domain.Sighting
	Ed25519, CanPublish bool
}

func (d *Dashboard) showDomain(c *call) error {
	found, err := d.Domains.Get(c.Context(), c.caller, number(c.PathValue("id")))
	if err != nil {
		return err
	} else if server, _ := c.serverByID(found.ServerID); found.OfTenant && server.Settings.TenantID != 0 {
		return c.redirect(tenantPath(server.Settings.TenantID))
	}
	records := d.Domains.Sightings(found)
	d.Domains.Survey(c.Context(), found.Name, records, c.query("dns") != "")
	return c.render("domain", domainPage{found, records, domain.HasEd25519(found), d.Tenants.DNS != nil && d.mustOperate(c) == nil})
}

func (d *Dashboard) verifyDomain(c *call) (done, error) {
	checked, problems, err := d.Domains.Verify(c.Context(), c.caller, number(c.PathValue("id")), domain.CheckAll)
	return verified(c, "Checked the DNS of", checked, problems), err
}

func (d *Dashboard) publishDomain(c *call) (done, error) {
	if err := d.mustOperate(c); err != nil { // the provider's zone is the installation's
		return done{}, err
	}
	published, problems, err := d.Domains.Publish(c.Context(), c.caller, number(c.PathValue("id")))
	return verified(c, "Published the DNS records of", published, problems), err
}

func verified(c *call, verb string, d store.Domain, problems []string) done {
	said := notice{Text: d.Name + " is not verified yet.", Warning: len(problems) > 0, Lines: problems}
	if domain.Verified(d) {
		said.Text = d.Name + " is verified, so mail can be sent from it."
	}
	return done{verb + " " + d.Name + ".", c.URL.Path + askingDNS, said}
}

func (d *Dashboard) rotateDomain(c *call) (done, error) {
	rotated, err := d.Domains.Rotate(c.Context(), c.caller, number(c.PathValue("id")))
	return done{
		Deed:   "Began to rotate the DKIM key of " + rotated.Name + ".",
		Next:   c.URL.Path,
		notice: notice{Text: "Publish the new DKIM record, then verify. The old key signs until then."},
	}, err
}

func (d *Dashboard) saveDomain(c *call) (done, error) {
	saved, err := d.Domains.Update(c.Context(), c.caller, number(c.PathValue("id")), domain.Changes{
		ReturnPath: new(c.field("return_path")), TLSEnforced: new(c.ticked("tls")), Ed25519: new(c.ticked("ed25519")), ServerID: new(number(c.field("server"))),
		TrackOpens: new(c.ticked("opens")), TrackClicks: new(c.ticked("clicks")), TrackingHost: new(c.field("tracking_subdomain")),
	})
	return done{Deed: "Changed the settings of the domain " + saved.Name + ".", Next: c.URL.Path}, err
}

func (d *Dashboard) deleteDomain(c *call) (done, error) {
	deleted, err := d.Domains.Delete(c.Context(), c.caller, number(c.PathValue("id")))
	return done{Deed: "Deleted the domain " + deleted.Name + ".", Next: Root + "/domains"}, err
}
