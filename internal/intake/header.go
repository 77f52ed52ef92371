package intake

import (
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Fields that we write, or that would undo what we promise.
var reservedHeaders = []string{
	"from", "to", "cc", "bcc", "resent-bcc", "subject", "content-type", "content-transfer-encoding", "mime-version", "dkim-signature", "return-path",
	strings.ToLower(store.IDField),
}

// singleHeaders may occur only once (RFC 5322 §3.6). Gmail refuses mail that repeats one.
var singleHeaders = []string{"date", "from", "sender", "reply-to", "to", "cc", "message-id", "in-reply-to", "references", "subject"}

func (p *parcel) header(custom []store.Label) (mail.Header, error) {
	m := p.message
	header := mail.Header{mail.AddressField("From", m.From)}
	if len(m.To) > 0 {
		header = append(header, mail.AddressField("To", m.To...))
	} else if len(m.Cc) == 0 {
		header = append(header, mail.NewField("To", "undisclosed-recipients:;"))
	}
	if len(m.Cc) > 0 {
		header = append(header, mail.AddressField("Cc", m.Cc...))
	}
	if len(m.ReplyTo) > 0 {
		header = append(header, mail.AddressField("Reply-To", m.ReplyTo...))
	}
	header = append(header, mail.TextField("Subject", m.Subject))

	if len(custom) > maxHeaders {
		return nil, fault.New(fault.Invalid, "headers", "has more than %d entries; send fewer", maxHeaders)
	}
	for _, h := range custom {
		field, err := mail.CustomField(h.Name, h.Value)
		lower := strings.ToLower(h.Name)
		switch {
		case err != nil:
			return nil, fault.New(fault.Invalid, "headers", "entry %s %v", fault.Quote(h.Name), err)
		case slices.Contains(reservedHeaders, lower):
			return nil, fault.New(fault.Invalid, "headers", "cannot set %s, which is made from the email's other fields; remove it", h.Name)
		case slices.Contains(singleHeaders, lower) && header.Has(lower):
			return nil, fault.New(fault.Invalid, "headers", "would give the email a second %s; set it once", h.Name)
		}
		header = append(header, field)
	}
	return header, nil
}
