package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

// long is a JSON string of n letters.
func long(n int) string { return `"` + strings.Repeat("x", n) + `"` }

func TestPostmarkRefusalsHaveTheirCodesAndChangeNothing(t *testing.T) {
	w := startLive(t)
	const (
		noSuchID = "b7bc2f4a-e38e-4336-af7d-e6c392c2f817"
		envelope = `"From": "hello@acme.test", "To": "ana@example.test"`
		stream   = `"Name": "N", "MessageStreamType": "Transactional"`
		content  = `"Name": "N", "Subject": "S", "TextBody": "T"`
		noStream = "The message stream for the provided 'ID' was not found."
		noID     = "The 'TemplateId' associated with this request is not valid or was not found."
	)
	url := `"Url": "` + w.hooks.URL() + `"`
	w.byServer("POST", "/templates", `{"Alias": "taken", `+content+`}`).expect(200)
	w.byServer("POST", "/triggers/inboundrules", `{"Rule": "spam.test"}`).expect(200)
	w.byServer("PUT", "/server", `{"InboundDomain": "in.acme.test"}`).expect(200)
	signature := "/senders/" + w.byAccount("POST", "/senders", `{"FromEmail": "me@acme.test", "Name": "Me"}`).expect(200).text("ID")
	hook := "/webhooks/" + w.byServer("POST", "/webhooks", `{`+url+`}`).expect(200).text("ID")
	other := w.onServer("Other")
	other.byServer("POST", "/templates", `{"Name": "L", "Alias": "taken", "TemplateType": "Layout", "TextBody": "{{{@content}}}"}`).expect(200)
	push := func(from, to string) string {
		return `{"SourceServerID": ` + from + `, "DestinationServerID": ` + to + `, "PerformChanges": true}`
	}
	state := func() (all string) {
		for _, path := range []string{"/server", "/templates", "/message-streams", "/webhooks", "/triggers/inboundrules", "/messages/outbound", "/email/bulk"} {
			all += w.byServer("GET", path, nil).expect(200).body
		}
		return all + w.byAccount("GET", "/servers", nil).body + w.byAccount("GET", "/domains", nil).body + w.byAccount("GET", "/senders", nil).body
	}
	before := state()

	for _, c := range []struct {
		code              int
		route, body, text string
	}{
		{13, "GET /email/bulk?paginationKey=x", "", ""},
		{300, "POST /email", `{"To": "ana@example.test", "TextBody": "T"}`, "Invalid 'From' address: ''."},
		{300, "POST /email", `{` + envelope + `, "Cc": "a@localhost", "TextBody": "T"}`, "Invalid 'Cc' address: 'a@localhost'."},
		{300, "POST /email", `{` + envelope + `, "Bcc": "jö@example.test", "TextBody": "T"}`, "Invalid 'Bcc' address: 'jö@example.test'."},
		{300, "POST /email", `{` + envelope + `, "ReplyTo": "x", "TextBody": "T"}`, "Invalid 'Reply-To' address: 'x'."},
		{300, "POST /email", `{` + envelope + `, "TrackLinks": "All", "TextBody": "T"}`, "'TrackLinks'"},
		{300, "POST /email/bulk", `{"From": "hello@acme.test", "TextBody": "T"}`, "'Messages' is required"},
		{300, "POST /email/bulk", `{"From": "hello@acme.test", "TextBody": "T", "Messages": [{"To": "jö@example.test"}]}`, "Invalid 'To' address"},
		{400, "POST /email/bulk", `{"From": "a@other.test", "TextBody": "T", "Messages": [{"To": "a@example.test"}]}`, "not a Sender Signature"},
		{402, "POST /email/batch", `[{`, ""},
		{403, "POST /email/batch", `{}`, "must be an array"},
		{500, "GET /senders?count=-1", "", ""},
		{501, "GET /senders/999", "", ""},
		{502, "PUT " + signature, "", ""},
		{503, "POST /senders", `{"FromEmail": "me@gmail.com", "Name": "Me"}`, ""},
		{504, "POST /senders", `{"FromEmail": "ME@acme.test", "Name": "Me"}`, ""},
		{510, "PUT /domains/x/verifyDkim", "", ""},
		{515, "POST /domains", `{"Name": ` + long(256) + `}`, ""},
		{520, "POST /senders", `{"Name": "Me"}`, "'FromEmail' is required"},
		{521, "PUT " + signature, `{"ConfirmationPersonalNote": ` + long(401) + `}`, ""},
		{522, "POST /senders", `{"FromEmail": "me", "Name": "Me"}`, ""},
		{522, "POST /senders", `{"FromEmail": "me@new.test", "Name": "Me", "ReturnPathDomain": "pm.other.test"}`, "'ReturnPathDomain'"},
		{600, "GET /servers?count=501", "", ""},
		{601, "GET /servers/0", "", ""},
		{601, "GET /servers/1", "", ""},
		{601, "PUT /templates/push", push("0", "1"), "The source and destination servers were not found."},
		{601, "PUT /templates/push", push("1", w.serverID), "The source server was not found."},
		{601, "PUT /templates/push", push(w.serverID, "1"), "The destination server was not found."},
		{603, "PUT /server", `{"Name": "Other"}`, ""},
		{606, "PUT /server", `{"Name": "New", "BounceHookUrl": "no url"}`, ""},
		{609, "PUT /server", "", ""},
		{610, "PUT /server", `{"InboundDomain": "in.other.test"}`, ""},
		{611, "PUT /server", `{"InboundSpamThreshold": 31}`, ""},
		{612, "PUT /server", `{"TrackLinks": "All"}`, ""},
		{613, "POST /servers", `{"Name": "N", "DeliveryType": "Test"}`, ""},
		{700, "GET /messages/outbound?count=500&offset=9501", "", ""},
		{700, "GET /messages/outbound?status=lost", "", ""},
		{700, "GET /messages/outbound?metadata_a=1&metadata_b=2", "", ""},
		{700, "GET /messages/outbound/opens?count=501", "", ""},
		{700, "GET /messages/inbound?todate=soon", "", ""},
		{701, "GET /messages/outbound/" + noSuchID + "/details", "", "This message was not found."},
		{701, "GET /messages/outbound/x/dump", "", "This message was not found."},
		{701, "GET /messages/inbound/" + noSuchID + "/details", "", "This message was not found."},
		{800, "GET /triggers/inboundrules?offset=x", "", ""},
		{809, "POST /triggers/inboundrules", "", ""},
		{810, "POST /triggers/inboundrules", `{"Rule": "SPAM.test"}`, ""},
		{812, "DELETE /triggers/inboundrules/999", "", ""},
		{813, "POST /triggers/inboundrules", `{"Rule": "a b"}`, ""},
		{900, "GET /stats/outbound?fromdate=2030-13-01", "", ""},
		{1000, "GET /bounces?type=Medium", "", ""},
		{1000, "GET /bounces?count=-1", "", ""},
		{1001, "GET /bounces/1", "", ""},
		{1001, "PUT /bounces/9223372036854775807/activate", "", ""},
		{1100, "GET /templates?TemplateType=Other", "", ""},
		{1101, "GET /templates/999", "", noID},
		{1101, "GET /templates/a%00%ff", "", "The Template's 'Alias' associated with this request is not valid or was not found."},
		{1101, "POST /templates", `{` + content + `, "LayoutTemplate": "taken"}`, ""},
		{1101, "POST /email/withTemplate", `{` + envelope + `, "TemplateModel": {}}`, noID},
		{1109, "POST /templates/validate", `{}`, ""},
		{1120, "POST /templates", `{"Name": "N", "TextBody": "T"}`, "'Subject'"},
		{1120, "POST /templates", `{"Name": "N", "Subject": "S"}`, "'HtmlBody' or 'TextBody'"},
		{1120, "POST /email/withTemplate", `{` + envelope + `, "TemplateAlias": "taken"}`, "'TemplateModel'"},
		{1121, "PUT /templates/taken", `{"Name": ` + long(201) + `}`, ""},
		{1122, "POST /templates", `{` + content + `, "Alias": "TAKEN"}`, ""},
		{1122, "POST /templates", `{` + content + `, "Alias": "1st"}`, ""},
		{1122, "POST /templates", `{` + content + `, "TemplateType": "Other"}`, ""},
		{1122, "PUT /templates/taken", `{"HtmlBody": "{{#a}}"}`, "The 'HtmlBody' could not be parsed."},
		{1122, "POST /email/bulk", `{"From": "hello@acme.test", "Subject": "{{#a}}", "TextBody": "T", "Messages": [{"To": "a@example.test"}]}`, "'Subject'"},
		{1123, "POST /templates", `{` + content + `, "TemplateType": "Layout"}`, ""},
		{1123, "POST /email/withTemplate", `{` + envelope + `, "TemplateAlias": "taken", "TemplateModel": {}, "Subject": "S"}`, ""},
		{1124, "PUT /templates/push", push("1000", w.serverID), ""},
		{1125, "PUT /templates/push", push(other.serverID, w.serverID), ""},
		{1131, "POST /templates", `{"Name": "N", "TemplateType": "Layout", "HtmlBody": "H"}`, "The layout content placeholder must be present"},
		{1131, "PUT /templates/taken", `{"TextBody": "{{{ @content }}}"}`, "The layout content placeholder must not be present in a non-layout template."},
		{1221, "POST /message-streams", `{"ID": "a", "Name": "N", "MessageStreamType": "Other"}`, ""},
		{1222, "POST /message-streams", `{` + stream + `}`, ""},
		{1223, "POST /message-streams", `{"ID": "a", "MessageStreamType": "Broadcasts"}`, ""},
		{1224, "PATCH /message-streams/outbound", `{"Name": ` + long(101) + `}`, ""},
		{1226, "GET /message-streams/none", "", noStream},
		{1226, "GET /message-streams/none/suppressions/dump", "", noStream},
		{1226, "GET /stats/outbound/sends?messagestream=none", "", noStream},
		{1226, "POST /email/bulk", `{"From": "hello@acme.test", "MessageStream": "none"}`, noStream},
		{1227, "POST /message-streams", `{"ID": ` + long(31) + `, ` + stream + `}`, ""},
		{1228, "POST /message-streams", `{"ID": "a", "Name": "N", "MessageStreamType": "Inbound"}`, ""},
		{1229, "POST /message-streams/outbound/archive", "", ""},
		{1230, "POST /message-streams", `{"ID": "broadcast", ` + stream + `}`, ""},
		{1231, "PATCH /message-streams/outbound", `{"Description": ` + long(1001) + `}`, ""},
		{1233, "POST /message-streams", `{"ID": "pm-a", ` + stream + `}`, ""},
		{1234, "PATCH /message-streams/outbound", `{"Description": "<b>"}`, ""},
		{1236, "POST /email", `{` + envelope + `, "TextBody": "T", "MessageStream": "inbound"}`, ""},
		{1236, "POST /email/bulk", `{"From": "hello@acme.test", "MessageStream": "outbound"}`, ""},
		{1237, "POST /message-streams", `{"ID": "all", ` + stream + `}`, ""},
		{1239, "PATCH /message-streams/broadcast", `{"SubscriptionManagementConfiguration": {"UnsubscribeHandlingType": "None"}}`, ""},
		{1240, "PATCH /message-streams/broadcast", `{"SubscriptionManagementConfiguration": {"UnsubscribeHandlingType": "Other"}}`, ""},
		{1300, "POST /data-removals", `{}`, ""},
		{1301, "GET /data-removals/999", "", ""},
		{1351, "POST /webhooks", `{` + url + `, "MessageStream": "inbound"}`, ""},
		{1354, "POST /webhooks", `{"Url": "no url"}`, "'Url'"},
		{1355, "POST /webhooks", "", ""},
		{1358, "PUT " + hook, `{"HttpHeaders": [{"Name": "a b", "Value": "c"}]}`, ""},
		{1404, "GET /message-streams/outbound/suppressions/dump?SuppressionReason=x", "", ""},
		{1405, "GET /message-streams/outbound/suppressions/dump?Origin=x", "", ""},
		{1409, "POST /message-streams/outbound/suppressions", `{}`, ""},
		{1502, "GET /stats/outbound?fromdate=2030-08-05&todate=2030-08-04", "", ""},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		r := w.plain(method, path, c.body, "X-Postmark-Server-Token", w.key, "X-Postmark-Account-Token", w.accountToken)
		what := fmt.Sprintf("%s %.100s: %s", c.route, c.body, r.body)
		equal(t, what, []any{r.status, r.text("ErrorCode"), r.header.Get("X-PM-ApiErrorCode")}, []any{422, c.code, c.code})
		contains(t, what, r.text("Message"), c.text)
	}
	equal(t, "what is stored", state(), before)
	other.byServer("PUT", "/server", `{"InboundDomain": "in.acme.test"}`).refusedWith(610)
	equal(t, "a bulk request that is missing", w.byServer("GET", "/email/bulk/"+noSuchID, nil).expect(404).text("ErrorCode"), 12)
	w.byServer("GET", "/nothing", nil).expect(404, "ErrorCode")
	equal(t, "no token", w.plain("GET", "/server", nil).expect(401, "Request does not contain a valid Server token").text("ErrorCode"), 10)
}

func TestPostmarkLimitsAdmitTheLastAndRefuseTheNext(t *testing.T) {
	w := start(t)
	text := func(n int) string { return strings.Repeat("x", n) }
	metadata := func(n int) any {
		m := object{}
		for i := range n {
			m[fmt.Sprint("key", i)] = "v"
		}
		return m
	}
	for _, c := range []struct {
		field string
		most  int
		of    func(n int) any
	}{
		{"Cc", 49, func(n int) any { return strings.Join(numbered(n), ",") }},
		{"Subject", 2000, func(n int) any { return "😀" + text(n-2) }},
		{"From", 255, func(n int) any { return text(n-len(" <a@b.test>")) + " <a@b.test>" }},
		{"Tag", 1000, func(n int) any { return text(n) }},
		{"TextBody", 5 << 20, func(n int) any { return text(n) }},
		{"HtmlBody", 5 << 20, func(n int) any { return text(n) }},
		{"Metadata", 10, metadata},
		{"Metadata", 20, func(n int) any { return object{text(n): "v"} }},
		{"Metadata", 80, func(n int) any { return object{"k": text(n)} }},
		{"Metadata", 1, func(n int) any { return object{"k": "v", "kK"[n-1 : n]: "v"} }},
	} {
		w.byServer("POST", "/email", pmEmail(object{c.field: c.of(c.most)})).shows("ErrorCode", 0)
		refusal := w.byServer("POST", "/email", pmEmail(object{c.field: c.of(c.most + 1)})).refusedWith(300, "'"+c.field+"'")
		equal(t, "whether it is about metadata", strings.HasPrefix(refusal.text("Message"), "Invalid metadata content."), c.field == "Metadata")
	}
	attach := func(name string, size int) object {
		return pmEmail(object{"Attachments": []object{{"Name": name, "Content": make([]byte, size), "ContentType": "application/octet-stream"}}})
	}
	const fits = 10<<20/4*3 - 1000 // in base64
	w.byServer("POST", "/email", attach("a.zip", fits)).shows("ErrorCode", 0)
	w.byServer("POST", "/email", attach("a.zip", fits+2000)).expect(413, "10 MB")
	w.byServer("POST", "/email", attach("setup.EXE", 1)).refusedWith(411)

	batch := func(n int, message object) reply {
		one := string(must(json.Marshal(message)))
		return w.plain("POST", "/email/batch", "["+strings.Repeat(one+",", n-1)+one+"]", "X-Postmark-Server-Token", "POSTMARK_API_TEST")
	}
	batch(500, pmEmail(nil)).shows("499.ErrorCode", 0)
	batch(501, pmEmail(nil)).refusedWith(410)
	batch(6, attach("a.zip", fits)).expect(413, "50 MB")
	w.byServer("POST", "/message-streams/outbound/suppressions", suppressionsOf(numbered(50)...)).shows("Suppressions.49.Status", "Suppressed")
	w.byServer("POST", "/message-streams/outbound/suppressions/delete", suppressionsOf(numbered(51)...)).refusedWith(1410)
}
