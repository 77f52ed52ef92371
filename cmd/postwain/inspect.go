package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/mail/reply"
)

type inspectCommand struct {
	Files []string `arg:"" name:"file" help:"Raw messages, such as .eml files."`
}

func (c inspectCommand) Run() error {
	ok, err := c.inspect(os.Stdout, os.Stderr)
	if err == nil && !ok {
		os.Exit(1) // each cause has had its sentence
	}
	return err
}

// inspect reports whether every file could be read. An error means that stdout failed.
func (c inspectCommand) inspect(stdout, stderr io.Writer) (bool, error) {
	ok, lines := true, json.NewEncoder(stdout)
	lines.SetEscapeHTML(false)
	for _, name := range c.Files {
		found, err := inspectFile(name)
		if err != nil {
			ok = false
			_, _ = fmt.Fprintf(stderr, "postwain: cannot read %s: %v\n", mail.Printable(name), err)
		} else if err := lines.Encode(found); err != nil {
			return false, err
		}
	}
	return ok, nil
}

type inspection struct {
	Subject     string                `json:"subject"`
	From        inspectedAddress      `json:"from"`
	To          []inspectedAddress    `json:"to"`
	Text        string                `json:"text"`
	HTML        string                `json:"html"`
	Reply       string                `json:"reply"`
	Attachments []inspectedAttachment `json:"attachments"`
	Report      inspectedReport       `json:"report"`
}

type inspectedAddress struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

type inspectedAttachment struct {
	Filename    string `json:"filename"`
	ContentType string `json:"content_type"`
	Size        int64  `json:"size"`
}

type inspectedReport struct {
	Kind       bounce.Kind          `json:"kind"`
	Recipients []inspectedRecipient `json:"recipients"`
}

type inspectedRecipient struct {
	Address    string        `json:"address"`
	Status     string        `json:"status"`
	ReplyCode  string        `json:"reply_code"`
	Reason     bounce.Reason `json:"reason"`
	BadAddress bool          `json:"bad_address"`
	Delayed    bool          `json:"delayed"`
	Diagnostic string        `json:"diagnostic"`
	Advice     string        `json:"advice"`
}

func inspectFile(name string) (inspection, error) {
	raw, err := os.ReadFile(name)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return inspection{}, cause.Err // the caller names the file
	} else if err != nil {
		return inspection{}, err
	}
	sent := asSent(raw)
	parsed, err := mail.Parse(bytes.NewReader(sent))
	if err != nil {
		return inspection{}, err
	}
	if !slices.ContainsFunc([]string{"From", "To", "Subject", "Date", "Message-ID", "Received", "Content-Type"}, parsed.Header.Has) {
		return inspection{}, whyNoMessage(raw)
	}
	report, err := bounce.Read(bytes.NewReader(sent))
	return newInspection(parsed, report), err
}

// asSent undoes what saving or pasting did to a message: a byte-order mark,
// empty lines at the start, and other line ends. A message whose header has
// only CRLF is as it travelled, and keeps every byte of its files.
func asSent(raw []byte) []byte {
	text := bytes.TrimLeft(mail.WithoutByteOrderMark(raw), "\r\n")
	header, _, _ := bytes.Cut(text, []byte("\r\n\r\n"))
	if !bytes.ContainsAny(bytes.ReplaceAll(header, []byte("\r\n"), nil), "\r\n") {
		return text
	}
	return []byte(toCRLF.Replace(string(text)))
}

// toCRLF also mends the doubled CR of a program that wrote CRLF in text mode.
var toCRLF = strings.NewReplacer("\r\r\n", "\r\n", "\r\n", "\r\n", "\r", "\r\n", "\n", "\r\n")

func whyNoMessage(raw []byte) error {
	switch start := string(raw[:min(len(raw), 4)]); {
	case start == "":
		return errors.New("it is empty")
	case start == "\xd0\xcf\x11\xe0":
		return errors.New("it is an Outlook .msg or another Office file; save the message as .eml")
	case len(start) == 4 && isWide(start):
		return errors.New("it is in UTF-16 without a byte-order mark; save it as UTF-8")
	}
	return errors.New("it does not start with a header such as From: or Subject:; save the message's source as .eml")
}

// isWide finds two ASCII characters in UTF-16, of either byte order.
func isWide(s string) bool {
	return (s[0] == 0) != (s[1] == 0) && (s[0] == 0) == (s[2] == 0) && (s[1] == 0) == (s[3] == 0)
}

func newInspection(parsed mail.Parsed, report bounce.Report) inspection {
	found := inspection{
		Subject:     mail.DecodeText(parsed.Header.Get("Subject")),
		To:          []inspectedAddress{},
		Text:        parsed.Text,
		HTML:        parsed.HTML,
		Reply:       reply.Of(parsed.Text, parsed.HTML),
		Attachments: []inspectedAttachment{},
		Report:      inspectedReport{Kind: report.Kind, Recipients: []inspectedRecipient{}},
	}
	if from := parsed.Header.Addresses("From"); len(from) > 0 {
		found.From = inspectedAddress{Name: from[0].Name, Address: from[0].Email}
	}
	for _, to := range parsed.Header.Addresses("To") {
		found.To = append(found.To, inspectedAddress{Name: to.Name, Address: to.Email})
	}
	for _, a := range parsed.Attachments {
		found.Attachments = append(found.Attachments, inspectedAttachment{Filename: a.Filename, ContentType: a.ContentType, Size: a.Size})
	}
	for _, r := range report.Recipients {
		recipient := inspectedRecipient{
			Address: r.Address, Status: r.Diagnostic.Status, Reason: r.Verdict.Reason, BadAddress: r.Verdict.BadAddress,
			Delayed: r.Delayed, Diagnostic: r.Diagnostic.Text, Advice: r.Verdict.Reason.Advice(),
		}
		if r.Diagnostic.ReplyCode != 0 {
			recipient.ReplyCode = strconv.Itoa(r.Diagnostic.ReplyCode)
		}
		found.Report.Recipients = append(found.Report.Recipients, recipient)
	}
	return found
}
