package e2e

import (
	"encoding/json"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestPostmarkTakesWhatEachOfItsSDKsSends(t *testing.T) {
	w := startLive(t)
	const envelope = `"From": "hello@acme.test", "To": "a+b@example.test"`
	w.byServer("POST", "/templates/", `{"name": "N", "alias": "Php", "subject": "{{Key}}{{key}}", "HTMLBody": "H", "TemplateID": 0, "Active": false}`).shows("Active", true)
	sent := w.byServer("POST", "/email/", `{`+envelope+`, "Cc": "", "Bcc": null, "ReplyTo": "", "Tag": "", "HtmlBody": "<img src=\"cid:b.png\">", "TextBody": "",
		"TrackLinks": "", "TrackOpens": "False", "Metadata": [], "Headers": null, "TemplateId": null, "Attachments": [
		{"Name": "a.txt", "Content": "aG\nk=\n", "ContentType": "text/plain", "ContentId": "a.txt"},
		{"Name": "b.png", "Content": "aGk=", "ContentType": "image/png", "ContentId": "b.png"},
		{"Name": "c.png", "Content": "aGk=", "ContentType": "image/png", "ContentID": "cid:c"}]}`).expect(200)
	l := w.letterTo("a+b@example.test")
	equal(t, "the files", []any{l.files["a.txt"], l.contentIDs}, "[hi map[a.txt: b.png:<b.png> c.png:<c>]]")
	stamp := sent.text("SubmittedAt")
	equal(t, "the form of "+stamp, regexp.MustCompile(`^[\d-]{10}T[\d:]{8}\.\d{7}-0[45]:00$`).MatchString(stamp), true)
	w.await(sent.text("MessageID"), "status", "delivered")

	const zoneless = "2006-01-02T15:04:05"
	at := must(time.Parse(time.RFC3339, stamp))
	for _, c := range []struct{ route, body, path, want string }{
		{"GET /Server/", "null", "ID", w.serverID},
		{"GET /deliveryStats/", "null", "Bounces", "[map[Count:0 Name:All]]"},
		{"PUT /server", `{"color": "TURQOISE", "trackLinks": "textonly", "Name": null, "ID": 5}`, "Color", "turquoise"},
		{"PUT /server", `{"RawEmailEnabled": "true", "TrackLinks": null}`, "TrackLinks", "TextOnly"},
		{"PUT /domains/1/verifyDKIM", "", "DKIMVerified", "true"},
		{"PUT /domains/1/verifyreturnpath/", "null", "ReturnPathDomainVerified", "true"},
		{"POST /message-streams/broadcast/archive", "", "ID", "broadcast"},
		{"GET /message-streams/?IncludeArchivedStreams=False&MessageStreamType=All&count=1&offset=0", "", "TotalCount", "2"},
		{"GET /message-streams?includearchivedstreams=1", "", "TotalCount", "3"},
		{"POST /message-streams/broadcast/unarchive", "{}", "ArchivedAt", "<nil>"},
		{"GET /templates/?Count=1&Offset=0&templatetype=standard", "", "Templates.*.Alias", "[Php]"},
		{"GET /messages/outbound/?recipient=a+b@example.test&FromEmail=hello@acme.test&MessageStream=Outbound", "", "TotalCount", "1"},
		{"GET /messages/outbound?count=0", "", "Messages", "[]"},
		{"GET /messages/outbound?tag=%00%ff&subject=100%", "", "TotalCount", "0"},
		{"GET /messages/outbound?FromDate=2021-1-5&todate=" + at.Format(time.DateOnly), "", "TotalCount", "1"},
		{"GET /messages/outbound?fromdate=" + at.Add(-2*time.Hour).Format(zoneless) + "&todate=" + at.Add(2*time.Hour).Format(zoneless), "", "TotalCount", "1"},
		{"GET /messages/outbound?fromdate=" + stamp[:27] + "&todate=" + at.UTC().Format(time.RFC3339), "", "TotalCount", "1"},
		{"GET /messages/outbound?fromdate=" + at.In(time.FixedZone("", 7200)).Format(time.RFC3339), "", "TotalCount", "1"},
		{"GET /messages/outbound?todate=" + at.Add(-time.Second).Format(zoneless), "", "TotalCount", "0"},
		{"GET /messages/outbound/" + strings.ToUpper(sent.text("MessageID")) + "/Details", "", "Metadata", "map[]"},
		{"GET /messages/outbound/opens/?clientName=x", "", "Opens", "[]"},
		{"GET /bounces/?inactive=True", "", "Bounces", "[]"},
		{"GET /bounces/tags", "", "*", "[]"},
		{"GET /webhooks/?count=1", "", "Webhooks", "[]"},
		{"GET /stats/outbound/?type=x", "", "Sent", "1"},
		{"PUT /templates/push", `{"SourceServerId": "` + w.serverID + `", "DestinationServerID": "1000"}`, "TotalCount", "1"},
		{"POST /email", `{"From": "hello@acme.test, b@other.test", "Bcc": "c@example.test", "TextBody": "T"}`, "To", "<nil>"},
		{"POST /email/batch", `[]`, "*", "[]"},
		{"POST /email/batchWithTemplates", `{"Messages": [{` + envelope + `, "TemplateAlias": "php", "TemplateID": 0, "Subject": "", "TemplateModel": []}]}`, "*.ErrorCode", "[0]"},
		{"POST /email/withTemplate/", `{"From": "hello@acme.test", "To": "case@example.test", "TemplateAlias": "Php", "TemplateModel": {"Key": 1, "key": 2}}`, "Message", "OK"},
		{"POST /data-removals/", `{"Recipient": "nobody@example.test"}`, "Status", "Pending"},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		chunked := io.MultiReader(strings.NewReader(c.body))
		r := w.plain(method, path, chunked, "x-postmark-server-token", strings.ToUpper(w.key), "x-postmark-account-token", strings.ToUpper(w.accountToken))
		equal(t, c.route+": "+r.body, []any{r.status, r.text(c.path)}, []any{200, c.want})
	}
	equal(t, "keys of a model that differ in case", w.letterTo("case@example.test").subject(), "12")
}

func TestPostmarkTestTokenAndTestAddressesSendNothing(t *testing.T) {
	w := startLive(t)
	trial := func(path string, body any) reply {
		return w.plain("POST", path, body, "X-Postmark-Server-Token", "POSTMARK_API_TEST")
	}
	id := trial("/email", pmEmail(object{"From": "any@where.test", "MessageStream": "own"})).shows("Message", "Test job accepted", "ErrorCode", 0).text("MessageID")
	equal(t, "the length of the id", len(id), 36)
	trial("/email/batch", []object{pmEmail(nil), pmEmail(object{"TextBody": nil})}).shows("*.ErrorCode", "[0 300]")
	trial("/email", pmEmail(object{"To": "nobody"})).refusedWith(300)
	trial("/templates", object{}).expect(401)
	w.byServer("GET", "/messages/outbound/"+id, nil).refusedWith(701)
	lacks(t, "the log", w.stderr.String(), strings.ReplaceAll(id, "-", ""))

	bounces := w.addEndpoint(object{"format": "postmark", "events": []string{"Bounce"}})
	for _, c := range []struct {
		local, header, class string
		inactive             bool
	}{
		{"HardBounce", "", "HardBounce", true}, {"soft_bounce", "", "SoftBounce", false}, {"TRANSIENT", "", "Transient", false},
		{"spamcomplaint", "", "HardBounce", true}, {"other", "", "HardBounce", true}, {"test", "dmarc_policy", "DMARCPolicy", false},
	} {
		message := object{"To": c.local + "@bounce-testing.postmarkapp.com"}
		if c.header != "" {
			message["Headers"] = []object{{"Name": "X-PM-Bounce-Type", "Value": c.header}}
		}
		id := w.pmSend(message)
		post := w.postedTo(bounces.Receiver, id).shows("Type", c.class, "Inactive", c.inactive)
		w.byServer("GET", "/bounces/"+post.text("ID"), nil).shows("Type", c.class, "Inactive", c.inactive, "MessageID", id)
	}
	w.byServer("POST", "/email", pmEmail(object{"To": "hardbounce@bounce-testing.postmarkapp.com"})).refusedWith(406)
	w.await(w.pmSend(object{"To": "any@blackhole.postmarkapp.com"}), "status", "delivered")
	equal(t, "connections and lookups", w.mx.Connections()+w.dns.Asked("bounce-testing.postmarkapp.com")+w.dns.Asked("blackhole.postmarkapp.com"), 0)
}

func TestNodemailerSetsPostmarksHeaders(t *testing.T) {
	w := startLive(t)
	message := func(to string, headers object) object {
		return object{"from": sender, "to": to, "subject": to, "html": `<a href="https://app.example/">Go</a>`, "text": "https://app.example/", "messageId": "<" + to + ">", "headers": headers}
	}
	host, port, _ := net.SplitHostPort(w.submission)
	out, err := nodeScript(t, "nodemailer", host, port, w.key, string(must(json.Marshal([]object{
		message("one@example.test", object{
			"X-PM-Tag": "Grüße", "X-PM-Metadata-color": []string{"red", "blue"}, "X-PM-TrackOpens": "true", "X-PM-TrackLinks": "HtmlOnly", "X-PM-KeepID": "true",
		}),
		message("two@example.test", object{"X-PM-Message-Stream": "broadcast", "X-PM-Track-Opens": "True", "X-PM-Track-Links": "TextOnly"}),
		message("x@bounce-testing.postmarkapp.com", object{"X-PM-Bounce-Type": "SoftBounce"}),
		message("three@example.test", object{"X-PM-Message-Stream": "none"}),
		message("three@example.test", object{"X-PM-TrackLinks": "All"}),
	})))).Output()
	check(t, err)
	replies := reply{t: t, body: string(out)}
	details := func(i string) reply {
		return w.byServer("GET", "/messages/outbound/"+emailID.FindString(replies.text(i))+"/details", nil)
	}
	details("0").shows("Tag", "Grüße", "Metadata", "map[Color:red Color1:blue]", "TrackOpens", true, "TrackLinks", "HtmlOnly")
	details("1").shows("MessageStream", "broadcast", "TrackOpens", true, "TrackLinks", "TextOnly")
	w.awaitGet("/bounces", "Bounces.*.Type", "[SoftBounce]")
	equal(t, "the refusals", replies.text("3")[:1]+replies.text("4")[:1], "55")
	contains(t, "the refusals", replies.body, "no stream of this server", "X-PM-TrackLinks")

	m := w.mx.AwaitTo(t, "one@example.test")
	l := read(t, m)
	equal(t, "what arrived", []any{l.header.Get("Message-Id"), len(linksIn(l.html)), len(linksIn(l.text))}, "[<one@example.test> 2 0]")
	lacks(t, "the message", strings.ToLower(string(m.Data)), "x-pm-")
	w.verifyDKIM(m)
}

// A customer gives each of its tenants a server, a domain and a webhook, with these bodies.
func TestTenantIsProvisionedThroughPostmarksAPI(t *testing.T) {
	w := start(t)
	const name = "orders.acme.prod.mail.test"
	server := w.byAccount("POST", "/servers", `{"Name": "acme-prod", "DeliveryType": "Live", "SmtpApiActivated": true, "RawEmailEnabled": false,
		"TrackOpens": true, "TrackLinks": "HtmlAndText"}`).shows("DeliveryType", "Live")
	w.key = server.text("ApiTokens.0")
	d := w.byAccount("POST", "/domains", `{"Name": "`+name+`", "ReturnPathDomain": "pm-bounces.`+name+`"}`).shows("ReturnPathDomainCNAMEValue", hostname)
	w.byServer("POST", "/webhooks", `{"Url": "`+w.hooks.URL()+`/v1/shop-access/email/postmark-events", "MessageStream": "outbound",
		"HttpHeaders": [{"Name": "Authorization", "Value": "Bearer webhook-token"}], "Triggers": {"Delivery": {"Enabled": true},
		"Bounce": {"Enabled": true, "IncludeContent": false}, "SpamComplaint": {"Enabled": true, "IncludeContent": false}}}`).expect(200)
	w.dns.AddTXT(d.text("DKIMPendingHost"), d.text("DKIMPendingTextValue"))
	w.dns.Add("pm-bounces." + name + ". 60 IN CNAME " + hostname + ".")
	domain := "/domains/" + d.text("ID")
	w.byAccount("PUT", domain+"/verifyDkim", nil).shows("DKIMVerified", true)
	w.byAccount("PUT", domain+"/verifyReturnPath", nil).shows("ReturnPathDomainVerified", true)
	w.byAccount("POST", domain+"/verifyspf", nil).shows("SPFVerified", true)

	send := func(to string) string {
		return w.byServer("POST", "/email", `{"From": "procurement@`+name+`", "To": "`+to+`", "Cc": "", "ReplyTo": "user@tenant-company.test",
			"Subject": "Order ORD-00123 from TenantName", "HtmlBody": "<html>...</html>", "TextBody": "Plain text fallback (optional)",
			"Attachments": [{"Name": "PO-ORD-00123.pdf", "Content": "JVBERg==", "ContentType": "application/pdf"}], "MessageStream": "outbound"}`).
			shows("To", to, "ErrorCode", 0, "Message", "OK").text("MessageID")
	}
	w.mx.Reject("gone@example.test", "550 5.1.1 no such user")
	id, bounced := send("supplier@example.test"), send("gone@example.test")
	m := w.mx.AwaitTo(t, "supplier@example.test")
	w.verifyDKIM(m)
	equal(t, "the order", read(t, m).files["PO-ORD-00123.pdf"], "%PDF")
	post := w.postedTo(w.hooks, id, "DeliveredAt").shows("RecordType", "Delivery", "Recipient", "supplier@example.test")
	equal(t, "the webhook's token", post.header.Get("Authorization"), "Bearer webhook-token")
	bounce := "/bounces/" + w.postedTo(w.hooks, bounced, "BouncedAt", "Description").shows("Type", "HardBounce", "Content", nil).text("ID")
	w.returnTo(m.From, arf("abuse", string(m.Data)))
	w.postedTo(w.hooks, id, "SpamComplaint").shows("Recipient", "supplier@example.test", "Type", "SpamComplaint")

	period := "?fromdate=" + easternDay(-1) + "&todate=" + easternDay(0)
	for _, c := range [][3]string{
		{"/deliverystats", "InactiveMails", "2"},
		{"/bounces?count=10&offset=0&type=HardBounce", "Bounces.*.MessageID", "[" + bounced + "]"},
		{bounce, "Email", "gone@example.test"},
		{"/bounces/tags", "*", "[]"},
		{"/messages/outbound?count=10&offset=0&recipient=supplier@example.test&tag=", "Messages.*.MessageID", "[" + id + "]"},
		{"/messages/outbound/" + id + "/details", "TrackOpens", "true"},
		{"/messages/outbound/" + id + "/dump", "Body", string(m.Data)},
		{"/stats/outbound" + period, "BounceRate", "50"},
		{"/stats/outbound/sends" + period, "Sent", "2"},
		{"/stats/outbound/bounces" + period, "HardBounce", "1"},
		{"/stats/outbound/spam" + period, "SpamComplaint", "1"},
	} {
		w.byServer("GET", c[0], nil).shows(c[1], c[2])
	}
	w.byServer("PUT", bounce+"/activate", nil).shows("Bounce.Inactive", false)
	w.byAccount("POST", domain+"/rotatedkim", nil).shows("DKIMHost", d.text("DKIMPendingHost"), "DKIMUpdateStatus", "Pending")
	w.byAccount("GET", domain, nil).shows("DKIMVerified", true)
	w.byAccount("DELETE", domain, nil).shows("ErrorCode", 0)
	w.byAccount("GET", "/domains?count=10&offset=0", nil).shows("TotalCount", 0)
	w.byAccount("DELETE", "/servers/"+server.text("ID"), nil).shows("ErrorCode", 0)
	w.byServer("GET", "/server", nil).expect(401)
}
