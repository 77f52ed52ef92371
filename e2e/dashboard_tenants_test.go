package e2e

import "testing"

func TestDashboardFollowsATenantThroughItsLife(t *testing.T) {
	w := tenantWorld(t)
	provider := w.useRoute53()
	g, page := w.serve().guestBy(w.firstLink()), "/ui/tenants/1"
	g.post("/ui/tenants", "add", "tenant_slug", "www", "config_slug", "orders").expect(422, "Tenant slug is www, which is reserved")
	provider.Fail(1, "AccessDenied")
	g.post("/ui/tenants", "add", "tenant_slug", "acme", "config_slug", "orders").expect(200, "Provisioning failed", "Retry provisioning")
	g.post(page, "retry").expect(200, "Provisioned the tenant "+tenantDomain)
	w.awaitTenant("ten_1", "status", "UNLOCKED")
	g.get("/ui/domains/1").expect(200, "It sends from this domain")

	g.post(page, "dmarc", "policy", "reject").expect(200, "p=reject")
	g.post(page, "inbox").expect(200, "MX, priority 10")
	provider.Hold(false) // its name servers catch up
	lacks(t, "the records", g.post(page, "verify").expect(200, "<samp>"+hostname).body, "Missing", "Wrong")
	g.post(page, "rotate").expect(200)
	provider.Hold(false)
	g.post(page, "verify").expect(200, "This key no longer signs")
	g.post(page, "lock").expect(200, "Its mail is refused")
	w.awaitTenant("ten_1", "status", "LOCKED")
	g.post(page, "unlock").expect(200)
	g.post(page, "deprovision").expect(200)
	w.awaitTenant("ten_1", "status", "DEPROVISIONED")
	g.get("/ui/tenants?status=DEPROVISIONED").expect(200, tenantDomain)

	g.post("/ui/domains", "add", "name", "own."+tenantZone).expect(200, "Publish for me")
	g.post("/ui/domains/2", "publish").expect(200, "is verified")
}
