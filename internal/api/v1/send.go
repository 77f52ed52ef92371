package v1

import (
	"cmp"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
)

type sendRequest struct {
	From        string              `json:"from"`
	To          httpjson.Strings    `json:"to"`
	Cc          httpjson.Strings    `json:"cc"`
	Bcc         httpjson.Strings    `json:"bcc"`
	ReplyTo     httpjson.Strings    `json:"reply_to"`
	Subject     string              `json:"subject"`
	HTML        string              `json:"html"`
	Text        string              `json:"text"`
	Headers     httpjson.Pairs      `json:"headers"`
	Tags        []store.Label       `json:"tags"`
	Metadata    httpjson.Pairs      `json:"metadata"`
	Stream      string              `json:"stream"`
	Attachments []attachmentRequest `json:"attachments"`
	ScheduledAt string              `json:"scheduled_at"`
	Template    *struct {
		ID        string       `json:"id"`
		Variables httpjson.Raw `json:"variables"`
	} `json:"template"`
	TrackOpens *bool  `json:"track_opens"`
	TrackLinks string `json:"track_links"`
}

type attachmentRequest struct {
	Content         httpjson.FileRef `json:"content"`
	Path            string           `json:"path"`
	Filename        httpjson.Name    `json:"filename"`
	ContentType     string           `json:"content_type"`
	ContentID       string           `json:"content_id"`
	InlineContentID string           `json:"inline_content_id"` // the Go SDK's older name
}

func readDraft(body *httpjson.Mail, raw httpjson.Raw) intake.Draft {
	req, refusal := httpjson.Decode[sendRequest](raw, httpjson.IgnoreUnknown)
	d := intake.Draft{
		From: req.From, To: req.To, Cc: req.Cc, Bcc: req.Bcc, ReplyTo: req.ReplyTo, Subject: req.Subject, HTML: req.HTML, Text: req.Text,
		Headers: req.Headers, Tags: req.Tags, Metadata: req.Metadata, Stream: req.Stream, ScheduledAt: req.ScheduledAt, TrackOpens: req.TrackOpens,
	}
	var err error
	d.TrackLinks, err = store.ParseLinkTracking(req.TrackLinks)
	badLinks, _ := fault.As(err)
	if d.Unreadable = cmp.Or(refusal, badLinks); req.Template != nil {
		d.Template = &intake.TemplateUse{IDOrAlias: req.Template.ID, Model: httpjson.Compact(req.Template.Variables)}
	}
	for _, a := range req.Attachments {
		file := body.File(a.Content)
		d.Attachments = append(d.Attachments, intake.Attachment{
			Filename: string(a.Filename), ContentType: a.ContentType, ContentID: cmp.Or(a.ContentID, a.InlineContentID),
			Path: a.Path, Content: file.Content, Unreadable: file.Unreadable,
		})
	}
	return d
}

func (c call) intakeRequest() intake.Request {
	return intake.Request{
		Caller: c.caller, IdempotencyKey: httpjson.IdempotencyKey(c.Request),
		Rules: intake.ResendRules,
	}
}

type acceptedEmail struct {
	ID         string       `json:"id"`
	Status     store.Status `json:"status"`
	Suppressed []string     `json:"suppressed,omitempty"`
}

func showAccepted(r intake.Result) acceptedEmail {
	return acceptedEmail{ids.Email.Format(r.ID), r.Status, r.Suppressed}
}

func (a *API) sendEmail(c call) error {
	return a.send(c, func(body *httpjson.Mail) intake.Draft { return readDraft(body, body.JSON) })
}

func (a *API) send(c call, draft func(*httpjson.Mail) intake.Draft) error {
	body, err := httpjson.ReadMail(c.Request, a.Intake.Spool, intake.MaxBytes, intake.TooLarge(intake.MaxBytes))
	if err != nil {
		return err
	}
	defer body.Close()
	result, err := a.Intake.Send(c.Context(), c.intakeRequest(), draft(body))
	if err != nil {
		return err
	}
	return ok(c, showAccepted(result))
}

type batchReply struct {
	Data   []acceptedEmail `json:"data"`
	Errors []batchError    `json:"errors,omitzero"` // the Node SDK wants it, even empty, in permissive mode
}

type batchError struct {
	Index   int    `json:"index"`
	Message string `json:"message"`
}

func (a *API) sendBatch(c call) error {
	var reply batchReply
	switch mode := c.Header.Get("X-Batch-Validation"); strings.ToLower(mode) {
	case "", "strict":
	case "permissive":
		reply.Errors = []batchError{}
	default:
		return fault.New(fault.Invalid, "x-batch-validation", "is %s, and must be strict or permissive", fault.Quote(mode))
	}
	body, err := httpjson.ReadMail(c.Request, a.Intake.Spool, intake.ResendRules.MaxBatchBytes, intake.ResendRules.BatchTooLarge())
	if err != nil {
		return err
	}
	defer body.Close()
	items, refusal := httpjson.Decode[[]httpjson.Raw](body.TakeJSON(), httpjson.IgnoreUnknown)
	if refusal != nil {
		return refusal
	}
	if err := intake.ResendRules.CheckBatchSize(len(items)); err != nil {
		return err
	}
	drafts := make([]intake.Draft, len(items))
	for i, item := range items {
		drafts[i] = readDraft(body, item)
	}
	results, err := a.Intake.SendBatch(c.Context(), c.intakeRequest(), drafts, reply.Errors != nil)
	if err != nil {
		return err
	}
	for i, r := range results {
		if r.Refusal != nil {
			reply.Errors = append(reply.Errors, batchError{i, httpjson.Sentence(r.Refusal.Error())})
		} else {
			reply.Data = append(reply.Data, showAccepted(r))
		}
	}
	return ok(c, reply)
}

func (a *API) rescheduleEmail(c call) error {
	req, err := httpjson.Read[struct {
		ID          string `json:"id"` // the Go SDK repeats it here
		ScheduledAt string `json:"scheduled_at"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	if err := a.Intake.Reschedule(c.Context(), c.caller, c.emailID(), req.ScheduledAt); err != nil {
		return err
	}
	return ok(c, reference[string]{Object: "email", ID: ids.Email.Format(c.emailID())})
}

func (a *API) cancelEmail(c call) error {
	if err := a.Intake.Cancel(c.Context(), c.caller, c.emailID()); err != nil {
		return err
	}
	return ok(c, reference[string]{Object: "email", ID: ids.Email.Format(c.emailID())})
}
