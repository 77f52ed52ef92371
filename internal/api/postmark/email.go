package postmark

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
)

// Clients pick the addresses out of the text ahead of this sentence.
const inactiveAdvice = "Inactive recipients are ones that have generated a hard bounce, a spam complaint, or a manual suppression."

type message struct {
	From, To, Cc, Bcc, ReplyTo string
	Subject, Tag               string
	HTMLBody, TextBody         string
	Headers                    []store.Label
	Metadata                   httpjson.Pairs
	MessageStream              string
	TrackOpens                 *httpjson.Bool
	TrackLinks                 string
	Attachments                []struct {
		Name, ContentType, ContentID string
		Content                      httpjson.FileRef
	}

	TemplateID    httpjson.Number
	TemplateAlias string
	TemplateModel httpjson.Raw
	InlineCSS     *httpjson.Bool
}

// kind says whether a route's messages are made from templates.
type kind bool

const (
	plain     kind = false
	templated kind = true
)

type sendReply struct {
	To          string `json:",omitzero"`
	SubmittedAt string `json:",omitzero"`
	MessageID   string `json:",omitzero"`
	errorReply
}

func (c call) request() intake.Request {
	req := intake.Request{Caller: c.caller, Rules: intake.PostmarkRules, DryRun: c.isTest}
	if !c.isTest {
		req.IdempotencyKey = httpjson.IdempotencyKey(c.Request)
	}
	return req
}

func (a *API) sendOne(k kind) func(call) error {
	return func(c call) error {
		most := intake.PostmarkRules.MaxBytes
		body, err := httpjson.ReadMail(c.Request, a.Intake.Spool, most, intake.TooLarge(most))
		if err != nil {
			return err
		}
		defer body.Close()
		d := c.readDraft(k, body, body.JSON)
		result, err := a.Intake.Send(c.Context(), c.request(), d)
		if err != nil {
			return err
		}
		return ok(c, c.showResult(d, result))
	}
}

func (a *API) readBatch(c call) (*httpjson.Mail, error) {
	return httpjson.ReadMail(c.Request, a.Intake.Spool, intake.PostmarkRules.MaxBatchBytes, intake.PostmarkRules.BatchTooLarge())
}

func (a *API) sendBatch(k kind) func(call) error {
	return func(c call) error {
		body, err := a.readBatch(c)
		if err != nil {
			return err
		}
		defer body.Close()
		var batch struct{ Messages []httpjson.Raw }
		var refusal *fault.Error
		if k == templated {
			batch, refusal = httpjson.Decode[struct{ Messages []httpjson.Raw }](body.TakeJSON(), httpjson.IgnoreUnknown)
		} else {
			batch.Messages, refusal = httpjson.Decode[[]httpjson.Raw](body.TakeJSON(), httpjson.IgnoreUnknown)
		}
		if refusal != nil {
			return refusal
		} else if len(batch.Messages) == 0 {
			return ok(c, []sendReply{})
		} else if err := intake.PostmarkRules.CheckBatchSize(len(batch.Messages)); err != nil {
			return err
		}
		drafts := each(batch.Messages, func(raw httpjson.Raw) intake.Draft { return c.readDraft(k, body, raw) })
		results, err := a.Intake.SendBatch(c.Context(), c.request(), drafts, true)
		if err != nil {
			return err
		}
		replies := make([]sendReply, len(results))
		for i, result := range results {
			replies[i] = c.showResult(drafts[i], result)
		}
		return ok(c, replies)
	}
}

func (c call) showResult(d intake.Draft, r intake.Result) sendReply {
	if r.Refusal != nil {
		return sendReply{errorReply: explain(r.Refusal, explainSend)}
	}
	reply := sendReply{d.To[0], stamp(r.CreatedAt), r.ID.String(), errorReply{0, "OK"}}
	if c.isTest {
		reply.Message = "Test job accepted"
	} else if len(r.Suppressed) > 0 {
		reply.Message = fmt.Sprintf("Message OK, but will not deliver to these inactive addresses: %s. %s", strings.Join(r.Suppressed, ", "), inactiveAdvice)
	}
	return reply
}

func (c call) readDraft(k kind, body *httpjson.Mail, raw httpjson.Raw) intake.Draft {
	m, refusal := httpjson.Decode[message](raw, httpjson.IgnoreUnknown)
	d := m.draft(body)
	if c.isTest { // which has no server, and so takes any stream
		d.Stream = ""
	}
	if k == templated {
		d.Template = m.templateUse()
		if refusal = cmp.Or(refusal, m.checkTemplated()); refusal == nil && m.TemplateModel == nil && d.Template.IDOrAlias != "" {
			refusal = fault.New(fault.Missing, "template.variables", "is required; {} will do")
		}
	}
	d.Unreadable = cmp.Or(refusal, d.Unreadable)
	return d
}

func (m message) templateUse() *intake.TemplateUse {
	use := &intake.TemplateUse{IDOrAlias: m.TemplateAlias, Model: httpjson.Compact(m.TemplateModel), KeepCSS: m.InlineCSS != nil && !bool(*m.InlineCSS)}
	if m.TemplateID != 0 {
		use.IDOrAlias = strconv.FormatInt(int64(m.TemplateID), 10)
	}
	return use
}

func (m message) checkTemplated() *fault.Error {
	if m.Subject+m.HTMLBody+m.TextBody != "" {
		return fault.New(fault.Forbidden, "template", "gives the Subject, HtmlBody and TextBody; leave those out")
	}
	return nil
}

func (m message) draft(body *httpjson.Mail) intake.Draft {
	d := intake.Draft{
		From: m.From, To: []string{m.To}, Cc: []string{m.Cc}, Bcc: []string{m.Bcc}, ReplyTo: []string{m.ReplyTo},
		Subject: m.Subject, HTML: m.HTMLBody, Text: m.TextBody, Headers: m.Headers, Tag: m.Tag, Metadata: m.Metadata, Stream: m.MessageStream,
		TrackOpens: (*bool)(m.TrackOpens),
	}
	var err error
	d.TrackLinks, err = store.ParseLinkTracking(m.TrackLinks)
	d.Unreadable, _ = fault.As(err)
	for _, a := range m.Attachments {
		file := body.File(a.Content)
		if a.Content == 0 {
			file.Unreadable = "is required: the file's bytes in base64"
		}
		d.Attachments = append(d.Attachments, intake.Attachment{
			Filename: a.Name, ContentType: a.ContentType, ContentID: a.ContentID, Content: file.Content, Unreadable: file.Unreadable,
		})
	}
	return d
}

// explainSend uses Postmark's words where its clients match on them.
func explainSend(f *fault.Error) errorReply {
	switch {
	case f.Kind == fault.Suppressed:
		return errorReply{406, fmt.Sprintf(
			"You tried to send to recipient(s) that have been marked as inactive. Found inactive addresses: %s. %s", f.Value, inactiveAdvice)}
	case f.Kind == fault.UnverifiedSender:
		return errorReply{400, fmt.Sprintf("The 'From' address you supplied (%s) is not a Sender Signature on your account. %s", f.Value, words(f))}
	case f.Kind == fault.BatchSize:
		return errorReply{410, words(f)}
	case f.Kind == fault.WrongStream:
		return errorReply{1236, words(f)}
	case f.Kind == fault.BadTemplate, strings.HasPrefix(f.Field, "template"):
		return explainTemplate(f)
	case f.Kind == fault.Forbidden && strings.HasPrefix(f.Field, "attachments"):
		return errorReply{411, words(f)}
	case f.Kind == fault.StreamPaused, f.Kind == fault.TenantLocked:
		return errorReply{413, words(f)}
	case f.Kind == fault.UnknownStream:
		return errorReply{1235, fmt.Sprintf("The stream provided: '%.100s' does not exist on this server.", f.Value)}
	case f.Kind == fault.BadAddress, f.Kind == fault.Missing && f.Field == "from":
		return errorReply{300, fmt.Sprintf("Invalid '%s' address: '%.300s'.", fieldName(f), f.Value)}
	case f.Kind == fault.Missing && f.Field == "to":
		return errorReply{300, "Zero recipients specified"}
	case f.Kind == fault.Missing && f.Field == "html":
		return errorReply{300, "Provide either email TextBody or HtmlBody or both."}
	case f.Field == "metadata":
		return errorReply{300, "Invalid metadata content. " + words(f)}
	}
	return errorReply{300, words(f)}
}
