package e2e

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"strings"
	"testing"

	gomail "github.com/emersion/go-message/mail"

	"github.com/postwain/postwain/internal/testbed"
)

// letter is a message as go-message reads it. The program composes without that library.
type letter struct {
	header     *gomail.Header
	text, html string
	files      map[string]string // by name
	contentIDs map[string]string // by name
}

func read(t testing.TB, m testbed.Received) letter {
	t.Helper()
	for line := range bytes.SplitSeq(m.Data, []byte("\r\n")) {
		if len(line) > 998 || bytes.ContainsAny(line, "\r\n") {
			t.Fatalf("a line breaks RFC 5322: %.200q", line)
		}
	}
	reader, err := gomail.CreateReader(bytes.NewReader(m.Data))
	check(t, err)
	l := letter{header: &reader.Header, files: map[string]string{}, contentIDs: map[string]string{}}
	for _, name := range []string{"From", "Date", "Message-Id"} {
		equal(t, "the count of "+name, len(l.header.Values(name)), 1)
	}
	equal(t, "the count of Bcc", len(l.header.Values("Bcc")), 0)
	for {
		part, err := reader.NextPart()
		if errors.Is(err, io.EOF) {
			return l
		}
		check(t, err)
		content := string(must(io.ReadAll(part.Body)))
		_, disposition, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
		switch name := disposition["filename"]; {
		case name != "":
			l.files[name], l.contentIDs[name] = content, part.Header.Get("Content-Id")
		case strings.HasPrefix(part.Header.Get("Content-Type"), "text/html"):
			l.html = content
		default:
			l.text = content
		}
	}
}

func (l letter) subject() string { return must(l.header.Subject()) }

func (l letter) addresses(field string) (list []string) {
	for _, a := range must(l.header.AddressList(field)) {
		list = append(list, strings.TrimSpace(a.Name+" <"+a.Address+">"))
	}
	return list
}
