package e2e

import (
	"bytes"
	"image/gif"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

const (
	resetURL   = "https://app.example/r?u=7&t=x"
	linkedHTML = `<html><body><a href="https://app.example/r?u=7&amp;t=x">One</a> <a href='https://app.example/r?u=7&#038;t=x'>Two</a>` +
		` <a href="mailto:help@acme.test">Mail</a> <a data-pm-no-track href="https://app.example/own">Own</a> <img src="cid:logo"></body></html>`
	linkedText = "Reset it at " + resetURL + "."
	nestedMail = fromLine + "Subject: Nested\r\nX-PM-TrackOpens: true\r\nX-PM-TrackLinks: HtmlAndText\r\nContent-Type: multipart/mixed; boundary=m\r\n\r\n" +
		"--m\r\nContent-Type: text/plain\r\n\r\n" + linkedText + "\r\n--m\r\nContent-Type: multipart/related; boundary=r\r\n\r\n" +
		"--r\r\nContent-Type: text/html\r\n\r\n" + linkedHTML + "\r\n" + logoPart + "--r--\r\n--m--\r\n"
	logoPart = "--r\r\nContent-Type: image/png\r\nContent-ID: <logo>\r\nContent-Disposition: inline; filename=logo.png\r\nContent-Transfer-Encoding: base64\r\n\r\nAAH/\r\n"
)

var pixelTag = regexp.MustCompile(`<img[^>]*/t/[^>]*>`)

func (w *world) leadsTo(link, target string) {
	w.t.Helper()
	equal(w.t, "where the link leads", w.visit("GET", link, firefox, "").expect(302).header.Get("Location"), target)
}

func TestMailFromEachDoorIsTrackedForEachRecipientAndThenSigned(t *testing.T) {
	w := startLive(t)
	w.send(object{"html": linkedHTML, "text": linkedText})
	equal(t, "links in mail that did not ask", linksIn(string(w.mx.AwaitTo(t, "ana@example.test").Data)), "[]")

	for door, send := range map[string]func(a, b string) string{
		"v1": func(a, b string) string {
			return w.send(object{"to": a, "bcc": b, "html": linkedHTML, "text": linkedText, "track_opens": true, "track_links": "HtmlAndText",
				"attachments": []object{{"filename": "logo.png", "content": "AAH/", "content_id": "logo"}}})
		},
		"postmark": func(a, b string) string {
			return w.pmSend(object{"To": a, "Cc": b, "HtmlBody": linkedHTML, "TextBody": linkedText, "TrackOpens": true, "TrackLinks": "HtmlAndText",
				"Attachments": []object{{"Name": "logo.png", "Content": "AAH/", "ContentID": "cid:logo"}}})
		},
		"smtp": func(a, b string) string { return w.submit(nestedMail, a, b) },
	} {
		opener, clicker := door+"-opener@example.test", door+"-clicker@example.test"
		id := w.await(send(opener, clicker), "recipients.*.status", "[delivered delivered]").text("id")
		for _, to := range []string{opener, clicker} {
			m := w.mx.AwaitTo(t, to)
			w.verifyDKIM(m)
			l := read(t, m)
			equal(t, door+": pixels", len(pixelTag.FindAllString(l.html, -1)), 1)
			equal(t, door+": the rest of the HTML", strings.TrimSpace(trackedLink.ReplaceAllString(pixelTag.ReplaceAllString(l.html, ""), "LINK")),
				strings.NewReplacer("https://app.example/r?u=7&amp;t=x", "LINK", "https://app.example/r?u=7&#038;t=x", "LINK").Replace(linkedHTML))
			equal(t, door+": the rest of the text", strings.TrimSpace(trackedLink.ReplaceAllString(l.text, "LINK")), "Reset it at LINK.")
			equal(t, door+": the image", l.files["logo.png"]+l.contentIDs["logo.png"], "\x00\x01\xff<logo>")
		}
		pixel := w.visit("GET", linksIn(w.letterTo(opener).html)[2], thunderbird, "").expect(200)
		equal(t, "the pixel", []any{must(gif.Decode(strings.NewReader(pixel.body))).Bounds().Size(), pixel.header.Get("Cache-Control")}, "[(1,1) no-store]")
		l := w.letterTo(clicker)
		for _, link := range append(linksIn(l.html)[:2], linksIn(l.text)...) {
			w.leadsTo(link, resetURL)
		}
		w.byServer("GET", "/messages/outbound/opens/"+id, nil).shows("Opens.*.Recipient", []string{opener})
		w.byServer("GET", "/messages/outbound/clicks/"+id, nil).shows("Clicks.*.Recipient", []string{clicker})
		w.awaitHook("email.opened", id).shows("data.to", []string{opener})
		w.awaitHook("email.clicked", id).shows("data.to", []string{clicker}, "data.click.link", resetURL, "data.click.userAgent", firefox)
	}
	contains(t, "the part that had nothing to change", string(w.mx.AwaitTo(t, "smtp-opener@example.test").Data), logoPart)
}

func TestLinksAreSignedAndOutliveTheirMessage(t *testing.T) {
	w := startLive(t)
	w.byServer("PUT", "/server", object{"TrackOpens": true, "TrackLinks": "HtmlOnly"}).expect(200)
	id := w.pmSend(object{"HtmlBody": linkedHTML, "TrackOpens": false, "MessageStream": "broadcast"})
	w.await(id, "status", "delivered")
	links := linksIn(w.letterTo("ana@example.test").html)
	equal(t, "two links, the footer and the pixel", len(links), 4)

	base, token, _ := strings.Cut(links[0], "/t/")
	forged := []string{token[:len(token)-1], token + "A", token[:10], "x"}
	for at := range token {
		text := []byte(token)
		if text[at] = 'A'; token[at] == 'A' {
			text[at] = 'B'
		}
		forged = append(forged, string(text))
	}
	for _, token := range forged {
		equal(t, "where an altered link leads", w.visit("GET", base+"/t/"+token, firefox, "").expect(404).header.Get("Location"), "")
	}
	w.visit("GET", base+"/confirm/"+token, firefox, "").expect(404)
	w.visit("HEAD", links[0], firefox, "").expect(302)
	w.call("GET", "/v1/stats", nil).shows("totals.clicks", 0)
	w.leadsTo(links[0]+"?url=https://other.example/", resetURL)

	w.erase("ana@example.test")
	w.restart(syscall.SIGTERM)
	w.call("GET", "/v1/emails/"+id, nil).expect(404)
	w.leadsTo(links[0], resetURL)
	w.visit("GET", links[3], firefox, "").expect(200, "GIF")
	w.visit("POST", links[2], firefox, "List-Unsubscribe=One-Click").expect(200, "You are unsubscribed")
	w.byServer("POST", "/email", pmEmail(object{"MessageStream": "broadcast"})).refusedWith(406)
	w.call("GET", "/v1/stats", nil).shows("totals.sent", 1, "totals.clicks", 1, "totals.opens", 0, "totals.unsubscribed", 1)
}

func TestDomainHasItsOwnTrackingHostOnceThatIsVerified(t *testing.T) {
	w := startLive(t)
	w.call("PATCH", "/v1/domains/"+w.domainID, object{"click_tracking": true}).expect(200)
	d := w.byAccount("PUT", "/domains/1", object{"CustomTrackingDomain": "links.acme.test"}).shows("CustomTrackingDomainCNAMEValue", hostname)
	linkFor := func(to string) string {
		w.send(object{"to": to, "text": linkedText})
		return linksIn(w.letterTo(to).text)[0]
	}
	w.byAccount("PUT", "/domains/1/verifyCustomTracking", nil).shows("CustomTrackingVerified", false)
	contains(t, "the link before", linkFor("before@example.test"), w.url+"/t/")
	w.dns.Add(d.text("CustomTrackingDomain") + ". 60 IN CNAME " + hostname + ".")
	w.byAccount("PUT", "/domains/1/verifyCustomTracking", nil).shows("CustomTrackingVerified", true)
	link := linkFor("after@example.test")
	contains(t, "the link after", link, "http://links.acme.test:")
	w.leadsTo(link, resetURL)
}

func TestMachinesAreMarkedAndRepeatsAreToldOnlyWherePostmarkDoes(t *testing.T) {
	w := startLive(t, "--geoip", testbed.GeoFile(t))
	every, first, on := testbed.StartReceiver(t), testbed.StartReceiver(t), object{"Enabled": true}
	w.byServer("POST", "/webhooks", object{"Url": every.URL(), "Triggers": object{"Open": on, "Click": on}}).expect(200)
	w.byServer("PUT", "/server", object{"OpenHookUrl": first.URL(), "PostFirstOpenOnly": true}).expect(200)
	id := w.pmSend(object{"HtmlBody": linkedHTML, "TrackOpens": true, "TrackLinks": "HtmlOnly", "Tag": "reset", "Metadata": object{"user": "7"}})
	w.await(id, "status", "delivered")
	w.await(w.sendTo("bounced@sandbox.postwain.test"), "status", "bounced")
	links := linksIn(w.letterTo("ana@example.test").html)
	for _, visit := range [][2]string{{links[2], gmailProxy}, {links[2], iPhone}, {links[0], "Barracuda Sentinel (EE)"}, {links[0], firefox}} {
		w.visit("GET", visit[0], visit[1], "")
	}
	w.awaitEmptyQueue()
	equal(t, "posts", []int{len(every.Hooks()), len(first.Hooks())}, "[3 1]")
	w.postedTo(first, id).shows("RecordType", "Open", "FirstOpen", true, "Machine", "proxy", "Client.Name", "Gmail", "Geo.City", "Lisbon", "Metadata.user", 7)
	w.postedTo(every, "iPhone").shows("FirstOpen", false, "Machine", nil, "Platform", "Mobile", "OS.Family", "iOS")
	w.postedTo(every, `"Click"`).shows("Machine", "scanner", "OriginalLink", resetURL, "ClickLocation", "HTML")

	w.call("GET", "/v1/stats", nil).shows("totals", "map[bounce_types:map[HardBounce:1] bounced:1 clicks:2 complained:0 deferred:0 delivered:1 "+
		"machine_clicks:1 machine_opens:1 opens:2 sent:2 tracked:1 unique_clicks:1 unique_opens:1 unsubscribed:0]")
	day := w.byServer("GET", "/messages/outbound/"+id, nil).text("ReceivedAt")[:len("2030-08-05")]
	w.call("GET", "/v1/stats?tag=reset&timezone=America/New_York", nil).shows("totals.sent", 1, "totals.bounced", 0, "days.0.date", day, "days.0.sent", 1)
	for _, none := range []string{"stream=broadcast", "since=2100-01-01T00:00:00Z", "until=2020-01-01T00:00:00Z"} {
		w.call("GET", "/v1/stats?"+none, nil).shows("totals.sent", 0, "days", "[]")
	}
	w.call("GET", "/v1/stats?timezone=Mars", nil).expect(400, "timezone")
}

func TestRecipientLeavesABroadcastStreamAndComesBack(t *testing.T) {
	w := startLive(t)
	changes := w.addEndpoint(object{"format": "postmark", "events": []string{"SubscriptionChange"}})
	news := object{"To": "ana@example.test, bo@example.test", "HtmlBody": "<p>News</p>", "MessageStream": "broadcast", "Tag": "news"}
	id := w.pmSend(news)
	m := w.mx.AwaitTo(t, "bo@example.test")
	l := read(t, m)
	link := linksIn(l.text)[0]
	equal(t, "the ways out", []string{linksIn(l.html)[0], l.header.Get("List-Unsubscribe"), l.header.Get("List-Unsubscribe-Post")},
		[]string{link, "<" + link + ">", "List-Unsubscribe=One-Click"})
	w.verifyDKIM(m)
	for _, change := range [][2]string{{"=One-Click", "=Two-Click"}, {"<" + link, "<" + altered(link)}} {
		equal(t, "DKIM with "+change[1], testbed.VerifyDKIM(t, w.dns, bytes.Replace(m.Data, []byte(change[0]), []byte(change[1]), 1)), false)
	}

	left := func(want string) {
		t.Helper()
		w.byServer("GET", "/message-streams/broadcast/suppressions/dump?SuppressionReason=ManualSuppression&Origin=Recipient", nil).shows("Suppressions.*.EmailAddress", want)
	}
	w.visit("GET", link+"?action=unsubscribe&List-Unsubscribe=One-Click", firefox, "").expect(200, "bo@example.test", `<form method="post">`)
	left("[]")
	for range 2 {
		w.visit("POST", link, "", "List-Unsubscribe=One-Click").expect(200, "You are unsubscribed", "Resubscribe")
	}
	left("[bo@example.test]")
	w.postedTo(changes.Receiver, `"SuppressSending":true`).shows("Recipient", "bo@example.test", "MessageID", id, "MessageStream", "broadcast",
		"Origin", "Recipient", "SuppressionReason", "ManualSuppression", "Tag", "news")
	w.byServer("POST", "/email", pmEmail(news)).expect(200, "these inactive addresses: bo@example.test. ")
	w.byServer("POST", "/email", pmEmail(object{"To": "bo@example.test"})).shows("Message", "OK")

	w.visit("POST", link, firefox, "action=resubscribe").expect(200, "You are subscribed again")
	left("[]")
	w.postedTo(changes.Receiver, `"SuppressSending":false`).shows("Recipient", "bo@example.test", "Origin", "Recipient", "SuppressionReason", nil)
	w.awaitEmptyQueue()
	equal(t, "changes told", len(changes.Hooks()), 2)

	w.byServer("POST", "/message-streams/broadcast/suppressions", suppressionsOf("bo@example.test")).expect(200)
	lacks(t, "the page of one whom the sender removed", w.visit("POST", link, firefox, "action=resubscribe").expect(200, "You are unsubscribed").body, "<form")
}

func TestPlaceholderTakesTheFootersPlaceOnAnyStream(t *testing.T) {
	w := startLive(t)
	const html, text = `<a href="{{{ pm:unsubscribe }}}">Leave</a> {{{ pm:unsubscribe }}}`, "Leave: {{{pm:unsubscribe}}}"
	w.byServer("POST", "/message-streams", object{"ID": "own", "Name": "Own", "MessageStreamType": "Broadcasts",
		"SubscriptionManagementConfiguration": object{"UnsubscribeHandlingType": "Custom"}}).expect(200)
	w.byServer("POST", "/templates", object{"Name": "News", "Alias": "news", "Subject": "News", "HtmlBody": html, "TextBody": text}).expect(200)
	w.byServer("POST", "/email/withTemplate", pmTemplated(object{
		"To": "templated@example.test", "TemplateAlias": "news", "TemplateModel": object{}, "MessageStream": "broadcast", "TrackLinks": "HtmlAndText",
	})).expect(200)
	w.send(object{"to": "plain@example.test", "html": html, "text": text})
	w.submit(fromLine+"Content-Type: multipart/alternative; boundary=a\r\n\r\n--a\r\n\r\n"+text+"\r\n--a\r\nContent-Type: text/html\r\n\r\n"+html+"\r\n--a--\r\n", "smtp@example.test")
	for to, stream := range map[string]string{"templated@example.test": "broadcast", "plain@example.test": "outbound", "smtp@example.test": "outbound"} {
		l := w.letterTo(to)
		link := linksIn(l.text)[0]
		equal(t, "the copy of "+to, []any{strings.TrimSpace(l.text), strings.TrimSpace(l.html), l.header.Has("List-Unsubscribe")},
			[]any{"Leave: " + link, `<a href="` + link + `">Leave</a> <a href="` + link + `">Unsubscribe</a>`, stream == "broadcast"})
		w.visit("POST", link, firefox, "action=unsubscribe").expect(200, to)
		w.byServer("POST", "/email", pmEmail(object{"To": to, "MessageStream": stream})).refusedWith(406)
	}
	w.pmSend(object{"MessageStream": "own"})
	lacks(t, "mail on a stream with its own handling", string(w.mx.AwaitTo(t, "ana@example.test").Data), "/t/", "Unsubscribe")
}
