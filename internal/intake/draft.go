package intake

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/rewrite"
	"github.com/postwain/postwain/internal/store"
)

const (
	maxSubject = 2000
	maxHeaders = 200
)

// Draft is a message as a caller describes it, with nothing checked yet.
// Its JSON is hashed for idempotency, so a new field must be omitempty.
type Draft struct {
	From        string        `json:"from,omitempty"`
	To          []string      `json:"to,omitempty"` // each entry may list several addresses
	Cc          []string      `json:"cc,omitempty"`
	Bcc         []string      `json:"bcc,omitempty"`
	ReplyTo     []string      `json:"reply_to,omitempty"`
	Subject     string        `json:"subject,omitempty"`
	HTML        string        `json:"html,omitempty"`
	Text        string        `json:"text,omitempty"`
	Headers     []store.Label `json:"headers,omitempty"`
	Tag         string        `json:"tag,omitempty"` // Postmark's one tag, which is free text
	Tags        []store.Label `json:"tags,omitempty"`
	Metadata    []store.Label `json:"metadata,omitempty"`
	Stream      string        `json:"stream,omitempty"`
	Attachments []Attachment  `json:"attachments,omitempty"`
	ScheduledAt string        `json:"scheduled_at,omitempty"`

	Template   *TemplateUse        `json:"template,omitempty"`
	TrackOpens *bool               `json:"track_opens,omitempty"` // nil: as the server and the domain are set
	TrackLinks *store.LinkTracking `json:"track_links,omitempty"`

	// With a Thread, the draft is a reply, and what it leaves out comes from there.
	Thread   ids.ID `json:"thread,omitzero"`
	ReplyAll bool   `json:"reply_all,omitempty"`

	// Unreadable is set by a door that could not read this one message of a batch.
	Unreadable *fault.Error `json:"unreadable,omitempty"`
}

// pack checks a draft, cheapest checks first, and composes it into p.
func (s *Service) pack(ctx, fetching context.Context, req Request, d Draft, p *parcel) (err error) {
	if d.Unreadable != nil {
		return d.Unreadable
	}
	if !d.Thread.IsZero() {
		if d, err = answer(s.DB.Read(ctx), req.Caller, d); err != nil {
			return err
		}
		p.message.JoinedThread = d.Thread
	}
	r := s.DB.Read(ctx)
	if d.Template != nil {
		if p.message.TemplateID, err = s.fill(r, req.Caller, &d); err != nil {
			return err
		}
	}
	if err := p.readAddresses(d, req.Rules); err != nil {
		return err
	} else if err := p.readFields(d, req); err != nil {
		return err
	} else if req.Rules.Postmark {
		if err := p.asPostmark(r, req.Caller, &d); err != nil {
			return err
		}
	}
	header, err := p.header(d.Headers)
	if err != nil {
		return err
	}
	if err := s.clear(ctx, req, p); err != nil {
		return err
	}
	if err := p.track(req.Caller.Server, d, func() (rewrite.Found, error) { return rewrite.SurveyText(d.HTML, d.Text), nil }, mayHoldPlaceholder(d.HTML) || mayHoldPlaceholder(d.Text)); err != nil {
		return err
	}

	downloads := s.Spool.New()
	defer downloads.Close()
	size := int64(len(d.Text) + len(d.HTML))
	files, err := s.files(fetching, d.Attachments, downloads, req.Rules.MaxBytes-size)
	if err != nil {
		return err
	}
	for _, f := range files {
		p.message.Filenames = append(p.message.Filenames, f.Name)
		if size += f.Data.Size(); req.Rules.Postmark {
			size += f.Data.Size() / 3
		}
	}
	if size > req.Rules.MaxBytes {
		return TooLarge(req.Rules.MaxBytes)
	}
	p.contentSize = size
	content := mail.Compose(mail.Content{Text: d.Text, HTML: d.HTML, Files: files})
	content.Header = append(header, content.Header...)
	return p.write(content)
}

func (p *parcel) readAddresses(d Draft, rules Rules) error {
	m := &p.message
	from, err := parseAddresses("from", []string{d.From})
	switch {
	case err != nil:
		return err
	case len(from) == 0:
		return fault.New(fault.Missing, "from", "is required: the sender, like Acme <hello@example.com>")
	case len(from) > 1 && !rules.Postmark:
		return fault.New(fault.BadAddress, "from", "must be one address, not %d", len(from)).About(d.From)
	}
	m.From = from[0]
	if m.ReplyTo, err = parseAddresses("reply_to", d.ReplyTo); err != nil {
		return err
	}

	count := 0
	for _, field := range []struct {
		name  string
		given []string
		list  *[]mail.Address
	}{{"to", d.To, &m.To}, {"cc", d.Cc, &m.Cc}, {"bcc", d.Bcc, &m.Bcc}} {
		if *field.list, err = parseAddresses(field.name, field.given); err != nil {
			return err
		}
		if count += len(*field.list); count > MaxRecipients {
			return TooManyAddresses(field.name)
		}
		for _, a := range *field.list {
			if err := CheckRecipient(field.name, a); err != nil {
				return err
			}
			p.addRecipient(field.name, a)
		}
	}
	if count == 0 || (rules.NeedTo && len(m.To) == 0) {
		return fault.New(fault.Missing, "to", "is required: one address, or a list of them")
	}
	return nil
}

func parseAddresses(field string, given []string) (all []mail.Address, _ error) {
	for _, text := range given {
		if strings.Trim(text, " ") == "" { // several SDKs send "" for a field that is not set
			continue
		}
		list, err := mail.ParseAddresses(text)
		if err != nil {
			return nil, fault.New(fault.BadAddress, field, "holds %s, which is not an email address: %v", fault.Quote(text), err).About(text)
		}
		if all = append(all, list...); len(all) > MaxRecipients {
			return nil, TooManyAddresses(field)
		}
	}
	return all, nil
}

func (p *parcel) readFields(d Draft, req Request) (err error) {
	m := &p.message
	switch m.Subject = d.Subject; {
	case mail.HasControl(d.Subject):
		return fault.New(fault.Invalid, "subject", "must not contain a line break or a control character")
	case req.Rules.NeedSubject && d.Subject == "":
		return fault.New(fault.Missing, "subject", "is required")
	case utf8.RuneCountInString(d.Subject) > maxSubject:
		return fault.New(fault.Invalid, "subject", "is longer than %d characters; shorten it", maxSubject)
	case d.HTML == "" && d.Text == "":
		return fault.New(fault.Missing, "html", "or `text` is required")
	}
	if d.ScheduledAt != "" {
		if m.ScheduledAt, err = ParseSchedule(d.ScheduledAt, m.CreatedAt); err != nil {
			return err
		}
	}
	return p.readLabels(req.Caller, d)
}

func (p *parcel) readLabels(c account.Caller, d Draft) (err error) {
	m := &p.message
	if p.stream, err = account.SendingStream(c.Server, d.Stream); err != nil {
		return err
	}
	m.Stream, m.Broadcast = p.stream.ID, p.stream.Kind == store.Broadcasts
	if m.Tags, err = checkTags(d.Tags, d.Tag); err != nil {
		return err
	}
	m.Metadata = d.Metadata
	return checkMetadata(d.Metadata)
}
