package e2e

import (
	"errors"
	"strconv"
	"testing"

	"github.com/mrz1836/postmark"

	"github.com/postwain/postwain/internal/testbed"
)

// goSDK is a world whose calls go through github.com/mrz1836/postmark.
type goSDK struct {
	*world
	pm *postmark.Client
}

func TestPostmarkGoSDKMakesEveryCall(t *testing.T) {
	w := startLive(t, "--webhook-retry-schedule", "10ms")
	g := goSDK{w, postmark.NewClient(w.key, w.accountToken)}
	g.pm.BaseURL = w.url
	for _, chapter := range []func(goSDK){goAccount, goStreamsAndWebhooks, goTemplates, goHistory, goInbound} {
		chapter(g)
	}
}

func (g goSDK) equal(what string, want string, got ...any) {
	g.t.Helper()
	equal(g.t, what, got, "["+want+"]")
}

func codeOf[T any](_ T, err error) int64 {
	refusal, _ := errors.AsType[postmark.APIError](err)
	return refusal.ErrorCode
}

func goAccount(g goSDK) {
	ctx, pm := g.t.Context(), g.pm
	made := must(pm.CreateServer(ctx, postmark.ServerCreateRequest{Name: "Made", DeliveryType: "Sandbox", TrackLinks: "TextOnly"}))
	edited := must(pm.EditServer(ctx, made.ID, postmark.ServerEditRequest{Name: "Renamed", Color: "green", TrackOpens: true}))
	g.equal("the server", "Renamed green true TextOnly Sandbox", edited.Name, edited.Color, edited.TrackOpens, edited.TrackLinks, must(pm.GetServer(ctx, made.ID)).DeliveryType)
	g.equal("servers by name", "1", must(pm.GetServers(ctx, 10, 0, "renamed")).TotalCount)
	check(g.t, pm.DeleteServer(ctx, made.ID))
	g.equal("a deleted server", "601", codeOf(pm.GetServer(ctx, made.ID)))
	own := must(pm.GetCurrentServer(ctx))
	g.equal("the own server, whose edit this SDK sends with no body", "Live 609", own.Name, codeOf(pm.EditCurrentServer(ctx, own)))

	d := must(pm.CreateDomain(ctx, postmark.DomainCreateRequest{Name: "go.test"}))
	g.dns.AddTXT(d.DKIMPendingHost, d.DKIMPendingTextValue)
	g.equal("the domain", "pm.go.test true false Pending go.test 2",
		must(pm.EditDomain(ctx, d.ID, postmark.DomainEditRequest{ReturnPathDomain: "pm.go.test"})).ReturnPathDomain, must(pm.VerifyDKIMStatus(ctx, d.ID)).DKIMVerified,
		must(pm.VerifyReturnPath(ctx, d.ID)).ReturnPathDomainVerified, must(pm.RotateDKIM(ctx, d.ID)).DKIMUpdateStatus,
		must(pm.GetDomain(ctx, d.ID)).Name, must(pm.GetDomains(ctx, 1, 0)).TotalCount)

	g.dns.Add("go.test. 60 IN MX 10 mx.example.test.") // a bounce of the first confirmation would suppress the second
	s := must(pm.CreateSenderSignature(ctx, postmark.SenderSignatureCreateRequest{FromEmail: "me@go.test", Name: "Me", ReplyToEmail: "re@go.test"}))
	g.equal("the sender", "me@go.test re@go.test true pm.go.test", s.FromEmail, s.ReplyToEmail, s.DKIMVerified, s.ReturnPathDomain)
	must(pm.EditSenderSignature(ctx, s.ID, postmark.SenderSignatureEditRequest{Name: "Myself"}))
	check(g.t, pm.ResendSenderSignatureConfirmation(ctx, s.ID))
	g.equal("the sender again", "Myself Myself", must(pm.GetSenderSignature(ctx, s.ID)).Name, must(pm.GetSenderSignatures(ctx, 10, 0)).SenderSignatures[0].Name)
	check(g.t, errors.Join(pm.DeleteSenderSignature(ctx, s.ID), pm.DeleteDomain(ctx, d.ID)))
	g.equal("what was deleted", "501 510", codeOf(pm.GetSenderSignature(ctx, s.ID)), codeOf(pm.GetDomain(ctx, d.ID)))
}

func goStreamsAndWebhooks(g goSDK) {
	ctx, pm := g.t.Context(), g.pm
	must(pm.CreateMessageStream(ctx, postmark.CreateMessageStreamRequest{ID: "alerts", Name: "Alerts", MessageStreamType: postmark.TransactionalMessageStreamType}))
	must(pm.EditMessageStream(ctx, "alerts", postmark.EditMessageStreamRequest{Name: "Alarms", Description: new("Loud")}))
	got := must(pm.GetMessageStream(ctx, "alerts"))
	g.equal("the stream", "Alarms Loud {None}", got.Name, *got.Description, got.SubscriptionManagementConfiguration)
	g.equal("archiving", "alerts 1 2 <nil>", must(pm.ArchiveMessageStream(ctx, "alerts")).ID, len(must(pm.ListMessageStreams(ctx, "Transactional", false))),
		len(must(pm.ListMessageStreams(ctx, "Transactional", true))), must(pm.UnarchiveMessageStream(ctx, "alerts")).ArchivedAt)

	hooks := testbed.StartReceiver(g.t)
	hook := postmark.Webhook{URL: hooks.URL(), MessageStream: "alerts"}
	hook = must(pm.CreateWebhook(ctx, hook))
	hook.Triggers.SubscriptionChange.Enabled = true
	must(pm.EditWebhook(ctx, hook.ID, hook))
	equal(g.t, "the webhook", must(pm.GetWebhook(ctx, hook.ID)), hook)
	g.equal("webhooks", "1 0", len(must(pm.ListWebhooks(ctx, "alerts"))), len(must(pm.ListWebhooks(ctx, "outbound"))))

	list := []postmark.Suppression{{EmailAddress: "ana@example.test"}}
	g.equal("suppressing", "[{ana@example.test Suppressed }]", must(pm.CreateSuppressions(ctx, "alerts", list)))
	entry := must(pm.GetSuppressions(ctx, "alerts", object{"Origin": "Customer"}))[0]
	g.equal("the entry", "ManualSuppression false", entry.SuppressionReason, entry.CreatedAt.IsZero())
	g.equal("deleting", "[{ana@example.test Deleted }] []", must(pm.DeleteSuppressions(ctx, "alerts", list)), must(pm.GetSuppressions(ctx, "alerts", nil)))
	g.postedTo(hooks, `"SuppressSending":true`).shows("MessageStream", "alerts", "Origin", "Customer", "MessageID", nil)
	g.postedTo(hooks, `"SuppressSending":false`).shows("SuppressionReason", nil, "Tag", nil, "Metadata", "map[]")
	check(g.t, pm.DeleteWebhook(ctx, hook.ID))
	g.equal("a deleted webhook", "1352", codeOf(pm.GetWebhook(ctx, hook.ID)))
}

func goTemplates(g goSDK) {
	ctx, pm := g.t.Context(), g.pm
	number := must(pm.CreateTemplate(ctx, postmark.Template{Name: "Code", Subject: "Code", HTMLBody: "<b>{{code}}</b>"})).TemplateID
	id := strconv.FormatInt(number, 10)
	must(pm.EditTemplate(ctx, id, postmark.Template{Subject: "Code {{code}}"}))
	got := must(pm.GetTemplate(ctx, id))
	g.equal("the template", "Code Code {{code}} <b>{{code}}</b> true", got.Name, got.Subject, got.HTMLBody, got.Active)
	list, total, err := pm.GetTemplates(ctx, 10, 0)
	g.equal("the list", "[{"+id+" Code true}] 1 <nil>", list, total, err)
	verdict := must(pm.ValidateTemplate(ctx, postmark.ValidateTemplateBody{Subject: "{{#a}}", HTMLBody: got.HTMLBody}))
	g.equal("the verdict", "false 1 <b>code_Value</b>", verdict.AllContentIsValid, verdict.Subject.ValidationErrors[0].Line, verdict.HTMLBody.RenderedContent)

	email := postmark.TemplatedEmail{From: sender, To: "one@example.test", TemplateID: number, TemplateModel: object{"code": 1}, MessageStream: "broadcast"}
	must(pm.SendTemplatedEmail(ctx, email))
	email.To, email.TemplateModel = "two@example.test", object{"code": 2.5}
	must(pm.SendTemplatedEmailBatch(ctx, []postmark.TemplatedEmail{email}))
	g.equal("the subjects", "Code 1 Code 2.5", g.letterTo("one@example.test").subject(), g.letterTo("two@example.test").subject())
	check(g.t, pm.DeleteTemplate(ctx, id))
	g.equal("a deleted template", "1101", codeOf(pm.SendTemplatedEmail(ctx, email)))
}

func goHistory(g goSDK) {
	ctx, pm := g.t.Context(), g.pm
	id := must(pm.SendEmail(ctx, postmark.Email{From: sender, To: "reader@example.test", Subject: "Read", HTMLBody: "<p>Hi</p>", TrackOpens: true})).MessageID
	batch := must(pm.SendEmailBatch(ctx, []postmark.Email{{From: sender, To: "HardBounce@bounce-testing.postmarkapp.com", TextBody: "Hi", Tag: "fake"}, {From: sender}}))
	g.equal("the batch", "0 300", batch[0].ErrorCode, batch[1].ErrorCode)
	g.await(id, "status", "delivered")
	g.await(batch[0].MessageID, "status", "bounced")
	g.complain("cross@example.test", "spam")
	g.visit("GET", linksIn(g.letterTo("reader@example.test").html)[0], thunderbird, "")

	bounces, total, err := pm.GetBounces(ctx, 10, 0, object{"inactive": true, "tag": "fake"})
	g.equal("bounces", "1 <nil>", total, err)
	b := must(pm.GetBounce(ctx, bounces[0].ID))
	g.equal("the bounce", "HardBounce true [fake spam] 2 ", b.Type, b.Inactive, must(pm.GetBouncedTags(ctx)), must(pm.GetDeliveryStats(ctx)).InactiveMails, must(pm.GetBounceDump(ctx, b.ID)))
	b, message, err := pm.ActivateBounce(ctx, b.ID)
	g.equal("activating", "false OK <nil>", b.Inactive, message, err)

	found, total, err := pm.GetOutboundMessages(ctx, 10, 0, object{"recipient": "reader@example.test"})
	g.equal("the search", id+" 1 <nil>", found[0].MessageID, total, err)
	details := must(pm.GetOutboundMessage(ctx, id))
	g.equal("the details", "<p>Hi</p> Delivered Opened", details.HTMLBody, details.MessageEvents[0].Type, details.MessageEvents[1].Type)
	equal(g.t, "the dump", must(pm.GetOutboundMessageDump(ctx, id)), string(g.mx.AwaitTo(g.t, "reader@example.test").Data))
	opens, total, err := pm.GetOutboundMessagesOpens(ctx, 10, 0, object{"platform": "desktop"})
	g.equal("opens", "Thunderbird map[IP:127.0.0.1] 1 <nil>", opens[0].Client["Family"], opens[0].Geo, total, err)
	opens, total, err = pm.GetOutboundMessageOpens(ctx, batch[0].MessageID, 10, 0)
	g.equal("another message's opens", "[] 0 <nil>", opens, total, err)

	only := object{"messagestream": "outbound"}
	g.equal("the overview", "{3 1 0 33.333 1 33.333 1 1 1 1 1 0}", must(pm.GetOutboundStats(ctx, only)))
	g.equal("the counts", "3 1 1 1 1 1", must(pm.GetSentCounts(ctx, only)).Sent, must(pm.GetBounceCounts(ctx, only)).Days[0].HardBounce, must(pm.GetSpamCounts(ctx, only)).SpamComplaint,
		must(pm.GetTrackedCounts(ctx, only)).Tracked, must(pm.GetOpenCounts(ctx, only)).Unique, must(pm.GetPlatformCounts(ctx, only)).Desktop)
}

func goInbound(g goSDK) {
	ctx, pm, hooks := g.t.Context(), g.pm, testbed.StartReceiver(g.t)
	hooks.Respond(func(testbed.Hook) int { return 403 })
	g.byServer("PUT", "/server", object{"InboundHookUrl": hooks.URL()}).expect(200)
	g.byServer("POST", "/triggers/inboundrules", object{"Rule": "spam.test"}).expect(200)
	blocked, failed := g.arrive("x@spam.test", "1", "Blocked"), g.arrive("ana@example.test", "2", "Failed")
	g.awaitGet("/messages/inbound?status=failed", "TotalCount", 1)
	got := must(pm.GetInboundMessage(ctx, failed))
	g.equal("the message", "Failed Hello. 2030", got.Status, got.TextBody, must(got.Time()).Year())
	hooks.Respond(nil)
	check(g.t, errors.Join(pm.BypassInboundMessage(ctx, blocked), pm.RetryInboundMessage(ctx, failed)))
	g.awaitGet("/messages/inbound", "TotalCount", 2)
	list, total, err := pm.GetInboundMessages(ctx, 10, 0, object{"mailboxhash": "1"})
	g.equal("the search", "Blocked Processed 1 <nil>", list[0].Subject, list[0].Status, total, err)
}
