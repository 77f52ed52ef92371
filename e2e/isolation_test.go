package e2e

import (
	"bufio"
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/api/postmark"
	"github.com/postwain/postwain/internal/testbed"
)

// private is in every name and text that the owner stores.
const private = "private"

// belongings names what a server has, by the start of the routes that take its id.
type belongings map[string]string

// furnish gives the server one of everything, each in a state that its routes can act on.
func (w *world) furnish() belongings {
	made := func(path string, body object) string { return w.call("POST", path, body).expect(201).text("id") }
	hooks := testbed.StartReceiver(w.t)
	hooks.Respond(func(testbed.Hook) int { return 403 })
	w.byServer("PUT", "/server", object{"Name": private, "InboundHookUrl": hooks.URL() + "/" + private}).expect(200)
	rule := made("/v1/inbound-rules", object{"rule": private + ".test"})
	blocked, failed := w.arrive("x@"+private+".test", "1", private+"1"), w.arrive("x@example.test", "2", private+"2")
	w.awaitGet("/messages/inbound?status=failed", "TotalCount", 1)
	const reader, gone = private + "@example.test", private + "-gone@example.test"
	sent := w.pmSend(object{"To": reader, "Subject": private, "Tag": private, "HtmlBody": linkedHTML, "TrackOpens": true, "TrackLinks": "HtmlOnly",
		"Attachments": []object{{"Name": private, "Content": []byte(private)}}})
	for _, link := range linksIn(w.letterTo(reader).html) {
		w.visit("GET", link, firefox, "")
	}
	w.mx.Reject(gone, "550 5.1.1 no such user")
	w.await(w.pmSend(object{"To": gone, "Tag": private}), "status", "bounced")
	w.byServer("POST", "/message-streams", object{"ID": "own", "Name": private, "MessageStreamType": "Broadcasts"}).expect(200)
	bulk := w.byServer("POST", "/email/bulk", object{"From": sender, "Subject": private, "TextBody": private, "Messages": []object{{"To": reader}}}).text("Id")
	w.awaitGet("/email/bulk/"+bulk, "Status", "Completed")
	w.awaitGet("/messages/outbound?status=sent&messagestream=broadcast", "TotalCount", 1)
	w.await(sent, "status", "delivered")
	scheduled := w.send(object{"subject": private, "scheduled_at": "in 1 hour"})
	template := made("/v1/templates", object{"name": private, "alias": "own", "subject": private, "text": private})
	hook := func() string {
		return w.byServer("POST", "/webhooks", object{"Url": w.hooks.URL() + "/" + private}).text("ID")
	}
	return belongings{
		"/v1/emails/": sent, "/v1/emails/{id}/cancel": scheduled, "/v1/emails/receiving/": blocked, "/v1/threads/": failed, "/v1/templates/": template,
		"/v1/inboxes/": w.addInbox(private + "@acme.test"), "/v1/inbound-rules/": rule, "/v1/api-keys/": made("/v1/api-keys", object{"name": private}),
		"/v1/domains/": made("/v1/domains", object{"name": private + ".test"}), "/v1/servers/": w.serverID, "/v1/webhooks/": hook(),
		"/v1/suppressions/": made("/v1/suppressions", object{"email": private + "-left@example.test"}),

		"/email/bulk/": bulk, "/bounces/": w.byServer("GET", "/bounces", nil).text("Bounces.0.ID"), "/message-streams/": "own", "/webhooks/": hook(),
		"/templates/": made("/v1/templates", object{"name": private, "text": private}), "/messages/outbound/": sent, "/messages/inbound/": failed,
		"/messages/inbound/{id}/bypass": w.arrive("x@"+private+".test", "3", private+"3"),
		"/triggers/inboundrules/":       made("/v1/inbound-rules", object{"rule": private + "@other.test"}),
	}
}

// idFor goes by the longest start that fits.
func (b belongings) idFor(route string) (id string) {
	_, path, _ := strings.Cut(route, " ")
	for _, start := range slices.Sorted(maps.Keys(b)) {
		if strings.HasPrefix(path, start) {
			id = b[start]
		}
	}
	return id
}

// allRoutes returns those of both APIs, with the ones that delete last.
func (w *world) allRoutes() (routes []string) {
	for path, item := range w.specification().Paths.Map() {
		for method := range item.Operations() {
			routes = append(routes, method+" /v1"+path)
		}
	}
	routes = slices.DeleteFunc(append(routes, postmark.Routes()...), func(route string) bool { return route == "GET /v1/events" }) // see eventsSoFar
	slices.Sort(routes)
	return append(slices.DeleteFunc(slices.Clone(routes), isDelete), slices.DeleteFunc(routes, func(route string) bool { return !isDelete(route) })...)
}

func isDelete(route string) bool { return strings.HasPrefix(route, "DELETE") }

// changingBodies are for the routes that would do nothing with {}.
var changingBodies = map[string]string{
	"PATCH /v1/emails/{id}": `{"scheduled_at": "in 2 hours"}`, "POST /v1/threads/{id}/reply": `{"from": "hello@acme.test", "text": "Hi"}`,
	"PATCH /v1/templates/{id}": `{"name": "new"}`, "PATCH /v1/api-keys/{id}": `{"name": "new"}`, "PATCH /v1/domains/{id}": `{"open_tracking": true}`,
	"PATCH /v1/webhooks/{id}": `{"ordered": true}`, "PUT /templates/{id}": `{"Name": "new"}`, "PATCH /message-streams/{id}": `{"Name": "new"}`,
	"PUT /webhooks/{id}": `{"Triggers": {"Open": {"Enabled": true}}}`,
}

// eventsSoFar reads the server's stream, which has no end, up to an event that it causes.
func (w *world) eventsSoFar() (all string) {
	w.call("POST", "/v1/suppressions", object{"email": "last@example.test"}).expect(201)
	request := must(http.NewRequest("GET", w.url+"/v1/events?after=start", nil))
	request.Header.Set("Authorization", "Bearer "+w.key)
	response := must(http.DefaultClient.Do(request))
	defer func() { _ = response.Body.Close() }()
	for lines := bufio.NewScanner(response.Body); !strings.Contains(all, "last@example.test") && lines.Scan(); {
		all += lines.Text()
	}
	return all
}

// momentary matches what a reply holds of the time at which it was asked for.
var momentary = regexp.MustCompile(`"(Since|download_url|expires_at)":"[^"]*"`)

// walk calls a route with a token in every header that takes one.
func (w *world) walk(token, route, id string) reply {
	w.t.Helper()
	method, path, _ := strings.Cut(strings.NewReplacer("{id}", id, "{attachment_id}", "att_1").Replace(route), " ")
	return w.as(token, method, path, cmp.Or(changingBodies[route], "{}"), "X-Postmark-Server-Token", token, "X-Postmark-Account-Token", token)
}

func TestOneServerNeitherReadsNorChangesAnothersData(t *testing.T) {
	w := startLive(t)
	owned, routes := w.furnish(), w.allRoutes()
	everything := func() map[string]string {
		all := map[string]string{}
		for _, route := range routes {
			if strings.HasPrefix(route, "GET") {
				all[route] = momentary.ReplaceAllString(w.walk(w.key, route, cmp.Or(owned.idFor(route), "1")).body, "")
			}
		}
		return all
	}
	before := everything()

	stranger, refusals := w.onServer("Stranger"), map[string]string{}
	for _, route := range routes {
		id := owned.idFor(route)
		r := w.walk(stranger.key, route, cmp.Or(id, "1"))
		lacks(t, route, r.body, private, w.key)
		switch {
		case r.status == 401 || r.status == 403 || !strings.Contains(route, "{"): // it is no route for a server's token, or takes no id
		case id == "":
			t.Errorf("%s: furnish has nothing for this route", route)
		case r.status < 400 || r.status >= 500:
			t.Errorf("%s answers a stranger with %d: %s", route, r.status, r.body)
		default:
			refusals[route] = r.body
		}
	}
	for _, route := range []string{"/stats/outbound", "/stats/outbound/sends"} {
		stranger.byServer("GET", route, nil).shows("Sent", 0)
	}
	stranger.call("GET", "/v1/stats", nil).shows("days", "[]")
	stranger.byServer("GET", "/deliverystats", nil).shows("InactiveMails", 0)
	stranger.byServer("GET", "/bounces?messageID="+w.byServer("GET", "/bounces", nil).text("Bounces.0.MessageID"), nil).shows("TotalCount", 0)
	stranger.byServer("GET", "/message-streams/outbound/suppressions/dump", nil).shows("Suppressions", "[]")
	stranger.byServer("POST", "/message-streams/outbound/suppressions/delete", suppressionsOf(private+"-left@example.test")).expect(200)

	lacks(t, "the stranger's events", stranger.eventsSoFar(), private)

	// Ids in a body.
	w.addDomain(stranger.key, "stranger.test")
	template := owned["/v1/templates/"]
	stranger.byServer("POST", "/email", pmEmail(nil)).refusedWith(400)
	stranger.byServer("POST", "/email/withTemplate", pmTemplated(object{"From": "a@stranger.test", "TemplateAlias": "own", "TemplateModel": object{}})).refusedWith(1101)
	stranger.call("POST", "/v1/emails", object{"from": "a@stranger.test", "to": "ana@example.test", "template": object{"id": template}}).expect(404)
	stranger.call("POST", "/v1/inboxes", object{"address": "stranger@acme.test"}).expect(403)
	stranger.call("POST", "/v1/webhooks", object{"url": w.hooks.URL(), "inbox_ids": []string{owned["/v1/inboxes/"]}}).expect(400, "no inbox of this server")

	for route, body := range everything() {
		equal(t, "afterwards, "+route, body, before[route])
	}
	contains(t, "the owner's events", w.eventsSoFar(), private)
	// The ids were good: the owner is not refused in those words.
	for _, route := range routes {
		if refusal, tried := refusals[route]; tried && w.walk(w.key, route, owned.idFor(route)).body == refusal {
			t.Errorf("%s tells its owner too: %s", route, refusal)
		}
	}
}
