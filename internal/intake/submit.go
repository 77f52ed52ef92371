package intake

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	netmail "net/mail"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/rewrite"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
)

// Submission is a message that its sender composed, with its SMTP envelope.
type Submission struct {
	From mail.Address // zero for the null sender
	To   []mail.Address
	Data io.Reader // the door limits it to MaxBytes
}

// Submit takes a composed message, and changes no more of it than it must
// (RFC 6409 §8). The envelope alone decides who gets a copy.
func (s *Service) Submit(ctx context.Context, c account.Caller, sub Submission) (Result, error) {
	p := s.newParcel(c)
	defer p.body.Close()
	key, err := s.packSubmission(ctx, c, sub, p)
	if broken, ok := errors.AsType[mail.FormatError](err); ok {
		err = fault.New(fault.Malformed, "", "The message cannot be sent: %v.", broken)
	}
	if err != nil {
		return Result{}, err
	}
	results, err := s.commit(ctx, key, []*parcel{p}, single)
	if err != nil {
		return Result{}, err
	}
	return results[0], nil
}

func (s *Service) packSubmission(ctx context.Context, c account.Caller, sub Submission, p *parcel) (key idempotencyKey, err error) {
	data := bufio.NewReader(sub.Data)
	header, err := mail.ReadHeader(data)
	if err != nil {
		return key, err
	}
	if _, err := data.Peek(1); len(header) == 0 && errors.Is(err, io.EOF) {
		return key, mail.FormatError("it is empty")
	}
	controls, err := readControls(header)
	if err != nil {
		return key, err
	}
	var keyName *string
	if p.message.FakeBounce = fmt.Sprintf("%.50s", header.Get(fakeBounceField)); header.Has(idempotencyField) {
		keyName = new(header.Get(idempotencyField))
	}
	if header, err = mend(header); err != nil {
		return key, err
	}
	if header, err = p.readFrom(header, sub.From); err != nil {
		return key, err
	}
	if err := errors.Join(p.readEnvelope(header, sub.To), p.readLabels(c, controls)); err != nil {
		return key, err
	}
	m := &p.message
	m.Submitted = true
	if err := s.clear(ctx, Request{Caller: c}, p); err != nil {
		return key, err
	}
	// A client that retries composes afresh, with a new date, id and boundary,
	// so the bytes cannot tell a repeat from another message.
	key, err = newKey(c, keyName, func() ([]byte, error) {
		return fingerprint("smtp", []Draft{{From: m.From.Key(), To: mail.Strings(sub.To), Subject: m.Subject}})
	})
	if err != nil {
		return key, err
	}

	// RFC 5321 §4.4. The client's address is left out: it is the user's own network.
	trace := fmt.Sprintf("by %s (Postwain) with ESMTPA id %s; %s", s.Hostname, ids.Email.Format(m.ID), m.CreatedAt.Format(time.RFC1123Z))
	if header, err = mail.Refold(append(mail.Header{mail.NewField("Received", trace)}, header...)); err != nil {
		return key, err
	}
	return key, s.writeSubmitted(ctx, p, c, controls, header, data)
}

func (s *Service) writeSubmitted(ctx context.Context, p *parcel, c account.Caller, controls Draft, header mail.Header, data io.Reader) error {
	body := s.Spool.New()
	defer body.Close()
	lines, watch := mail.NewLineWriter(body), watchForPlaceholder(header)
	if _, err := mail.Copy(lines, io.TeeReader(data, watch)); err != nil {
		return err
	}
	if err := lines.Close(); err != nil {
		return err
	}
	survey := func() (found rewrite.Found, err error) {
		err = spool.InTurn(ctx, body.Size(), func() error {
			found, err = rewrite.Survey(header, body.From(0))
			return err
		})
		return found, err
	}
	if err := p.track(c.Server, controls, survey, watch.maybe); err != nil {
		return err
	}
	if lines.Overlong() {
		return p.write(mail.Rewrap(header, body.From(0)))
	}
	return p.write(mail.Part{Header: header, WriteBody: func(w io.Writer) error {
		_, err := mail.Copy(w, body.From(0))
		return err
	}})
}

// mend drops the fields that must not travel, and leaves one of each that may
// occur only once. A Date or Message-ID that it drops is added anew.
func mend(header mail.Header) (out mail.Header, _ error) {
	for _, f := range header.Without("Bcc", "Resent-Bcc", "Return-Path", store.IDField, idempotencyField) {
		name := strings.ToLower(f.Name)
		value := f.Value()
		if !utf8.ValidString(value) { // RFC 6532 §3.2; readers could only guess at the code page
			return nil, mail.FormatError("its " + f.Name + " header is neither ASCII nor UTF-8; encode it as RFC 2047 says")
		}
		earlier := -1
		if slices.Contains(singleHeaders, name) {
			earlier = slices.IndexFunc(out, func(other mail.Field) bool { return other.Is(name) })
		}
		switch {
		case strings.HasPrefix(name, postmarkPrefix), name == "message-id" && value == "", name == "date" && !isDate(value):
		case earlier < 0:
			out = append(out, f)
		case name == "from":
			return nil, mail.FormatError("it has two From headers; keep one")
		case (name == "to" || name == "cc" || name == "reply-to") && value != "":
			out[earlier] = mail.NewField(f.Name, strings.TrimPrefix(out[earlier].Value()+", "+value, ", "))
		}
	}
	return out, nil
}

func isDate(value string) bool {
	_, err := netmail.ParseDate(value)
	return err == nil
}

// readFrom makes sure that the sender whom we check is the one whom readers see.
func (p *parcel) readFrom(header mail.Header, envelope mail.Address) (mail.Header, error) {
	value := header.Get("From")
	list, err := mail.ParseAddressHeader(value)
	rewrite := err != nil
	switch {
	case value == "" && envelope.Email == "":
		return nil, mail.FormatError("it has no From header; add one")
	case value == "":
		list, err = []mail.Address{envelope}, nil
	case err != nil:
		list, err = mail.ParseAddresses(value)
	}
	if err != nil || len(list) != 1 {
		return nil, fault.New(fault.BadAddress, "From", "is %s, and must be one address like Acme <hello@example.com>", fault.Quote(value))
	}
	if p.message.From = list[0]; rewrite {
		header = append(header.Without("From"), mail.AddressField("From", list...))
	}
	return header, nil
}

// readEnvelope calls each recipient what the header does, or else Bcc.
func (p *parcel) readEnvelope(header mail.Header, recipients []mail.Address) error {
	m := &p.message
	if len(recipients) == 0 || len(recipients) > MaxRecipients {
		return TooManyAddresses("RCPT TO")
	}
	listed := func(name string) []mail.Address {
		list, _ := mail.ParseAddressHeader(header.Get(name)) // only the history shows these
		return list[:min(len(list), MaxRecipients)]
	}
	m.To, m.Cc, m.ReplyTo = listed("To"), listed("Cc"), listed("Reply-To")
	m.Subject = fmt.Sprintf("%.*s", maxSubject, mail.DecodeText(header.Get("Subject")))
	for _, a := range recipients {
		if err := CheckRecipient("RCPT TO", a); err != nil {
			return err
		}
		key := a.Key()
		same := func(other mail.Address) bool { return other.Key() == key }
		switch {
		case slices.ContainsFunc(m.To, same):
			p.addRecipient("to", a)
		case slices.ContainsFunc(m.Cc, same):
			p.addRecipient("cc", a)
		case !slices.ContainsFunc(m.Bcc, same):
			p.addRecipient("bcc", a)
			m.Bcc = append(m.Bcc, a)
		}
	}
	return nil
}
