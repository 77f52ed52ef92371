package upstream

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"io"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/mail"
)

type mailbox struct{ Email, Name string }

// Letter is Postmark's Inbound webhook.
type Letter struct {
	MessageID                                 string
	FromFull                                  *mailbox // by which it is known, since it may have no RecordType
	ToFull, CcFull                            []mailbox
	OriginalRecipient, ReplyTo, Subject, Date string
	TextBody, HTMLBody, RawEmail              string
	Headers                                   []field
	Attachments                               []struct{ Name, ContentType, ContentID, Content string }
}

// Receive commits a letter to the server of a tenant, or with none, to whichever inbox has its recipient.
func (s *Service) Receive(ctx context.Context, serverID int64, l Letter) error {
	to := mail.Address{Email: cmp.Or(l.OriginalRecipient, append(l.ToFull, mailbox{})[0].Email)}
	if to.Domain() == "" || l.MessageID == "" {
		return fault.New(fault.Missing, "MessageID", "and `OriginalRecipient` are required")
	}
	if t, err := s.DB.Read(ctx).TenantByDomain(to.Domain()); serverID == 0 && err == nil {
		serverID = t.ServerID
	}
	recipient, err := s.Inbound.At(ctx, serverID, to)
	if serverID == 0 {
		recipient, err = s.Inbound.Accept(ctx, to)
	}
	if err != nil {
		return err
	}
	raw := bytes.NewBufferString(l.RawEmail)
	if l.RawEmail == "" {
		if err := l.compose(raw); err != nil {
			return err
		}
	}
	return s.Inbound.Receive(ctx, inbound.Envelope{Envelope: checks.Envelope{From: l.FromFull.Email}, Recipients: []inbound.Recipient{recipient}, RelayedAs: l.MessageID}, raw)
}

func addressField(name string, list ...mailbox) (h mail.Header) {
	var addresses []mail.Address
	for _, m := range list {
		if a, err := mail.NewAddress(mail.Printable(m.Name), m.Email); err == nil {
			addresses = append(addresses, a)
		}
	}
	if len(addresses) > 0 {
		h = mail.Header{mail.AddressField(name, addresses...)}
	}
	return h
}

// compose puts together again a letter whose source was not sent along.
func (l Letter) compose(w *bytes.Buffer) error {
	header := slices.Concat(addressField("From", *l.FromFull), addressField("To", l.ToFull...), addressField("Cc", l.CcFull...))
	header = append(header, mail.TextField("Subject", mail.Printable(l.Subject)))
	fallbackID := field{"Message-ID", "<" + l.MessageID + "@postmark.invalid>"}
	for _, f := range append(l.Headers, field{"Date", l.Date}, field{"Reply-To", l.ReplyTo}, fallbackID) {
		own, err := mail.CustomField(f.Name, mail.Printable(f.Value))
		isOurs := strings.HasPrefix(strings.ToLower(f.Name), "content-") || strings.EqualFold(f.Name, "MIME-Version") || (f == fallbackID && header.Has(f.Name))
		if err == nil && f.Value != "" && !isOurs {
			header = append(header, own)
		}
	}
	content := mail.Content{Text: l.TextBody, HTML: l.HTMLBody}
	for _, a := range l.Attachments {
		data, err := base64.StdEncoding.DecodeString(a.Content)
		if err != nil {
			return fault.New(fault.BadAttachment, "Attachments", "entry %s is not base64", fault.Quote(a.Name))
		} else if mail.CheckContentType(a.ContentType) != nil {
			a.ContentType = ""
		}
		content.Files = append(content.Files, mail.File{
			Name: mail.Printable(a.Name), ContentType: a.ContentType, ContentID: mail.Printable(strings.Trim(strings.TrimPrefix(a.ContentID, "cid:"), "<>")),
			Data: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))),
		})
	}
	part := mail.Compose(content)
	w.Write(append(header, part.Header...).Bytes())
	return part.WriteBody(w)
}
