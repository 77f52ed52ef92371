package format

import (
	"bufio"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	netmail "net/mail"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/store"
)

type postmarkAddress struct{ Email, Name, MailboxHash string }

type postmarkHeader struct{ Name, Value string }

// PostmarkInbound is a received message without its attachments, in a webhook and in Postmark's API.
type PostmarkInbound struct {
	RecordType, MessageStream    string
	MessageID                    ids.ID
	From, FromName               string
	FromFull                     postmarkAddress
	To, Cc, Bcc, ReplyTo         string
	ToFull, CcFull, BccFull      []postmarkAddress
	OriginalRecipient            string
	MailboxHash                  string
	Subject, Date, Tag, TextBody string
	HTMLBody                     string `json:"HtmlBody"`
	StrippedTextReply            string
	Headers                      []postmarkHeader
}

type postmarkAttachment struct {
	Name, ContentType, ContentID string
	ContentLength                int64
}

func postmarkAddresses(list ...mail.Address) (text string, full []postmarkAddress) {
	full = make([]postmarkAddress, len(list))
	for i, a := range list {
		full[i] = postmarkAddress{a.Email, a.Name, a.Subaddress()}
	}
	return strings.Join(mail.Strings(list), ", "), full
}

// NewPostmarkInbound returns the message of f.
func NewPostmarkInbound(f Fact) PostmarkInbound {
	m, c := f.Message, f.Content
	body := PostmarkInbound{
		RecordType: postmarkNames[store.EmailReceived], MessageStream: store.InboundStream, MessageID: m.ID,
		From: m.From.Email, FromName: m.From.Name, FromFull: postmarkAddress{m.From.Email, m.From.Name, m.From.Subaddress()},
		OriginalRecipient: m.Arrival.For[0].Email, MailboxHash: m.Arrival.MailboxHash,
		Subject: m.Subject, TextBody: c.Text, HTMLBody: c.HTML, StrippedTextReply: reply.Of(c.Text, c.HTML), Headers: []postmarkHeader{},
	}
	body.To, body.ToFull = postmarkAddresses(m.To...)
	body.Cc, body.CcFull = postmarkAddresses(m.Cc...)
	body.Bcc, body.BccFull = postmarkAddresses(m.Bcc...)
	body.ReplyTo, _ = postmarkAddresses(m.ReplyTo...)
	// Two of Postmark's clients parse the date, and fail on a bad one.
	if _, err := netmail.ParseDate(c.Header.Get("Date")); err == nil {
		body.Date = c.Header.Get("Date")
	}
	body.Date = cmp.Or(body.Date, m.CreatedAt.Format(time.RFC1123Z))
	for _, field := range c.Header.Without("From", "To", "Cc", "Bcc", "Reply-To", "Subject", "Date") {
		body.Headers = append(body.Headers, postmarkHeader{field.Name, mail.DecodeText(field.Value())})
	}
	return body
}

// writePostmarkInbound streams the attachments, which Postmark puts in the body.
func writePostmarkInbound(w io.Writer, f Fact) error {
	if err := writeUnclosed(w, "", NewPostmarkInbound(f), `,"Attachments":[`); err != nil {
		return err
	}
	if len(f.Content.Attachments) > 0 {
		if err := f.Content.Each(func(i int, content io.Reader) error {
			return writePostmarkFile(w, i, f.Content.Attachments[i], content)
		}); err != nil {
			return err
		}
	}
	if f.Options.RawEmail {
		return writeRawEmail(w, f.Content.Raw())
	}
	_, err := io.WriteString(w, "]}")
	return err
}

// writeRawEmail goes line by line, so that it splits no character.
func writeRawEmail(w io.Writer, raw io.Reader) error {
	out, lines := bufio.NewWriter(w), bufio.NewReader(raw) // out keeps its first error for Flush
	_, _ = out.WriteString(`],"RawEmail":"`)
	for {
		line, err := lines.ReadString('\n')
		quoted, _ := json.Marshal(line) // a string cannot fail
		_, _ = out.Write(quoted[1 : len(quoted)-1])
		if errors.Is(err, io.EOF) {
			_, _ = out.WriteString(`"}`)
			return out.Flush()
		} else if err != nil {
			return err
		}
	}
}

func writePostmarkFile(w io.Writer, index int, a mail.Attachment, content io.Reader) error {
	separator := ","[:min(index, 1)]
	if err := writeUnclosed(w, separator, postmarkAttachment{a.Filename, a.ContentType, a.ContentID, a.Size}, `,"Content":"`); err != nil {
		return err
	}
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	_, copyErr := io.CopyN(encoder, content, a.Size)
	closeErr := encoder.Close()
	_, err := io.WriteString(w, `"}`)
	return errors.Join(copyErr, closeErr, err)
}

// writeUnclosed writes an object with more in place of its closing brace.
func writeUnclosed[T any](w io.Writer, before string, object T, more string) error {
	text, err := json.Marshal(object)
	if err == nil {
		_, err = io.WriteString(w, before+string(text[:len(text)-1])+more)
	}
	return err
}
