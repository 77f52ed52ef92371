package intake

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/thread"
)

// parcel is a message that is being made ready for its commit.
type parcel struct {
	message     store.Message
	recipients  []store.Recipient
	body        *store.Body
	stream      store.Stream
	domain      store.Domain
	cited       []string // Message-IDs
	contentSize int64
	refusal     *fault.Error
}

func (s *Service) newParcel(c account.Caller) *parcel {
	m := store.Message{ID: ids.New(), ServerID: c.Server.ID, CreatedAt: store.Now()}
	m.Sandbox, m.TenantID, m.OnPostmark = c.Server.Sandbox, c.Server.Settings.TenantID, c.Server.Settings.OnPostmark
	return &parcel{message: m, body: store.NewBody(s.Spool)}
}

// clear checks that the caller may send from the message's domain, and on its stream.
func (s *Service) clear(ctx context.Context, req Request, p *parcel) (err error) {
	m, r := &p.message, s.DB.Read(ctx)
	if m.Upstream = s.Upstream(*m); m.TenantID != 0 {
		err = s.Tenants(ctx, m.TenantID, m.From)
	}
	if err == nil && !req.ours && !m.OnPostmark {
		p.domain, err = domain.Sender(r, req.Caller, m.From)
	}
	if err != nil {
		return err
	}
	m.DomainID = p.domain.ID
	paused, err := outcome.IsPaused(r, *m)
	if err == nil && paused {
		err = fault.New(fault.StreamPaused, "stream", "%s is paused, because too many recipients reported this server's mail as spam; ask the operator to resume it", m.Stream)
	}
	return err
}

// CheckRecipient refuses an address that is well formed but cannot be sent to.
func CheckRecipient(field string, a mail.Address) error {
	if !strings.Contains(a.Domain(), ".") { // RFC 5321 §2.3.5
		return fault.New(fault.BadAddress, field, "holds %s, whose domain has no dot; write it in full, like ana@example.com", fault.Quote(a.Email)).About(a.Email)
	}
	return nil
}

// addRecipient passes over an address that is listed already, so nobody gets two copies.
func (p *parcel) addRecipient(kind string, a mail.Address) {
	key := a.Key()
	if !slices.ContainsFunc(p.recipients, func(r store.Recipient) bool { return r.Address.Key() == key }) {
		p.recipients = append(p.recipients, store.Recipient{Number: len(p.recipients), Kind: kind, Address: a})
	}
}

// write stores the message's text, with a Message-ID if it has none, and
// notes what delivery must know of it.
func (p *parcel) write(part mail.Part) error {
	m, header := &p.message, part.Header
	if !header.Has("Message-ID") {
		header = append(slices.Clip(header), mail.NewField("Message-ID", "<"+m.ID.Hex()+"@"+m.From.Domain()+">"))
	}
	header = append(slices.Clip(header), mail.NewField(store.IDField, ids.Email.Format(m.ID)))
	head := header.Bytes()
	if len(head) > mail.MaxHeaderBytes {
		return fault.New(fault.TooLarge, "headers", "come to more than %d KB; send fewer", mail.MaxHeaderBytes>>10)
	}
	if _, err := p.body.Write(head); err != nil {
		return err
	}
	hash := dkim.NewBodyHash()
	var eightBit eightBitWatch
	err := part.WriteBody(io.MultiWriter(p.body, hash, &eightBit))
	if err != nil {
		return err
	}
	m.MessageID, m.BodyHash = mail.Printable(header.Get("Message-ID")), hash.Sum()
	p.cited = thread.Cited(header)
	m.EightBit, m.UTF8Header = bool(eightBit), !mail.IsASCII(head)
	if m.Size, err = p.body.Finish(); m.Upstream && m.Size > PostmarkRules.MaxBytes {
		return TooLarge(PostmarkRules.MaxBytes)
	}
	return err
}

type eightBitWatch bool

func (w *eightBitWatch) Write(p []byte) (int, error) {
	if !bool(*w) && !mail.IsASCII(p) {
		*w = true
	}
	return len(p), nil
}
