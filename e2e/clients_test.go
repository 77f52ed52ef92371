package e2e

import (
	"errors"
	"io"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/mrz1836/postmark"
	"github.com/resend/resend-go/v3"

	"github.com/postwain/postwain/internal/testbed"
)

func (w *world) resend(key string) *resend.Client {
	client := resend.NewCustomClient(w.client, key)
	client.BaseURL = must(url.Parse(w.url + "/v1/"))
	return client
}

// arrives checks the whole way of a message: to the MX, signed, and reported.
func (w *world) arrives(id, to string) letter {
	w.t.Helper()
	m := w.mx.AwaitTo(w.t, to)
	w.awaitHook("email.sent", id)
	equal(w.t, "the recipient in the event", w.awaitHook("email.delivered", id).text("data.to"), []string{to})
	w.verifyDKIM(m)
	return read(w.t, m)
}

func TestResendGoSDKFromDomainToWebhook(t *testing.T) {
	w := start(t)
	token := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Live"}).expect(201).text("token")
	w.key = must(w.resend(token).ApiKeys.Create(&resend.CreateApiKeyRequest{Name: "app"})).Token
	contains(t, "the key", w.key, "pk_live_")
	sdk := w.resend(w.key)

	d := must(sdk.Domains.Create(&resend.CreateDomainRequest{Name: "acme.test", Region: "eu-west-1"}))
	request := &resend.SendEmailRequest{
		From: sender, To: []string{"go@example.test"}, Subject: "From Go", Html: `<img src="cid:logo">`, Text: "Hello",
		Tags:        []resend.Tag{{Name: "kind", Value: "reset"}},
		Attachments: []*resend.Attachment{{Filename: "logo.png", Content: []byte{0, 1, 255}, ContentId: "logo"}},
	}
	_, err := sdk.Emails.Send(request)
	contains(t, "the error before verifying", err.Error(), "acme.test", "not verified")
	w.dns.AddTXT(d.Records[0].Name, d.Records[0].Value)
	must(sdk.Domains.Verify(d.Id))
	equal(t, "the domain", must(sdk.Domains.Get(d.Id)).Status, "verified")
	w.hookSecret = must(sdk.Webhooks.Create(&resend.CreateWebhookRequest{
		Endpoint: w.hooks.URL(), Events: []string{"email.sent", "email.delivered", "email.opened"},
	})).SigningSecret

	id := must(sdk.Emails.Send(request)).Id
	l := w.arrives(id, "go@example.test")
	equal(t, "the image", l.files["logo.png"]+l.contentIDs["logo.png"], "\x00\x01\xff<logo>")
	hook := w.awaitHook("email.delivered", id)
	equal(t, "the tags in the event", hook.text("data.tags.kind"), "reset")
	check(t, sdk.Webhooks.Verify(&resend.VerifyWebhookOptions{Payload: hook.body, WebhookSecret: w.hookSecret, Headers: resend.WebhookHeaders{
		Id: hook.header.Get("svix-id"), Timestamp: hook.header.Get("svix-timestamp"), Signature: hook.header.Get("svix-signature"),
	}}))

	got := must(sdk.Emails.Get(id))
	equal(t, "the email", []any{got.LastEvent, got.Html, got.Text, got.MessageId}, []any{"delivered", request.Html, "Hello", l.header.Get("Message-Id")})
	file := must(sdk.Emails.ListAttachments(id)).Data[0]
	equal(t, "the attachment", must(sdk.Emails.GetAttachment(id, file.Id)).ContentDisposition, "inline")
	download := must(w.client.Get(file.DownloadUrl))
	equal(t, "the download", must(io.ReadAll(download.Body)), []byte{0, 1, 255})
	check(t, download.Body.Close())

	request.ScheduledAt = "in 1 hour"
	later := must(sdk.Batch.Send([]*resend.SendEmailRequest{request})).Data[0].Id
	must(sdk.Emails.Update(&resend.UpdateEmailRequest{Id: later, ScheduledAt: "tomorrow at 9am ET"}))
	must(sdk.Emails.Cancel(later))
	equal(t, "the newest email", must(sdk.Emails.List()).Data[0].LastEvent, "canceled")

	w.as(w.accountToken, "PATCH", "/v1/servers/1001", object{"rate_limit": 1}).expect(200)
	testbed.Eventually(t, "the SDK's rate limit error", func() bool {
		_, err := sdk.Emails.List()
		limited, ok := errors.AsType[*resend.RateLimitError](err)
		return ok && limited.Limit == "1" && limited.RetryAfter == "1"
	})
}

func TestResendNodeSDK(t *testing.T) {
	node := testbed.NeedCommand(t, "node")
	_, err := os.Stat("node/node_modules/resend")
	testbed.Need(t, "Resend's Node SDK (run npm ci in e2e/node)", err == nil)
	w := startLive(t)
	script := exec.Command(node, "node/send.mjs")
	script.Env = append(os.Environ(), "RESEND_BASE_URL="+w.url+"/v1/", "RESEND_API_KEY="+w.key)
	out, err := script.Output()
	check(t, err)
	r := reply{t: t, body: string(out)}

	l := w.arrives(r.text("sent.data.id"), "node@example.test")
	equal(t, "subject", l.subject(), "From Node ✓")
	equal(t, "Reply-To", l.addresses("Reply-To"), []string{"<help@acme.test>"})
	equal(t, "files", l.files, map[string]string{"buffer.bin": "\x00\x01\xfe\xff", "base64.bin": "\x00\x01\xfe\xff"})
	equal(t, "html", r.text("got.data.html"), "<p>Hello</p>")
	w.arrives(r.text("batch.data.data.0.id"), "node-batch@example.test")
	equal(t, "batch errors", r.text("batch.data.errors.*.index"), "[0]")
	w.await(r.text("canceled.data.id"), "status", "canceled")
	equal(t, "the error", r.text("refused.error.statusCode")+r.text("refused.error.name"), "403validation_error")
}

func TestSwaks(t *testing.T) {
	swaks := testbed.NeedCommand(t, "swaks")
	testbed.Need(t, "Perl's Net::SSLeay, for TLS in swaks", exec.Command("perl", "-MNet::SSLeay", "-e1").Run() == nil)
	w := startLive(t)
	for to, options := range map[string][]string{
		"starttls@example.test": {"--server", w.submission, "--tls", "--auth", "PLAIN", "--pipeline"},
		"implicit@example.test": {"--server", w.submissionTLS, "--tls-on-connect", "--auth", "LOGIN"},
	} {
		options = append(options, "--from", "hello@acme.test", "--to", to, "--auth-user", "anything", "--auth-password", w.key, "--body", "From swaks")
		out, err := exec.Command(swaks, options...).CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		contains(t, "the text", w.arrives(regexp.MustCompile(`em_\w+`).FindString(string(out)), to).text, "From swaks")
	}
}

func TestPostmarkSDKSharesTheCore(t *testing.T) {
	w := start(t)
	sdk := postmark.NewClient("", w.accountToken)
	sdk.BaseURL = w.url
	ctx := t.Context()
	server := must(sdk.CreateServer(ctx, postmark.ServerCreateRequest{Name: "Tenant", Color: "Red"}))
	equal(t, "the server", []any{server.ID, server.DeliveryType, server.Color}, []any{1001, "Live", "red"})
	sdk.ServerToken, w.key = server.APITokens[0], server.APITokens[0]
	equal(t, "the token read again", must(sdk.GetServer(ctx, server.ID)).APITokens, server.APITokens)
	w.hookSecret = w.call("POST", "/v1/webhooks", object{"url": w.hooks.URL(), "events": []string{"*"}}).expect(201).text("signing_secret")

	d := must(sdk.CreateDomain(ctx, postmark.DomainCreateRequest{Name: "acme.test", ReturnPathDomain: "pm-bounces.acme.test"}))
	equal(t, "DKIM before the record", must(sdk.VerifyDKIMStatus(ctx, d.ID)).DKIMVerified, false)
	equal(t, "the return path before the record", must(sdk.VerifyReturnPath(ctx, d.ID)).ReturnPathDomainVerified, false)
	w.dns.AddTXT(d.DKIMPendingHost, d.DKIMPendingTextValue)
	w.dns.Add(d.ReturnPathDomain + ". 60 IN CNAME " + d.ReturnPathDomainCNAMEValue + ".")
	equal(t, "the active key", must(sdk.VerifyDKIMStatus(ctx, d.ID)).DKIMHost, d.DKIMPendingHost)
	equal(t, "the return path", must(sdk.VerifyReturnPath(ctx, d.ID)).ReturnPathDomainVerified, true)

	sent := must(sdk.SendEmail(ctx, postmark.Email{
		From: sender, To: `"Doe, Jo" <pm@example.test>`, Subject: "From Postmark", HTMLBody: "<b>Hi</b>", Tag: "Password reset", TrackOpens: true,
		Metadata:    map[string]string{"user": "7"},
		Attachments: []postmark.Attachment{{Name: "a.txt", Content: "aGk=", ContentType: "text/plain", ContentID: "a.txt"}},
	}))
	got := w.call("GET", "/v1/emails/"+sent.MessageID, nil).expect(200)
	equal(t, "labels", got.text("tags.0.value")+got.text("metadata.user"), "Password reset7")
	l := w.arrives(got.text("id"), "pm@example.test")
	equal(t, "To", l.addresses("To"), []string{"Doe, Jo <pm@example.test>"})
	equal(t, "the file, which is not inline", l.files["a.txt"]+l.contentIDs["a.txt"], "hi")
	contains(t, "the return path", w.mx.Messages()[0].From, "@pm-bounces.acme.test")
}

func TestPostmarkErrorsCarryPostmarkCodes(t *testing.T) {
	w := startLive(t)
	w.call("POST", "/v1/suppressions", object{"email": "Gone@example.test"}).expect(201)
	send := func(body any) reply { return w.plain("POST", "/Email/", body, "X-Postmark-Server-Token", w.key) }
	for _, c := range []struct {
		field   string
		value   any
		code    string
		message string
	}{
		{"To", "nobody", "300", "Invalid 'To' address: 'nobody'."},
		{"To", "", "300", "Zero recipients specified"},
		{"TextBody", nil, "300", "Provide either email TextBody or HtmlBody or both."},
		{"Subject", "a\nb", "300", "'Subject' must not contain a line break"},
		{"Subject", 7, "403", "Invalid request field(s): 'Subject'."},
		{"From", "x@other.test", "400", "(x@other.test) is not a Sender Signature"},
		{"To", "gone@example.test", "406", "Found inactive addresses: gone@example.test. Inactive"},
		{"MessageStream", "nope", "1235", "The stream provided: 'nope' does not exist on this server."},
		{"Attachments", []object{{"Name": "a", "Content": "%%"}}, "300", "'Attachments[0].Content' is not base64"},
	} {
		body := object{"From": sender, "To": "ana@example.test", "TextBody": "Hi", "Metadata": []any{}}
		body[c.field] = c.value
		r := send(body).expect(422, c.message)
		equal(t, c.message, r.text("ErrorCode")+r.header.Get("X-PM-ApiErrorCode"), c.code+c.code)
	}
	equal(t, "bad JSON", send("{").expect(422).text("ErrorCode"), 402)
	send(object{"From": sender, "To": "ana@example.test", "TextBody": "Hi", "Attachments": []object{{"Name": "a", "Content": make([]byte, 8<<20)}}}).expect(413, "10 MB")
	w.plain("POST", "/email", object{}, "X-Postmark-Server-Token", w.accountToken).expect(401, "valid Server token")
	w.plain("POST", "/servers", object{}, "X-Postmark-Account-Token", w.key).expect(401, "valid Account token")
	for _, c := range [][3]string{
		{"/servers", `{"Name": "Live"}`, "603"}, {"/servers", `{}`, "608"}, {"/servers", `{"name": "a", "color": "pink"}`, "607"},
		{"/domains/", `{"Name": "ACME.test"}`, "512"}, {"/domains", `null`, "514"}, {"/domains", `{"Name": "a b"}`, "516"},
		{"/domains", `{"Name": "b.test", "ReturnPathDomain": "pm.c.test"}`, "522"},
	} {
		equal(t, c[1], w.plain("POST", c[0], c[1], "X-Postmark-Account-Token", w.accountToken).expect(422).text("ErrorCode"), c[2])
	}
	equal(t, "emails stored", w.emailCount(), 0)

	send(object{"from": sender, "Cc": "gone@example.test, ana@example.test", "TextBody": "Hi"}).expect(200, "will not deliver to these inactive addresses: gone@example.test.")
	equal(t, "recipients", w.mx.Await(t, 1)[0].To, []string{"ana@example.test"})
}
