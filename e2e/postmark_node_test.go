package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// Each chapter has a server of its own, so that its counts are its own.
func TestPostmarkNodeSDKMakesEveryCall(t *testing.T) {
	w := start(t, "--geoip", testbed.GeoFile(t), "--webhook-retry-schedule", "10ms")
	js := w.npmSDK()
	provesADomain(js)
	for i, chapter := range []func(npmSDK){
		editsServers, sendsAndSearches, keepsStreams, keepsSuppressions, readsBounces, keepsTemplates, sendsInBulk,
		readsVisitsAndStatistics, readsInboundMail, keepsWebhooks, confirmsASender, erasesAnAddress,
	} {
		js.world = w.onServer(fmt.Sprint("Chapter ", i))
		chapter(js)
	}
	equal(t, "the calls that were never made", js.server("uncalled").body, "[]")
}

func provesADomain(js npmSDK) {
	d := js.account("createDomain", object{"Name": "acme.test"}).shows("DKIMHost", "", "DKIMUpdateStatus", "Pending", "DKIMVerified", false)
	id := d.number("ID")
	js.account("rotateDomainDKIM", id).refusedWith(505, "This DKIM is already being renewed.")
	js.account("editDomain", id, object{"ReturnPathDomain": "pm-bounces.acme.test"}).shows("ReturnPathDomain", "pm-bounces.acme.test")
	js.account("verifyDomainDKIM", id).shows("DKIMVerified", false)
	js.account("verifyDomainReturnPath", id).shows("ReturnPathDomainVerified", false)
	js.dns.AddTXT(d.text("DKIMPendingHost"), d.text("DKIMPendingTextValue"))
	js.dns.Add("pm-bounces.acme.test. 60 IN CNAME " + d.text("ReturnPathDomainCNAMEValue") + ".")
	js.account("verifyDomainDKIM", id).shows("DKIMVerified", true, "DKIMHost", d.text("DKIMPendingHost"), "DKIMPendingHost", "", "DKIMUpdateStatus", "Verified")
	js.account("verifyDomainReturnPath", id).shows("ReturnPathDomainVerified", true)
	js.account("verifyDomainSPF", id).shows("SPFVerified", true)
	rotated := js.account("rotateDomainDKIM", id).shows("DKIMHost", d.text("DKIMPendingHost"), "DKIMUpdateStatus", "Pending")
	js.account("getDomain", id).shows("Name", "acme.test", "DKIMPendingTextValue", rotated.text("DKIMPendingTextValue"))

	other := js.account("createDomain", object{"Name": "other.test"}).number("ID")
	js.account("getDomains").shows("TotalCount", 2, "Domains.*.DKIMVerified", "[true false]")
	js.account("getDomains", object{"count": 1, "offset": 1}).shows("TotalCount", 2, "Domains.*.Name", "[other.test]")
	js.account("deleteDomain", other).shows("Message", "Domain other.test removed.")
	js.account("getDomain", other).refusedWith(510)
}

func editsServers(js npmSDK) {
	settings := object{
		"Name": "Staging Area", "Color": "red", "SmtpApiActivated": false, "RawEmailEnabled": true, "PostFirstOpenOnly": true, "InboundSpamThreshold": 7,
		"TrackOpens": true, "TrackLinks": "HtmlOnly", "IncludeBounceContentInHook": true, "EnableSmtpApiErrorHooks": true, "DeliveryType": "Sandbox",
	}
	for _, kind := range []string{"Inbound", "Bounce", "Open", "Delivery", "Click"} {
		settings[kind+"HookUrl"] = js.hooks.URL() + "/" + kind
	}
	made := js.account("createServer", settings).expect(200)
	id := made.number("ID")
	edited := js.account("editServer", id, object{"Color": nil, "DeliveryType": "Live"})
	for name, value := range settings {
		made.shows(name, value)
		edited.shows(name, value)
	}
	js.account("getServer", id).shows("ApiTokens", made.text("ApiTokens"), "InboundAddress", made.text("InboundHash")+"@"+hostname)
	js.account("getServers", object{"name": "ging a"}).shows("TotalCount", 1, "Servers.*.ID", []any{id})
	js.account("getServers", object{"count": 1, "offset": 2}).shows("TotalCount", 3, "Servers.*.ID", []any{id})

	token := made.text("ApiTokens.0")
	sent := js.invoke("server", token, "sendEmail", pmEmail(object{"From": "any@where.test"})).text("MessageID")
	js.postedTo(js.hooks, sent).shows("RecordType", "Delivery", "ServerID", id)
	js.invoke("server", token, "getOutboundMessageDetails", sent).shows("Sandboxed", true, "MessageEvents.*.Type", "[Delivered]")
	equal(js.t, "mail that left", len(js.mx.Messages()), 0)
	js.invoke("server", token, "editServer", object{"OpenHookUrl": "", "TrackOpens": false}).shows("OpenHookUrl", "", "TrackOpens", false, "TrackLinks", "HtmlOnly")
	js.invoke("server", token, "getServer").shows("ID", id, "OpenHookUrl", "", "ClickHookUrl", settings["ClickHookUrl"])
	js.account("deleteServer", id).shows("Message", fmt.Sprintf("Server %s removed.", id))
	js.invoke("server", token, "getServer").expect(401, "InvalidAPIKeyError")
	js.account("getServer", id).refusedWith(601)
}

func keepsStreams(js npmSDK) {
	const handling, ids = "SubscriptionManagementConfiguration.UnsubscribeHandlingType", "MessageStreams.*.ID"
	js.finds("getMessageStreams", object{}, ids, "outbound", "inbound", "broadcast")
	js.server("createMessageStream", object{"ID": "news", "Name": "News", "MessageStreamType": "Broadcasts"}).
		shows("ServerID", js.serverID, handling, "Postmark", "UpdatedAt", nil, "Description", nil)
	edited := js.server("editMessageStream", "news", object{"Description": "Weekly", "SubscriptionManagementConfiguration": object{"UnsubscribeHandlingType": "Custom"}})
	js.server("getMessageStream", "news").shows("Name", "News", "Description", "Weekly", handling, "Custom", "UpdatedAt", edited.text("UpdatedAt"))
	js.finds("getMessageStreams", object{"messageStreamType": "Broadcasts"}, ids, "broadcast", "news")

	contains(js.t, "the purge date", js.server("archiveMessageStream", "news").shows("ID", "news").text("ExpectedPurgeDate"), "T")
	js.finds("getMessageStreams", object{"messageStreamType": "Broadcasts"}, ids, "broadcast")
	js.finds("getMessageStreams", object{"includeArchivedStreams": true}, ids, "outbound", "inbound", "broadcast", "news")
	js.server("sendEmail", pmEmail(object{"MessageStream": "news"})).refusedWith(1235)
	js.server("createWebhook", object{"Url": js.hooks.URL(), "MessageStream": "news"}).refusedWith(1350)
	js.server("unarchiveMessageStream", "news").shows("ArchivedAt", nil, "ExpectedPurgeDate", nil)
	js.server("sendEmail", pmEmail(object{"MessageStream": "news"})).shows("ErrorCode", 0)
}

func suppressionsOf(addresses ...string) object {
	list := []object{}
	for _, address := range addresses {
		list = append(list, object{"EmailAddress": address})
	}
	return object{"Suppressions": list}
}

func keepsSuppressions(js npmSDK) {
	const hard, angry, manual = "hardbounce@bounce-testing.postmarkapp.com", "angry@example.test", "by+hand@example.test"
	js.await(js.pmSend(object{"To": hard}), "status", "bounced")
	js.complain(angry, nil)
	js.server("createSuppressions", "outbound", suppressionsOf("By+Hand@example.test", "nobody")).
		shows("Suppressions.*.Status", "[Suppressed Failed]", "Suppressions.*.Message", "[<nil> An invalid email address was provided.]")
	dump := func(stream string, filter object, want ...string) reply {
		js.t.Helper()
		return js.server("getSuppressions", stream, filter).shows("Suppressions.*.EmailAddress", want)
	}
	dump("outbound", object{"fromDate": easternDay(-1), "toDate": easternDay(0)}, manual, angry, hard).shows(
		"Suppressions.*.SuppressionReason", "[ManualSuppression SpamComplaint HardBounce]", "Suppressions.*.Origin", "[Customer Recipient Recipient]")
	dump("outbound", object{"suppressionReason": "HardBounce"}, hard)
	dump("outbound", object{"origin": "Customer"}, manual)
	dump("outbound", object{"emailAddress": manual}, manual)
	for _, none := range []object{{"emailAddress": "nobody"}, {"origin": "Admin"}, {"fromDate": easternDay(1)}, {"toDate": easternDay(-2)}} {
		dump("outbound", none)
	}
	dump("broadcast", object{})

	refusal := js.server("sendEmail", pmEmail(object{"To": "Angry@example.test", "Cc": manual})).refusedWith(406)
	equal(js.t, "what the SDK made of it", refusal.text("name")+refusal.text("recipients"), fmt.Sprint("InactiveRecipientsError", []string{angry, manual}))
	js.server("deleteSuppressions", "outbound", suppressionsOf(hard, manual, "never@example.test", angry)).shows(
		"Suppressions.*.Status", "[Deleted Deleted Deleted Failed]", "Suppressions.3.Message", "You do not have the required authority to change this suppression.")
	dump("outbound", object{}, angry)
	js.server("getBounces", object{"type": "HardBounce"}).shows("Bounces.*.Inactive", "[false]")
}

// complain sends an email that its recipient then reports as spam.
func (w *world) complain(address string, tag any) string {
	w.t.Helper()
	id := w.pmSend(object{"To": address, "Tag": tag})
	w.await(id, "status", "delivered")
	m := w.mx.AwaitTo(w.t, address)
	w.returnTo(m.From, arf("abuse", string(m.Data)))
	w.await(id, "status", "complained")
	return id
}

func keepsWebhooks(js npmSDK) {
	hooks, on := testbed.StartReceiver(js.t), object{"Enabled": true}
	id := js.server("createWebhook", object{
		"Url": hooks.URL(), "HttpAuth": object{"Username": "me", "Password": "secret"}, "HttpHeaders": []object{{"Name": "X-Key", "Value": "7"}},
		"Triggers": object{"Delivery": on, "Open": object{"Enabled": true, "PostFirstOpenOnly": true}},
	}).shows("MessageStream", "outbound", "Triggers.Bounce", "map[Enabled:false IncludeContent:false]").number("ID")
	idle := js.server("createWebhook", object{"Url": hooks.URL(), "MessageStream": "broadcast"}).number("ID")
	js.server("editWebhook", id, object{"Triggers": object{"Bounce": on}}).expect(200)
	js.server("getWebhook", id).shows("Url", hooks.URL(), "HttpAuth.Password", "secret", "HttpHeaders.*.Value", "[7]",
		"Triggers.Open", "map[Enabled:true PostFirstOpenOnly:true]", "Triggers.Bounce.Enabled", true, "Triggers.Click.Enabled", false)
	js.server("getWebhooks").shows("Webhooks.*.ID", []any{id, idle})
	js.server("getWebhooks", object{"messageStream": "broadcast"}).shows("Webhooks.*.ID", []any{idle})

	js.await(js.pmSend(object{"MessageStream": "broadcast"}), "status", "delivered")
	post := js.postedTo(hooks, js.pmSend(object{"Metadata": object{"Order": "7"}})).shows("RecordType", "Delivery", "Metadata.Order", 7)
	equal(js.t, "the credentials", post.header.Get("Authorization")+post.header.Get("X-Key"), "Basic bWU6c2VjcmV07")
	path := "/webhooks/" + id.String()
	js.awaitGet(path+"/statistics", "Metrics.SuccessCount", 1).shows("MetricsByTrigger.Delivery.TotalRequests", 1)
	equal(js.t, "posts", len(hooks.Hooks()), 1)

	js.byServer("POST", path+"/verify", nil).shows("Success", true, "Results.*.TriggerType", "[Open Delivery Bounce]")
	hooks.Respond(func(testbed.Hook) int { return 500 })
	js.byServer("POST", path+"/verify", nil).shows("Success", false, "Results.*.StatusCode", "[500 500 500]")
	js.server("editWebhook", id, object{"Verify": true}).refusedWith(1364)
	js.server("editWebhook", id, object{"MessageStream": "broadcast"}).refusedWith(1357)
	js.server("deleteWebhook", id).shows("Message", fmt.Sprintf("Webhook %s removed.", id))
	js.server("getWebhook", id).refusedWith(1352, "not found")
}

var confirmLink = regexp.MustCompile(`http://\S+/confirm/\S+`)

func confirmsASender(js npmSDK) {
	const owner = "owner@example.test"
	id := js.account("createSenderSignature", object{"FromEmail": owner, "Name": "Owner", "ConfirmationPersonalNote": "It is for the shop."}).
		shows("Confirmed", false, "Domain", "example.test", "EmailAddress", owner, "DKIMUpdateStatus", "Pending").number("ID")
	send := func(from string) reply {
		return js.server("sendEmail", pmEmail(object{"From": from, "To": "buyer@example.test"}))
	}
	send(owner).refusedWith(400, "("+owner+") is not a Sender Signature")
	question := js.letterTo(owner).text
	contains(js.t, "the question", question, "It is for the shop.")
	before := len(js.mx.Messages())
	js.account("resendSenderSignatureConfirmation", id).shows("Message", "Confirmation email for Sender Signature "+owner+" was re-sent.")
	equal(js.t, "the second question", read(js.t, js.mx.Await(js.t, before+1)[before]).text, question)
	js.finds("getOutboundMessages", object{}, "Messages.*.Subject")

	link := confirmLink.FindString(question)
	js.visit("GET", altered(link), firefox, "").expect(404)
	js.visit("HEAD", link, firefox, "")
	js.account("getSenderSignature", id).shows("Confirmed", false)
	js.visit("GET", link, firefox, "").expect(200, owner)
	js.account("editSenderSignature", id, object{"Name": "The Owner", "ReplyToEmail": "shop@example.test"}).
		shows("Confirmed", true, "Name", "The Owner", "ReplyToEmailAddress", "shop@example.test")
	send(strings.ToUpper(owner)).shows("ErrorCode", 0)
	equal(js.t, "Reply-To", js.letterTo("buyer@example.test").addresses("Reply-To"), "[<shop@example.test>]")
	send("colleague@example.test").refusedWith(400)
	js.account("resendSenderSignatureConfirmation", id).refusedWith(506)
	js.account("verifySenderSignatureSPF", id).shows("EmailAddress", owner, "SPFVerified", false)
	js.account("requestNewDKIMForSenderSignature", id).refusedWith(505)

	js.account("createSenderSignature", object{"FromEmail": "me@no-mx.test", "Name": "Unreachable"}).shows("Confirmed", false)
	js.account("getSenderSignatures", object{"count": 1, "offset": 0}).shows("TotalCount", 2, "SenderSignatures.*.Confirmed", "[true]")
	js.account("deleteSenderSignature", id).shows("Message", "Signature "+owner+" removed.")
	send(owner).refusedWith(400)
	js.visit("GET", link, firefox, "").expect(404)
}

// altered changes one letter near the end of a link.
func altered(link string) string {
	text, at := []byte(link), len(link)-3
	if text[at] = 'A'; link[at] == 'A' {
		text[at] = 'B'
	}
	return string(text)
}

func erasesAnAddress(js npmSDK) {
	js.await(js.pmSend(object{"To": "leaver@example.test"}), "status", "delivered")
	js.pmSend(nil)
	id := js.account("requestDataRemoval", object{"RequestedBy": "dpo@example.test", "RequestedFor": "leaver@example.test", "NotifyWhenCompleted": true}).
		shows("Status", "Pending").number("ID")
	until(js.t, "Status", "Done", func() reply { return js.account("getDataRemovalStatus", id) })
	js.finds("getOutboundMessages", object{}, "Messages.*.Recipients", "[ana@example.test]")
	contains(js.t, "the notice", js.letterTo("dpo@example.test").text, "removal "+id.String()+" is done")
}
