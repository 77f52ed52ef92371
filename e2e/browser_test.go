package e2e

import (
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/postwain/postwain/internal/testbed"
)

// The chapters share one browser and one installation, and each builds on those before it.
func TestOperatorsDayInChromium(t *testing.T) {
	w := tenantWorld(t, "--retry-schedule", "1h", "--webhook-retry-schedule", "1h")
	w.serveZone()
	b := startBrowser(t, w.url)
	for _, chapter := range []struct {
		name string
		tell func(*world, *browser)
	}{
		{"signs in", signsIn},
		{"adds and verifies a domain", addsADomain},
		{"adds a webhook and replays a delivery", addsAWebhook},
		{"finds out what happened to an email", findsAnEmail},
		{"answers a customer", answersACustomer},
		{"writes a template", writesATemplate},
		{"provisions a tenant", provisionsATenant},
		{"looks at the other pages", looksAround},
		{"reads hostile mail", readsHostileMail},
	} {
		passed := t.Run(chapter.name, func(t *testing.T) {
			w.t, b.t = t, t
			chapter.tell(w, b)
			equal(t, "what the browser complained of", b.gripes.String(), "")
		})
		if !passed {
			break
		}
	}
}

func signsIn(w *world, b *browser) {
	b.open(w.firstLink())
	contains(b.t, "the first page", b.text("main"), "Activity", "Welcome to Postwain")
	b.inspect("first-run")
	b.press("Set a password")
	b.fill("login", "ops@acme.test")
	b.fill("password", goodPassword)
	b.inspect("password")
	b.press("Set password")
	b.press("Sign out")
	b.inspect("sign-in")
	b.fill("login", "ops@acme.test")
	b.navigate(chromedp.KeyEvent(kb.Tab + goodPassword + kb.Enter))
	lacks(b.t, "the page", b.text("main"), "Set a password")

	b.press("Servers")
	b.fill("name", "Production")
	b.press("Add server")
	b.fill("name", "Storefront")
	b.press("Add key")
	w.key = b.text(".notice code")
	b.press("Activity")
	b.inspect("activity-empty")
}

func addsADomain(w *world, b *browser) {
	b.press("Domains")
	b.fill("name", "acme.test")
	b.press("Add domain")
	record := strings.Split(b.text(".record .copy code"), "\n") // names and values in turn
	equal(b.t, "lookups that a resolver could remember", w.dns.Asked(record[0]), 0)
	w.dns.AddTXT(record[0], record[1][:255])
	w.dns.Add(fmt.Sprintf("%s.acme.test. 60 IN CNAME %s.", record[2], record[3]))
	b.press("Verify")
	contains(b.t, "the page", b.text("main"), "not verified yet", "DNS has another value", "the domain twice")
	contains(b.t, "what DNS answers", b.text(".record samp"), record[1][:255]+"\nNo such record")
	b.inspect("domain")

	w.dns.Remove(record[0])
	w.dns.AddTXT(record[0], record[1])
	w.dns.Add(fmt.Sprintf("%s. 60 IN CNAME %s.", record[2], record[3]))
	b.press("Verify")
	equal(b.t, "the badges", b.text("main .badge"), "Verified\nPublished\nPublished")
	perform(b, clicking("Rotate DKIM"))
	b.press("Confirm")
	equal(b.t, "the badges", b.text("main .badge"), "Verified\nPublished\nPending\nPublished")
}

func addsAWebhook(w *world, b *browser) {
	b.press("Webhooks")
	b.press("Add a webhook")
	b.fill("endpoint", w.hooks.URL()+"/hooks/email")
	b.inspect("webhook-new")
	b.press("Add webhook")
	w.hookSecret = b.text(".notice code")
	b.navigate(chromedp.Reload())
	lacks(b.t, "the page", b.text("main"), w.hookSecret)
	b.press("Send a test")
	contains(b.t, "the notice", b.text(".notice"), "answered 200")

	w.hooks.Respond(func(h testbed.Hook) int { return map[bool]int{true: 503, false: 200}[h.Type == "email.delivered"] })
	id := w.send(object{"subject": "Confirm your email address"})
	b.await("#list li:first-child", "503") // with no reload
	b.inspect("webhook")
	w.hooks.Respond(nil)
	b.press("Replay")
	w.awaitHook("email.delivered", id) // the next attempt was an hour away, and this checks the secret that was shown
}

const receipt = `<body style="margin:0;background:#f4f1ec;font:15px/1.6 sans-serif;color:#2b2622"><div style="max-width:440px;margin:32px auto;padding:32px;background:#fff;border-radius:8px">
<p style="margin:0;font-weight:bold;color:#b4531a">ACME</p><h2>Thanks for your order</h2><p>It leaves our workshop tomorrow.</p>
<table width="100%" cellpadding="6" style="border-top:1px solid #ddd"><tr><td>Anvil, 20 kg<td align="right">€148.00<tr><td>Shipping<td align="right">€12.00<tr><td><b>Total</b><td align="right"><b>€160.00</b></table>
<p><a href="https://acme.test/orders/4821" style="display:inline-block;padding:10px 18px;border-radius:6px;background:#b4531a;color:#fff;text-decoration:none">Track your order</a></div>`

func findsAnEmail(w *world, b *browser) {
	w.mx.Reject("j.okafor@example.test", "550 5.1.1 <j.okafor@example.test>: Recipient address rejected: User unknown")
	w.mx.Reject("mei.lin@example.test", "452 4.2.2 The recipient's mailbox is over its quota")
	b.press("Activity")
	w.send(object{"to": "sofia@example.test", "subject": "Your trial ends tomorrow", "scheduled_at": "in 2 hours"})
	for _, m := range [][4]string{
		{"noor@example.test", "Welcome to Acme", "welcome", "delivered"},
		{"mei.lin@example.test", "Invoice 2291 is ready", "invoice", "queued"},
		{"tomas.berg@example.test", "Reset your password", "security", "delivered"},
		{"priya@example.test", "Your order 4817 has shipped", "shipping", "delivered"},
	} {
		w.await(w.send(object{"to": m[0], "subject": m[1], "tags": []object{{"name": "kind", "value": m[2]}}}), "recipients.0.attempts", "1")
	}
	id := w.send(object{
		"to": "Ana Ruiz <ana@example.test>", "cc": "j.okafor@example.test", "subject": "Your receipt for order 4821", "html": receipt,
		"tags": []object{{"name": "kind", "value": "receipt"}}, "attachments": []object{{"filename": "receipt-4821.pdf", "content": "JVBERi0xLjcK"}},
	})
	w.await(id, "recipients.*.status", "[delivered bounced]")
	w.awaitHook("email.bounced", id)
	b.await("#list", "Your receipt for order 4821") // with no reload
	b.inspect("activity")

	perform(b, chromedp.KeyEvent("/"))
	equal(b.t, "the field with the focus", perform(b, script[string](`() => document.activeElement.name`)), "q")
	b.fill("q", "J.Okafor@example.test")
	b.navigate(chromedp.KeyEvent(kb.Enter))
	equal(b.t, "what was found", b.text("#list a"), "Your receipt for order 4821")
	b.press("Your receipt for order 4821")
	contains(b.t, "the timelines", b.text("#fate"), "Delivered", "TLS 1.3", "mx.example.test", "Recipient address rejected", "check the spelling")
	b.await("#fate", "suppression.added")
	b.inspect("message")
	b.press("Source")
	contains(b.t, "the source", b.text("#content"), "DKIM-Signature:")
	b.press("Headers")
	b.inspect("message-headers")
	b.press("Find it in the suppression list")
	contains(b.t, "the list", b.text("table"), "j.okafor@example.test")
	b.inspect("suppressions")
}

func answersACustomer(w *world, b *browser) {
	b.press("Inboxes")
	b.fill("address", support)
	b.press("Add")
	w.receive(support, strings.Replace(note("1", "Can I change the delivery address?", ""), "Hello.",
		"Hi,\r\n\r\nI move on Friday. Could order 4821 go to my new address?\r\n\r\nOn 2 Jan 2030, Acme <hello@acme.test> wrote:\r\n> Thanks for your order", 1))
	b.await("#list", "I move on Friday")
	b.inspect("inboxes")
	b.press("Can I change the delivery address?")
	b.fill("text", "Of course. Where should it go?")
	b.press("Send reply")
	testbed.Eventually(b.t, "the reply", func() bool {
		all := w.mx.Messages()
		return strings.Contains(string(all[len(all)-1].Data), "In-Reply-To: <1@example.test>")
	})
	b.inspect("thread")
}

func writesATemplate(w *world, b *browser) {
	b.press("Templates")
	b.press("Add a template")
	b.fill("name", "Welcome")
	b.fill("alias", "welcome")
	b.press("Save")
	b.fill("subject", "Hello {{#name}}")
	b.awaitInFrame("Subject, line 1, column 7")
	b.fill("subject", "Hello, {{name}}")
	b.fill("model", `{"name": "Noor <3"}`)
	b.awaitInFrame("Welcome, Noor <3")
	b.fill("from", "hello@acme.test")
	b.fill("to", "tester@example.test")
	b.inspect("template")
	b.press("Save and send a test")
	contains(b.t, "the test", string(w.mx.AwaitTo(b.t, "tester@example.test").Data), "Subject: Hello, Noor <3")
}

func provisionsATenant(_ *world, b *browser) {
	b.press("Tenants")
	b.fill("tenant_slug", "acme")
	b.fill("config_slug", "orders")
	b.press("Provision")
	b.await("main .badge", "Unlocked\nVerified\nVerified\nPublished\nPublished\nPublished")
	b.inspect("tenant")
}

func looksAround(w *world, b *browser) {
	b.press("Queue")
	contains(b.t, "the queue", b.text("main"), "over its quota", "scheduled for later")
	b.inspect("queue")
	b.press("Team")
	b.fill("login", "support-desk@acme.test")
	b.press("Add user")
	b.inspect("team")
	for _, name := range []string{"Overview", "Templates", "Webhooks", "Settings", "Domains", "Tenants", "Servers", "Audit"} {
		b.press(name)
		b.inspect(strings.ToLower(name))
	}
	contains(b.t, "the audit log", b.text("table"), "Added the domain acme.test.", "Replayed evt_", "Signed in with a password.")
	lacks(b.t, "the audit log", b.text("table"), w.key, w.hookSecret, "/hooks/email")
}

// hostileHTML tries to run, and to reach the host that replaces OUT.
const hostileHTML = `<html><head><meta http-equiv="refresh" content="0;url=OUT/refresh"><base href="OUT/"><link rel="preconnect" href="OUT">
<link rel="stylesheet" href="OUT/sheet"><style>@import "OUT/import"; @font-face{font-family:f;src:url(OUT/font)} p{font-family:f;background:url('OUT/backdrop')}</style></head>
<body onload="console.error('onload')"><p>Dear friend</p><script>console.error('script');top.location='OUT/top'</script><script src="OUT/script"></script>
<img src="OUT/pixel" srcset="OUT/srcset 1x" onerror="console.error('onerror')"><iframe src="OUT/frame"></iframe><object data="OUT/object"></object>
<svg onload="console.error('svg')"><image href="OUT/svg"/></svg><video src="OUT/video" poster="OUT/poster" autoplay></video>
<form action="OUT/form"><input autofocus onfocus="console.error('focus')"></form><a href="javascript:console.error('link')">Click</a>`

func readsHostileMail(w *world, b *browser) {
	var connections atomic.Int64
	var asked output
	outside := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(&asked, r.URL.Path, r.Referer(), " ")
	}))
	outside.Config.ConnState = func(net.Conn, http.ConnState) { connections.Add(1) }
	outside.Start()
	defer outside.Close()

	const markup = `"><img src=x onerror=console.error(1)></title><script>alert(1)</script>`
	word := "=?utf-8?B?" + base64.StdEncoding.EncodeToString([]byte(markup)) + "?="
	file := "=?utf-8?B?" + base64.StdEncoding.EncodeToString([]byte(`"><img src=x onerror=alert(1)>.html`)) + "?="
	w.receive(support, "From: "+word+" <ana@example.test>\r\nTo: "+support+"\r\nSubject: "+word+"\r\nContent-Type: multipart/mixed; boundary=m\r\n\r\n"+
		"--m\r\nContent-Type: multipart/alternative; boundary=a\r\n\r\n--a\r\n\r\n</pre>"+markup+"\r\n"+
		"--a\r\nContent-Type: text/html\r\n\r\n"+strings.NewReplacer("OUT", outside.URL, "\n", "\r\n").Replace(hostileHTML)+"\r\n--a--\r\n"+
		"--m\r\nContent-Type: text/html\r\nContent-Disposition: attachment; filename=\""+file+"\"\r\n\r\n<script>alert(1)</script>\r\n--m--\r\n")

	b.press("Inboxes")
	b.press(markup)
	contains(b.t, "the conversation", b.text("main"), "</pre>"+markup, "onerror=alert(1)")
	b.press("Activity")
	b.press(markup)
	equal(b.t, "the heading", b.text("h1"), markup)
	equal(b.t, "the frame is out of reach", perform(b, script[bool](`() => document.querySelector("iframe").contentDocument === null`)), true)
	b.inspect("message-received")
	for _, tab := range [][2]string{{"Text", markup}, {"Headers", markup}, {"Source", "<script>"}, {"Attachments (1)", "onerror=alert(1)"}, {"HTML", "images are off"}} {
		b.press(tab[0])
		contains(b.t, tab[0], b.text("#content"), tab[1])
	}
	equal(b.t, "what the browser complained of", b.gripes.String(), "")
	equal(b.t, "connections to the sender's host", connections.Load(), 0)

	b.press("Load images")
	testbed.Eventually(b.t, "the images", func() bool { return strings.Count(asked.String(), " ") >= 2 })
	equal(b.t, "what else was asked for", strings.NewReplacer("/pixel ", "", "/backdrop ", "").Replace(asked.String()), "")
	contains(b.t, "what the browser did", b.gripes.String(), outside.URL+"/pixel") // so it is heard from inside a frame
	equal(b.t, "the outside requests", strings.Count(b.gripes.String(), "request: "+outside.URL), strings.Count(b.gripes.String(), "\n"))
	b.gripes.mu.Lock()
	defer b.gripes.mu.Unlock()
	b.gripes.b.Reset() // these two were asked for
}
