package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resend/resend-go/v3"
)

// templateCorpus is beside the repository, since it has a licence of its own.
const templateCorpus = "../../shared/corpus/templates"

func TestStockTemplatesValidateAndSendWithTheirSuggestedModel(t *testing.T) {
	inventory, err := os.ReadFile(filepath.Join(templateCorpus, "expected.jsonl"))
	if err != nil {
		t.Skip("no corpus at " + templateCorpus)
	}
	w := start(t)
	for line := range bytes.Lines(inventory) {
		var file struct {
			File, Format string
			Tags         []string
		}
		check(t, json.Unmarshal(line, &file))
		part := map[string]string{"html": "HtmlBody", "text": "TextBody"}[file.Format]
		template := object{"Name": file.File, "Subject": "Stock", part: string(must(os.ReadFile(filepath.Join(templateCorpus, file.File))))}
		verdict := w.byServer("POST", "/templates/validate", template).shows("AllContentIsValid", true)
		rendered := verdict.text(part + ".RenderedContent")
		lacks(t, file.File, rendered, "{{")
		for _, tag := range file.Tags {
			if path := strings.Trim(tag, "{ }"); !strings.ContainsAny(path, "#^/") {
				contains(t, file.File, rendered, path[strings.LastIndexByte(path, '.')+1:]+"_Value")
			}
		}

		var suggested struct{ SuggestedTemplateModel json.RawMessage }
		check(t, json.Unmarshal([]byte(verdict.body), &suggested))
		id := w.byServer("POST", "/templates", template).expect(200).number("TemplateId")
		sent := w.byServer("POST", "/email/withTemplate", pmTemplated(object{"TemplateId": id, "TemplateModel": suggested.SuggestedTemplateModel})).expect(200)
		body := w.byServer("GET", "/messages/outbound/"+sent.text("MessageID")+"/details", nil).text(part)
		equal(t, "the words sent of "+file.File, strings.Fields(body), strings.Fields(rendered))
	}
	w.byServer("GET", "/templates?count=0", nil).shows("TotalCount", bytes.Count(inventory, []byte(`"file"`)))
}

func TestResendsSDKKeepsAndSendsTemplates(t *testing.T) {
	w := startLive(t)
	sdk := w.resend(w.key)
	id := must(sdk.Templates.Create(&resend.CreateTemplateRequest{
		Name: "Order", Alias: "order", From: sender, ReplyTo: "help@acme.test", Subject: "Order {{{NUMBER}}}", Html: "<p>{{{NAME}}} and {{NAME}}</p>", Text: "{{{NAME}}}",
		Variables: []*resend.TemplateVariable{{Key: "NAME", Type: "string", FallbackValue: "<i>you</i>"}, {Key: "NUMBER", Type: "number"}},
	})).Id
	equal(t, "what was published", must(sdk.Templates.Publish("order")).Id, id)
	send := func(to string, variables object) (*resend.SendEmailResponse, error) {
		return sdk.Emails.Send(&resend.SendEmailRequest{To: []string{to}, Template: &resend.EmailTemplate{Id: "order", Variables: variables}})
	}
	sent := must(send("one@example.test", object{"NUMBER": 7})).Id
	l := w.arrives(sent, "one@example.test")
	equal(t, "the email", []any{l.subject(), strings.TrimSpace(l.html), l.addresses("From"), l.addresses("Reply-To")},
		[]string{"Order 7", "<p><i>you</i> and &lt;i&gt;you&lt;/i&gt;</p>", "[" + sender + "]", "[<help@acme.test>]"})
	equal(t, "the template in the event", w.awaitHook("email.delivered", sent).text("data.template_id"), id)
	_, err := send("two@example.test", nil)
	contains(t, "the error", err.Error(), "lacks NUMBER")
	w.call("POST", "/v1/emails", email(object{"template": object{"id": id}})).expect(400, "cannot be used together")

	w.call("PATCH", "/v1/templates/order", `{"variables": [{"key": "NAME", "type": "string", "fallback_value": {}}]}`).expect(400, "fallback_value")
	must(sdk.Templates.Update(id, &resend.UpdateTemplateRequest{Subject: "No. {{{NUMBER}}}"}))
	got := must(sdk.Templates.Get("order"))
	equal(t, "the template", []any{got.Name, got.Html, got.Status, got.Variables[0].FallbackValue}, "[Order <p>{{{NAME}}} and {{NAME}}</p> published <i>you</i>]")
	w.call("POST", "/v1/emails/batch", []object{{"to": "two@example.test", "template": object{"id": id, "variables": object{"NUMBER": 8}}}}).expect(200)
	equal(t, "the subject", w.letterTo("two@example.test").subject(), "No. 8")
	w.byServer("GET", "/templates/order", nil).shows("Subject", "No. {{{NUMBER}}}")

	copied := must(sdk.Templates.Duplicate(id)).Id
	page := must(sdk.Templates.List(&resend.ListOptions{Limit: new(1)}))
	equal(t, "the first page", []any{page.Data[0].Name, page.HasMore}, "[Order (copy) true]")
	equal(t, "the second page", must(sdk.Templates.List(&resend.ListOptions{After: &copied})).Data[0].Id, id)
	equal(t, "deleted", must(sdk.Templates.Remove("order")).Deleted, true)
	w.call("GET", "/v1/templates/"+id, nil).expect(404)
	_, err = send("two@example.test", object{"NUMBER": 9})
	contains(t, "the error", err.Error(), "not found")
}

func TestRenderingIsBoundedInDepthAndSize(t *testing.T) {
	w := startLive(t)
	deep := strings.Repeat("{{#each a}}", 500) + strings.Repeat("{{/each}}", 500)
	w.byServer("POST", "/templates", object{"Name": "Deep", "Subject": "S", "TextBody": deep}).refusedWith(1122, "'TextBody'")
	w.byServer("POST", "/templates", object{"Name": "Wide", "Alias": "wide", "Subject": "S", "TextBody": "{{#each a}}{{../../big}}{{/each}}"}).expect(200)
	model := object{"a": make([]int, 100), "big": strings.Repeat("x", 100_000)}
	w.byServer("POST", "/email/withTemplate", pmTemplated(object{"TemplateAlias": "wide", "TemplateModel": model})).refusedWith(1122, "could not be rendered")
	equal(t, "emails stored", w.emailCount(), 0)
}
