package postmark

import (
	"fmt"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
)

var rules = intake.Rules{MaxBytes: 10 << 20, CountBase64: true}

// Package intake embeds the zone files.
var eastern, _ = time.LoadLocation("America/New_York")

const timeLayout = "2006-01-02T15:04:05.0000000-07:00"

// Clients pick the addresses out of the text ahead of this sentence.
const inactiveAdvice = "Inactive recipients are ones that have generated a hard bounce, a spam complaint, or a manual suppression."

type message struct {
	From, To, Cc, Bcc, ReplyTo string
	Subject, Tag               string
	HTMLBody, TextBody         string
	Headers                    []store.Label
	Metadata                   httpjson.Pairs
	MessageStream              string
	Attachments                []struct {
		Name, ContentType, ContentID string
		Content                      httpjson.FileRef
	}
}

type sendReply struct {
	To          string `json:",omitzero"`
	SubmittedAt string
	MessageID   string
	ErrorCode   int
	Message     string
}

func (a *API) sendEmail(c call) error {
	body, err := httpjson.ReadMail(c.Request, a.Intake.Spool, rules.MaxBytes, intake.TooLarge(rules.MaxBytes))
	if err != nil {
		return err
	}
	defer body.Close()
	m, refusal := httpjson.Decode[message](body.JSON, httpjson.IgnoreUnknown)
	if refusal != nil {
		return refusal
	}
	result, err := a.Intake.Send(c.Context(), intake.Request{Caller: c.caller, Rules: rules, IdempotencyKey: httpjson.IdempotencyKey(c.Request)}, m.draft(body))
	if err != nil {
		return err
	}
	reply := sendReply{To: m.To, SubmittedAt: result.CreatedAt.In(eastern).Format(timeLayout), MessageID: result.ID.String(), Message: "OK"}
	if len(result.Suppressed) > 0 {
		reply.Message = fmt.Sprintf("Message OK, but will not deliver to these inactive addresses: %s. %s", strings.Join(result.Suppressed, ", "), inactiveAdvice)
	}
	return ok(c, reply)
}

func (m message) draft(body *httpjson.Mail) intake.Draft {
	d := intake.Draft{
		From: m.From, To: []string{m.To}, Cc: []string{m.Cc}, Bcc: []string{m.Bcc}, ReplyTo: []string{m.ReplyTo},
		Subject: m.Subject, HTML: m.HTMLBody, Text: m.TextBody, Headers: m.Headers, Tag: m.Tag, Metadata: m.Metadata, Stream: m.MessageStream,
	}
	for _, a := range m.Attachments {
		// The PHP SDK gives every file a ContentID, though without "cid:".
		if !strings.HasPrefix(a.ContentID, "cid:") && !strings.Contains(m.HTMLBody, "cid:"+a.ContentID) {
			a.ContentID = ""
		}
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
	case f.Kind == fault.StreamPaused:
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
