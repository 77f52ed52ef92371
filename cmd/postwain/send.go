package main

import (
	"cmp"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// What belongs to one email is not read from the environment, where a
// POSTWAIN_TAG is more likely to name a container image.
type sendCommand struct {
	From    string   `required:"" placeholder:"ADDRESS" help:"The sender, like 'Acme <hello@example.com>'."`
	To      []string `required:"" env:"-" sep:"none" placeholder:"ADDRESS" help:"A recipient. Repeat it for more, as with --cc and --bcc."`
	Cc      []string `env:"-" sep:"none" placeholder:"ADDRESS" help:"A recipient of a copy."`
	Bcc     []string `env:"-" sep:"none" placeholder:"ADDRESS" help:"A recipient whom the others do not see."`
	ReplyTo []string `env:"-" sep:"none" placeholder:"ADDRESS" help:"Where replies go."`
	Subject string   `required:"" env:"-" short:"s" placeholder:"TEXT" help:"The subject."`

	Text     string   `env:"-" xor:"text" placeholder:"TEXT" help:"The text. With no text and no HTML, it is read from standard input."`
	TextFile string   `env:"-" xor:"text" placeholder:"FILE" help:"A file that holds the text, or - for standard input."`
	HTML     string   `name:"html" env:"-" xor:"html" placeholder:"HTML" help:"The HTML."`
	HTMLFile string   `name:"html-file" env:"-" xor:"html" placeholder:"FILE" help:"A file that holds the HTML, or - for standard input."`
	Charset  string   `env:"-" placeholder:"NAME" help:"The encoding of those files, like windows-1252. Default: UTF-8, or what a byte-order mark says."`
	Attach   []string `env:"-" short:"a" sep:"none" placeholder:"FILE" help:"A file to attach, byte for byte."`
	Inline   []string `env:"-" sep:"none" placeholder:"FILE" help:"An image that the HTML shows by its name, like cid:logo.png."`

	Header         []string `env:"-" sep:"none" placeholder:"'NAME: VALUE'" help:"A header to add."`
	Tag            []string `env:"-" sep:"none" placeholder:"NAME=VALUE" help:"A tag, for searches and webhooks."`
	Stream         string   `env:"-" placeholder:"ID" help:"The stream. Default: outbound."`
	At             string   `env:"-" placeholder:"TIME" help:"When to send, like 'in 1 hour' or 2030-08-05T09:00:00Z. Default: now."`
	IdempotencyKey string   `env:"-" placeholder:"KEY" help:"Makes it safe to run the command again: a repeat sends nothing."`
	remote
	output
}

func (sendCommand) Help() string {
	return `It prints the email's id once the email is on the server's disk. Examples:

  export POSTWAIN_KEY=pk_live_... POSTWAIN_FROM=hello@example.com
  postwain send --to ana@example.org -s Hello --text 'It works.'
  df -h | postwain send --to ops@example.com -s 'Disk report'
  postwain send --to ana@example.org -s Invoice --html-file invoice.html -a invoice.pdf`
}

// apiEmail is the body of POST /v1/emails.
type apiEmail struct {
	From        string            `json:"from"`
	To          []string          `json:"to"`
	Cc          []string          `json:"cc,omitempty"`
	Bcc         []string          `json:"bcc,omitempty"`
	ReplyTo     []string          `json:"reply_to,omitempty"`
	Subject     string            `json:"subject"`
	Text        string            `json:"text,omitempty"`
	HTML        string            `json:"html,omitempty"`
	Attachments []apiAttachment   `json:"attachments,omitempty"`
	Headers     map[string]string `json:"headers,omitempty"`
	Tags        []apiTag          `json:"tags,omitempty"`
	Stream      string            `json:"stream,omitempty"`
	ScheduledAt string            `json:"scheduled_at,omitempty"`
}

type apiAttachment struct {
	Filename    string `json:"filename,omitempty"`
	ContentType string `json:"content_type,omitempty"`
	ContentID   string `json:"content_id,omitempty"`
	Content     []byte `json:"content"`
}

type apiTag struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

type apiAccepted struct {
	ID         string   `json:"id"`
	Suppressed []string `json:"suppressed"`
}

// submit sends one email, and warns of recipients that get no copy.
func submit(api client, e apiEmail, idempotencyKey string) (result[apiAccepted], error) {
	sent, err := call[apiAccepted](api, request{http.MethodPost, "/emails", e, [2]string{"Idempotency-Key", idempotencyKey}})
	if err == nil && sent.value.ID == "" {
		err = api.stranger()
	}
	if len(sent.value.Suppressed) > 0 {
		output{}.note("postwain: no copy goes to the suppressed %s", strings.Join(sent.value.Suppressed, ", "))
	}
	return sent, err
}

func (c sendCommand) Run() error {
	api, err := c.client(serverKey)
	if err != nil {
		return err
	} else if mail.HasControl(c.IdempotencyKey) {
		return exitWith(exitUsage, "--idempotency-key holds a line break; give one line")
	}
	e := apiEmail{From: c.From, To: c.To, Cc: c.Cc, Bcc: c.Bcc, ReplyTo: c.ReplyTo, Subject: c.Subject, Stream: c.Stream, ScheduledAt: c.At}
	for _, fill := range []func(*apiEmail) error{c.readLabels, c.readFiles, c.readBodies} {
		if err := fill(&e); err != nil {
			return err
		}
	}
	sent, err := submit(api, e, c.IdempotencyKey)
	if err != nil {
		return err
	}
	return c.print(sent, sent.value.ID+"\n")
}

func (c sendCommand) readLabels(e *apiEmail) error {
	e.Headers = map[string]string{}
	for _, header := range c.Header {
		name, value, found := strings.Cut(header, ":")
		if _, repeated := e.Headers[name]; !found || repeated {
			return exitWith(exitUsage, "--header %q has no colon, or repeats a name; give each once, like 'X-Order: 1042'", header)
		}
		e.Headers[name] = strings.TrimSpace(value)
	}
	for _, tag := range c.Tag {
		name, value, _ := strings.Cut(tag, "=")
		e.Tags = append(e.Tags, apiTag{name, value})
	}
	return nil
}

func (c sendCommand) readFiles(e *apiEmail) error {
	for i, name := range slices.Concat(c.Attach, c.Inline) {
		if name == standardInput {
			return exitWith(exitUsage, "an attachment needs a name, so it cannot be standard input; save it to a file first")
		}
		content, err := readInput(name)
		if err != nil {
			return err
		}
		file := apiAttachment{Filename: filepath.Base(name), Content: content}
		if i >= len(c.Attach) {
			file.ContentID = file.Filename
		}
		e.Attachments = append(e.Attachments, file)
	}
	return nil
}

func (c sendCommand) readBodies(e *apiEmail) error {
	if c.Text+c.TextFile+c.HTML+c.HTMLFile == "" {
		c.TextFile = standardInput
		if isTerminal(os.Stdin) {
			c.note("Type the text, and end it with Ctrl-D.")
		}
	} else if c.TextFile == standardInput && c.HTMLFile == standardInput {
		return exitWith(exitUsage, "standard input cannot be both the text and the HTML; put one of them in a file")
	}
	text, textErr := c.readBody(c.TextFile)
	html, htmlErr := c.readBody(c.HTMLFile)
	if err := cmp.Or(textErr, htmlErr); err != nil {
		return err
	}
	if e.Text, e.HTML = c.Text+text, c.HTML+html; e.Text+e.HTML == "" {
		return errors.New("the email is empty; give --text or --html, or pipe the text in")
	}
	return nil
}

func (c sendCommand) readBody(name string) (string, error) {
	if name == "" {
		return "", nil
	}
	saved, err := readInput(name)
	if err != nil {
		return "", err
	}
	text, err := decodeText(saved, c.Charset)
	return text, unreadable(name, err)
}

// isTerminal tells a person from a pipe, a file, and the /dev/null that cron gives.
func isTerminal(file *os.File) bool {
	info, err := file.Stat()
	null, nullErr := os.Stat(os.DevNull)
	return err == nil && nullErr == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}
