package e2e

import (
	"strings"

	"github.com/postwain/postwain/internal/testbed"
)

func sendsAndSearches(js npmSDK) {
	const to = `"Doe, Jö" <jo@example.test>`
	first := js.server("sendEmail", pmEmail(object{
		"From": "Åcme <hello@acme.test>", "To": to, "Cc": "cc@example.test", "Bcc": "bcc@example.test", "Subject": "Invoice 100%", "Tag": "Fäktura",
		"HtmlBody": "<b>Due</b>", "Metadata": object{"Order": "7"}, "Headers": []object{{"Name": "Message-ID", "Value": "<own@acme.test>"}},
		"Attachments": []object{{"Name": "a.pdf", "Content": "aGk=", "ContentType": "application/pdf"}},
	})).shows("To", to, "Message", "OK").text("MessageID")
	batch := js.server("sendEmailBatch", []object{
		pmEmail(object{"From": "billing@acme.test", "Subject": "Second", "Metadata": object{"Order": "8"}}),
		pmEmail(object{"To": "nobody"}),
		pmEmail(object{"Subject": "News", "MessageStream": "broadcast"}),
	}).shows("*.ErrorCode", "[0 300 0]", "1", "map[ErrorCode:300 Message:Invalid 'To' address: 'nobody'.]")
	js.await(first, "recipients.*.status", "[delivered delivered delivered]")
	js.await(batch.text("0.MessageID"), "status", "delivered")
	js.send(object{"subject": "Later", "scheduled_at": "in 1 hour"})

	m := js.mx.AwaitTo(js.t, "jo@example.test")
	l := read(js.t, m)
	equal(js.t, "the headers", []string{l.header.Get("X-PM-Message-Id"), must(l.header.Text("X-PM-Tag")), l.header.Get("Message-Id")}, []string{first, "Fäktura", "<own@acme.test>"})
	lacks(js.t, "the message", string(m.Data), "Order")
	js.server("getOutboundMessageDump", first).shows("Body", string(m.Data))
	js.server("getOutboundMessageDetails", first).shows(
		"From", "Åcme <hello@acme.test>", "To", "[map[Email:jo@example.test Name:Doe, Jö]]", "Recipients", "[jo@example.test cc@example.test bcc@example.test]",
		"Bcc.*.Email", "[bcc@example.test]", "Attachments", "[a.pdf]", "Status", "Sent", "Metadata.Order", 7, "HtmlBody", "<b>Due</b>", "Body", string(m.Data),
		"TrackOpens", false, "TrackLinks", "None", "Sandboxed", false, "MessageEvents.*.Type", "[Delivered Delivered Delivered]",
		"MessageEvents.0.Details.DestinationServer", "mx.example.test", "MessageEvents.0.Details.DestinationIP", "127.0.0.1")
	js.byServer("GET", "/messages/outbound/"+first, nil).shows("Tag", "Fäktura")

	finds := func(filter object, want ...string) {
		js.t.Helper()
		js.finds("getOutboundMessages", filter, "Messages.*.Subject", want...)
	}
	finds(object{"fromDate": easternDay(-1), "toDate": easternDay(0)}, "Later", "Second", "Invoice 100%")
	finds(object{"recipient": "BCC@example.test"}, "Invoice 100%")
	finds(object{"fromEmail": "billing@acme.test"}, "Second")
	finds(object{"tag": "Fäktura"}, "Invoice 100%")
	finds(object{"subject": "%"}, "Invoice 100%")
	finds(object{"status": "queued"}, "Later")
	finds(object{"status": "sent"}, "Second", "Invoice 100%")
	finds(object{"status": "processed", "metadata_Order": "8"}, "Second")
	finds(object{"messageStream": "broadcast"}, "News")
	finds(object{"fromDate": easternDay(1)})
	finds(object{"toDate": easternDay(-2)})
	second := batch.text("0.SubmittedAt")
	finds(object{"fromDate": second, "toDate": second}, "Second")
	js.server("getOutboundMessages", object{"count": 1, "offset": 2}).shows("TotalCount", 3, "Messages.*.Attachments", "[[a.pdf]]")
}

func readsBounces(js npmSDK) {
	const gone, late, full, cross = "gone@example.test", "late@example.test", "full@sandbox.postwain.test", "cross@example.test"
	js.mx.Reject(gone, "550 5.1.1 no such user")
	id := js.pmSend(object{"To": gone, "Tag": "welcome"})
	js.await(id, "status", "bounced")
	returned := js.pmSend(object{"To": late, "Tag": "reset"})
	js.await(returned, "status", "delivered")
	js.returnTo(js.mx.AwaitTo(js.t, late).From, dsn(late, "failed", "5.1.1", "550 5.1.1 moved away"))
	js.await(returned, "status", "bounced")
	js.await(js.pmSend(object{"To": full}), "status", "bounced")
	js.complain(cross, nil)
	js.await(js.pmSend(object{"To": gone, "MessageStream": "broadcast"}), "status", "bounced")

	finds := func(filter object, want ...string) {
		js.t.Helper()
		js.finds("getBounces", filter, "Bounces.*.Email", want...)
	}
	finds(object{"fromDate": easternDay(-1), "toDate": easternDay(0)}, cross, full, late, gone)
	finds(object{"type": "HardBounce"}, late, gone)
	finds(object{"inactive": true}, cross, late, gone)
	finds(object{"inactive": false}, full)
	finds(object{"emailFilter": "E@EXAMPLE"}, late, gone)
	finds(object{"tag": "reset"}, late)
	finds(object{"messageID": id}, gone)
	finds(object{"messageStream": "broadcast"}, gone)
	finds(object{"fromDate": easternDay(1)})
	finds(object{"toDate": easternDay(-2)})
	js.server("getBounces", object{"count": 1, "offset": 1}).shows("TotalCount", 4, "Bounces.*.Type", "[SoftBounce]")
	js.server("getDeliveryStatistics").shows("InactiveMails", 4, "Bounces.0", "map[Count:5 Name:All]",
		"Bounces.*.Type", "[<nil> HardBounce SoftBounce SpamComplaint]", "Bounces.*.Count", "[5 3 1 1]")
	js.server("getBounceCounts").shows("HardBounce", 3, "SoftBounce", 1, "Transient", 0)
	js.server("getSpamComplaintsCounts").shows("SpamComplaint", 1)
	js.server("getOutboundOverview").shows("Sent", 5, "Bounced", 4, "BounceRate", 80, "SpamComplaints", 1, "SpamComplaintsRate", 20)

	all := js.server("getBounces")
	complaint, withDump, hard := all.number("Bounces.0.ID"), all.number("Bounces.2.ID"), all.number("Bounces.3.ID")
	contains(js.t, "the details", js.server("getBounce", hard).shows(
		"RecordType", "Bounce", "TypeCode", 1, "Name", "Hard bounce", "Tag", "welcome", "MessageID", id, "ServerID", js.serverID, "MessageStream", "outbound",
		"From", "hello@acme.test", "Subject", "Hello", "Inactive", true, "CanActivate", true, "DumpAvailable", false).text("Details"), "550 5.1.1 no such user")
	js.server("getBounceDump", hard).shows("Body", "")
	dump := js.server("getBounceDump", withDump).expect(200, "moved away").text("Body")
	js.server("getBounce", withDump).shows("DumpAvailable", true, "Content", dump)
	details := js.server("getOutboundMessageDetails", id).shows("Status", "Sent")
	contains(js.t, "the events", details.text("MessageEvents.*.Details"), "BounceID:"+hard.String(), "Origin:Recipient SuppressSending:True")

	js.server("getBounce", complaint).shows("TypeCode", 100001, "CanActivate", false)
	js.server("activateBounce", complaint).refusedWith(1003)
	js.server("activateBounce", hard).shows("Message", "OK", "Bounce.Inactive", false)
	js.server("getDeliveryStatistics").shows("InactiveMails", 3)
	js.await(js.pmSend(object{"To": gone}), "status", "bounced")
	js.server("getBounce", hard).shows("Inactive", false)
}

func readsVisitsAndStatistics(js npmSDK) {
	const ann, bob, cy = "ann@example.test", "bob@example.test", "cy@example.test"
	tracked := object{"HtmlBody": `<a href="https://app.example/a">A</a>`, "TextBody": "https://app.example/b", "TrackOpens": true, "TrackLinks": "HtmlAndText"}
	tracked["To"], tracked["Tag"] = ann+","+bob, "first"
	id := js.pmSend(tracked)
	tracked["To"], tracked["Tag"], tracked["MessageStream"], tracked["TrackLinks"] = cy, "second", "broadcast", "None"
	js.pmSend(tracked)
	js.pmSend(nil)
	for _, open := range [][2]string{{ann, thunderbird}, {ann, iPhone}, {bob, iPhone}, {cy, gmailProxy}} {
		links := linksIn(js.letterTo(open[0]).html)
		js.visit("GET", links[len(links)-1], open[1], "").expect(200)
	}
	for _, click := range [][2]string{{js.letterTo(ann).html, firefox}, {js.letterTo(ann).html, firefox}, {js.letterTo(bob).text, iPhone}} {
		js.visit("GET", linksIn(click[0])[0], click[1], "").expect(302)
	}

	for _, c := range []struct {
		filter, value string
		opens, clicks []string
	}{
		{"recipient", bob, []string{bob}, []string{bob}},
		{"tag", "second", []string{cy}, nil},
		{"messageStream", "outbound", []string{bob, ann}, []string{bob, ann}},
		{"client_name", "Thunderbird 128", []string{ann}, nil},
		{"client_company", "mozilla", []string{ann}, []string{ann}},
		{"client_family", "Gmail", []string{cy}, nil},
		{"os_name", "iOS", []string{bob}, []string{bob}},
		{"os_family", "Linux", nil, []string{ann}},
		{"os_company", "Microsoft", []string{ann}, nil},
		{"platform", "WebMail", []string{cy}, nil},
		{"country", "Portugal", []string{cy, bob, ann}, []string{bob, ann}},
		{"region", "Lisbon", []string{cy, bob, ann}, []string{bob, ann}},
		{"city", "lisbon", []string{cy, bob, ann}, []string{bob, ann}},
		{"country", "Spain", nil, nil}, {"region", "Faro", nil, nil}, {"city", "Porto", nil, nil},
	} {
		js.finds("getMessageOpens", object{c.filter: c.value}, "Opens.*.Recipient", c.opens...)
		js.finds("getMessageClicks", object{c.filter: c.value}, "Clicks.*.Recipient", c.clicks...)
	}
	js.server("getMessageOpensForSingleMessage", id, object{"count": 1, "offset": 1}).shows("TotalCount", 2, "Opens.*.Recipient", []string{ann},
		"Opens.0.RecordType", "Open", "Opens.0.FirstOpen", true, "Opens.0.UserAgent", thunderbird, "Opens.0.Platform", "Desktop", "Opens.0.Tag", "first",
		"Opens.0.Geo", "map[City:Lisbon Coords:38.7223,-9.1393 Country:Portugal CountryISOCode:PT IP:127.0.0.1 Region:Lisbon RegionISOCode:11 Zip:1100-148]")
	js.server("getMessageClicksForSingleMessage", id).shows("TotalCount", 2,
		"Clicks.*.OriginalLink", "[https://app.example/b https://app.example/a]", "Clicks.*.ClickLocation", "[Text HTML]")
	events := js.server("getOutboundMessageDetails", id).text("MessageEvents.*.Type")
	equal(js.t, "opens and clicks in the details", []int{strings.Count(events, "Opened"), strings.Count(events, "LinkClicked")}, "[3 3]")

	js.server("getOutboundOverview").shows("Sent", 4, "Tracked", 3, "WithOpenTracking", 3, "WithLinkTracking", 2, "TotalTrackedLinksSent", 4,
		"Opens", 4, "UniqueOpens", 3, "TotalClicks", 3, "UniqueLinksClicked", 2, "WithClientRecorded", 3, "WithPlatformRecorded", 3, "WithReadTimeRecorded", 0)
	js.server("getTrackedEmailCounts").shows("Tracked", 3)
	js.server("getEmailOpenCounts").shows("Opens", 4, "Unique", 3)
	js.server("getEmailOpenPlatformUsage").shows("Desktop", 1, "Mobile", 1, "WebMail", 1, "Unknown", 0)
	js.server("getEmailOpenClientUsage").shows("Thunderbird", 1, "Apple Mail", 1, "Gmail", 1)
	js.server("getEmailOpenReadTimes").shows("unknown", 3)
	js.server("getClickCounts").shows("Clicks", 3, "Unique", 2)
	js.server("getClickBrowserUsage").shows("Firefox", 1)
	js.server("getClickPlatformUsage").shows("Desktop", 1, "Mobile", 1, "Unknown", 0)
	js.server("getClickLocation").shows("HTML", 1, "Text", 1)
	day := js.server("getOutboundMessageDetails", id).text("ReceivedAt")[:len("2030-08-05")]
	js.server("getSentCounts", object{"tag": "first", "fromDate": day, "toDate": day}).shows("Sent", 2, "Days", "[map[Date:"+day+" Sent:2]]")
	js.server("getSentCounts", object{"messageStream": "broadcast"}).shows("Sent", 1)
	js.server("getSentCounts", object{"fromDate": easternDay(1)}).shows("Sent", 0, "Days", "[]")
	js.server("getSentCounts", object{"toDate": easternDay(-2)}).shows("Sent", 0, "Days", "[]")
	js.server("getBounceCounts").shows("HardBounce", 0, "Days", "[]")
}

// arrive hands a message to the server's own inbound address, and returns its id.
func (w *world) arrive(from, hash, subject string) string {
	w.t.Helper()
	to := strings.Replace(w.byServer("GET", "/server", nil).text("InboundAddress"), "@", "+"+hash+"@", 1)
	s := w.dialMX()
	s.envelope(from, to).data(250, "From: Sender <"+from+">\r\nTo: "+to+"\r\nSubject: "+subject+"\r\nDate: Mon, 5 Aug 2030 09:00:00 +0100\r\nX-Own: 1\r\n"+
		"Content-Type: multipart/mixed; boundary=m\r\n\r\n--m\r\n\r\nHello.\r\n--m\r\nContent-Disposition: attachment; filename=a.txt\r\n\r\nfour\r\n--m--\r\n")
	check(w.t, s.Close())
	for _, blocked := range []string{"false", "true"} {
		if id := w.received("blocked=" + blocked + "&subject=" + subject).text("data.0.id"); id != "<nil>" {
			return w.byServer("GET", "/messages/inbound/"+id+"/details", nil).expect(200).text("MessageID")
		}
	}
	w.t.Fatalf("%s did not arrive", subject)
	return ""
}

func readsInboundMail(js npmSDK) {
	hooks := testbed.StartReceiver(js.t)
	js.server("editServer", object{"InboundHookUrl": hooks.URL()}).expect(200)
	rule := js.server("createInboundRuleTrigger", object{"Rule": "spam.test"}).shows("Rule", "spam.test").number("ID")
	js.server("createInboundRuleTrigger", object{"Rule": "pest@example.test"}).expect(200)
	js.server("getInboundRuleTriggers", object{"count": 1, "offset": 0}).shows("TotalCount", 2, "InboundRules.1", nil)

	one := js.arrive("ana@example.test", "42", "One")
	js.arrive("bo@example.test", "43", "Two")
	js.awaitGet("/messages/inbound", "TotalCount", 2)
	hooks.Respond(func(testbed.Hook) int { return 500 })
	blocked, failed := js.arrive("x@spam.test", "44", "Blocked"), js.arrive("ana@example.test", "45", "Failed")
	js.awaitGet("/messages/inbound?status=failed", "TotalCount", 1).shows("InboundMessages.0.Status", "Failed")
	details := js.server("getInboundMessageDetails", one).shows("From", "ana@example.test", "FromName", "Sender", "MailboxHash", 42, "ToFull.*.MailboxHash", "[42]",
		"Date", "Mon, 5 Aug 2030 09:00:00 +0100", "Status", "Processed", "TextBody", "Hello.", "Attachments.*.Name", "[a.txt]", "Attachments.*.ContentLength", "[4]")
	contains(js.t, "the headers", details.text("Headers.*.Name"), "[Return-Path", "X-Own")

	finds := func(filter object, want ...string) {
		js.t.Helper()
		js.finds("getInboundMessages", filter, "InboundMessages.*.Subject", want...)
	}
	finds(object{"fromDate": easternDay(-1), "toDate": easternDay(0)}, "Two", "One")
	finds(object{"recipient": details.text("OriginalRecipient")}, "One")
	finds(object{"fromEmail": "bo@example.test"}, "Two")
	finds(object{"subject": "two"}, "Two")
	finds(object{"mailboxHash": "42"}, "One")
	finds(object{"status": "blocked"}, "Blocked")
	for _, none := range []object{{"tag": "x"}, {"status": "queued"}, {"status": "scheduled"}, {"fromDate": easternDay(1)}, {"toDate": easternDay(-2)}} {
		finds(none)
	}
	js.server("getInboundMessages", object{"count": 1, "offset": 1}).shows("TotalCount", 2, "InboundMessages.*.Date", "[Mon, 5 Aug 2030 09:00:00 +0100]")
	contains(js.t, "the reason", js.server("getInboundMessageDetails", blocked).shows("Status", "Blocked").text("BlockedReason"), "spam.test")

	hooks.Respond(nil)
	js.server("bypassBlockedInboundMessage", one).refusedWith(701, "This message was not found or cannot be bypassed.")
	js.server("retryInboundHookForMessage", one).refusedWith(701, "This message was not found or cannot be retried.")
	js.server("bypassBlockedInboundMessage", blocked).shows("Message", "Successfully bypassed message: "+blocked+".")
	js.server("retryInboundHookForMessage", failed).shows("Message", "Successfully rescheduled failed message: "+failed+".")
	js.awaitGet("/messages/inbound", "TotalCount", 4)
	js.postedTo(hooks, blocked).shows("Attachments.0.Content", "Zm91cg==")
	js.server("deleteInboundRuleTrigger", rule).shows("Message", "Rule spam.test removed.")
	js.finds("getInboundRuleTriggers", object{}, "InboundRules.*.Rule", "pest@example.test")
}
