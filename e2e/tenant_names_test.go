package e2e

import "testing"

func TestADomainAboveATenantLeavesItsRecordsAlone(t *testing.T) {
	w := tenantWorld(t)
	nameServer := w.serveZone()
	w.awaitTenant(w.provision(nil).text("id"), "status", "UNLOCKED")
	other := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Other"}).expect(201)
	d := w.as(w.accountToken, "POST", "/v1/domains", object{"name": "acme." + tenantZone}).expect(201)
	path := "/v1/domains/" + d.text("id")
	w.as(w.accountToken, "PATCH", path, `{"server_id":`+other.text("id")+`}`).expect(200)
	w.as(w.accountToken, "POST", path+"/publish", nil).expect(200)

	w.as(other.text("token"), "PATCH", path, object{"custom_return_path": "moved", "tracking_subdomain": "pm-bounces." + tenantDomain}).expect(200)
	w.as(w.accountToken, "POST", path+"/publish", nil).expect(409, tenantDomain)
	w.as(other.text("token"), "DELETE", path, nil).expect(200)
	equal(t, "the tenant's return path", dig(t, nameServer, "pm-bounces."+tenantDomain, "CNAME"), hostname+".")
	equal(t, "the return path that was published", dig(t, nameServer, d.text("records.1.name"), "CNAME"), "")
}

func TestATenantOnPostmarkAndADomainNeverShareAName(t *testing.T) {
	w := tenantWorld(t)
	w.usePostmark()
	w.serveZone()
	id := w.as(w.accountToken, "POST", "/v1/domains", object{"name": tenantDomain}).expect(201).text("id")
	w.as(w.accountToken, "POST", "/v1/tenants", w.tenantRequest(viaPostmark)).expect(409, tenantDomain)
	w.as(w.accountToken, "DELETE", "/v1/domains/"+id, nil).expect(200)
	w.provision(viaPostmark)
	w.as(w.accountToken, "POST", "/v1/domains", object{"name": tenantDomain}).expect(409, "tenant")
}

func TestASharedDomainGivesNoInboxAtATenantBelowIt(t *testing.T) {
	w := tenantWorld(t)
	w.usePostmark()
	w.serveZone()
	w.addDomain(w.accountToken, "root.test")
	w.awaitTenant(w.provision(viaPostmark).text("id"), "status", "UNLOCKED")
	w.provision(object{"tenant_slug": "other"})
	w.call("POST", "/v1/inboxes", object{"address": "*@" + tenantDomain}).expect(403)
	w.call("POST", "/v1/inboxes", object{"address": "*@in." + tenantDomain}).expect(403)
}
