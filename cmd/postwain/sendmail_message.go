package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// maxEncoded leaves room for the base64 of the largest email.
const maxEncoded = intake.MaxBytes * 3 / 2

var (
	loneDot = regexp.MustCompile(`(?m)^\.\r?$`)
	// The separator of an mbox file, if any, and fields with their folds.
	headerLines = regexp.MustCompile(`^(From .*\n)?([!-9;-~]+:.*(\n|$)([ \t].*(\n|$))*)*`)
	// Without one of these, a first line like "Error: disk full" is text.
	usualField = regexp.MustCompile(`(?im)^(from|to|cc|bcc|reply-to|subject|date|message-id|content-type):`)
)

// readMessage returns a message with CRLF line ends and an empty line after its header.
func readMessage(input io.Reader, keepDots bool) ([]byte, error) {
	var saved []byte
	for lines := bufio.NewReader(io.LimitReader(input, maxEncoded+1)); ; {
		line, err := lines.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, exitError{exIOErr, unreadable(standardInput, err)}
		}
		// Whoever types the dot does not go on to close the input.
		if saved = append(saved, line...); err != nil || (!keepDots && string(bytes.TrimRight(line, "\r\n")) == ".") {
			break
		}
	}
	text := mail.WithoutByteOrderMark(saved)
	if len(saved) > maxEncoded {
		return nil, unreadable(standardInput, errTooLarge)
	} else if len(text) >= 4 && isWide(string(text[:4])) {
		return nil, unreadable(standardInput, whyNoMessage(text))
	}
	text = asSent(text)
	if dot := loneDot.FindIndex(text); dot != nil && !keepDots {
		text = text[:dot[0]]
	}
	// As in any sendmail, the first line that is no field starts the body.
	header := headerLines.Find(text)
	body := bytes.TrimPrefix(text[len(header):], []byte("\r\n"))
	if !bytes.Contains(bytes.ToLower(header), []byte("charset")) && !bytes.Contains(header, []byte("multipart/")) && !utf8.Valid(text) {
		output{}.note("postwain: the message is not UTF-8, so its code page is guessed; name it, like Content-Type: text/plain; charset=windows-1252")
	}
	if !usualField.Match(header) {
		header, body = []byte("Subject:"), text
	}
	return slices.Concat(bytes.TrimRight(header, "\r\n"), []byte("\r\n\r\n"), body), nil
}

// translate turns a message into what the API takes, which composes it afresh.
// It gives a copy for each recipient if none is in To, since the API needs one there.
func translate(raw []byte, o sendmailOptions, s sendmailSettings) ([]apiEmail, error) {
	parsed, err := mail.Parse(bytes.NewReader(raw))
	if err != nil {
		return nil, err
	}
	header := parsed.Header
	if kind := strings.ToLower(header.Get("Content-Type")); slices.ContainsFunc(sealedTypes, func(t string) bool { return strings.HasPrefix(kind, t) }) {
		return nil, errors.New("the message is signed or encrypted, which composing it afresh would break; submit it to Postwain's SMTP port")
	}
	e := apiEmail{
		Subject: cmp.Or(mail.Printable(mail.DecodeText(header.Get("Subject"))), "(no subject)"),
		Text:    parsed.Text, HTML: parsed.HTML, Headers: otherFields(header), Stream: header.Get("X-PM-Message-Stream"),
	}
	if e.Text+e.HTML == "" {
		e.Text = "\n" // the API takes no email without a body
	}
	if e.Attachments, err = attachmentsOf(raw, parsed); err != nil {
		return nil, err
	}
	if e.From, err = s.sender(header, o); err != nil {
		return nil, err
	}
	e.ReplyTo = mail.Strings(slices.DeleteFunc(header.Addresses("Reply-To"), isLocal))
	recipients, err := s.recipients(header, o)
	if err != nil {
		return nil, err
	}
	return s.address(e, header, recipients), nil
}

var sealedTypes = []string{"multipart/signed", "multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime"}

// madeAfresh lists the fields that the server writes itself, or that must not travel.
var madeAfresh = []string{
	"From", "To", "Cc", "Bcc", "Resent-Bcc", "Reply-To", "Subject", "MIME-Version",
	"DKIM-Signature", "Received", "Return-Path", "X-PM-Message-Stream", store.IDField,
	"X-Cron-Env", // the crontab's variables, which may include our key
}

// otherFields keeps the first field of each name. One that the server would
// refuse, such as a malformed Date, is dropped rather than losing the mail.
func otherFields(header mail.Header) map[string]string {
	fields, seen := map[string]string{}, map[string]bool{}
	for _, f := range header.Without(madeAfresh...) {
		name := strings.ToLower(f.Name)
		_, err := mail.CustomField(f.Name, f.Value())
		if err == nil && !seen[name] && (!strings.HasPrefix(name, "content-") || name == "content-language") {
			fields[f.Name], seen[name] = f.Value(), true
		}
	}
	return fields
}

func attachmentsOf(raw []byte, parsed mail.Parsed) (files []apiAttachment, _ error) {
	err := mail.EachAttachment(bytes.NewReader(raw), func(i int, content io.Reader) (err error) {
		a := parsed.Attachments[i]
		file := apiAttachment{Filename: a.Filename, ContentType: a.ContentType}
		if a.Inline {
			file.ContentID = a.ContentID
		}
		file.Content, err = io.ReadAll(content)
		files = append(files, file)
		return err
	})
	return files, err
}
