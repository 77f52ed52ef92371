package rewrite

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

const (
	leave      = "https://t.test/u"
	pixel      = `<img src="https://t.test/o" width="1" height="1" border="0" alt="">`
	leaveLink  = `<a href="` + leave + `">Unsubscribe</a>`
	htmlFooter = `<p style="text-align:center;font-size:12px">` + leaveLink + `</p>`
)

type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// tracking returns a Plan that sends the links to https://t.test/1 and on, and notes them in seen.
func tracking(seen *[]Link) Plan {
	return Plan{HTML: true, Text: true, Unsubscribe: leave, Redirect: func(l Link) string {
		*seen = append(*seen, l)
		return fmt.Sprint("https://t.test/", len(*seen))
	}}
}

func everything(seen *[]Link) Plan {
	p := tracking(seen)
	p.Pixel, p.Footer = "https://t.test/o", true
	return p
}

func split(t tester, message string) (mail.Header, io.Reader) {
	t.Helper()
	r := bufio.NewReader(strings.NewReader(message))
	header, err := mail.ReadHeader(r)
	if err != nil {
		t.Fatalf("read the header: %v", err)
	}
	return header, r
}

func apply(t tester, p Plan, message string) string {
	t.Helper()
	header, body := split(t, message)
	var out bytes.Buffer
	header, err := p.Apply(&out, header, body)
	if err != nil {
		t.Fatalf("Apply: %v", err)
	}
	return string(header.Bytes()) + out.String()
}

func survey(t tester, message string) Found {
	t.Helper()
	found, err := Survey(split(t, message))
	if err != nil {
		t.Fatalf("Survey: %v", err)
	}
	return found
}

func leaf(contentType, body string) string { return "Content-Type: " + contentType + "\r\n\r\n" + body }

// encoded returns a leaf that the standard library has encoded.
func encoded(contentType, encoding, content string) string {
	var b strings.Builder
	switch encoding {
	case "base64":
		for text := base64.StdEncoding.EncodeToString([]byte(content)); text != ""; text = text[min(len(text), 60):] {
			b.WriteString(text[:min(len(text), 60)] + "\r\n")
		}
	case "quoted-printable":
		w := quotedprintable.NewWriter(&b)
		_, _ = io.WriteString(w, content)
		_ = w.Close()
	default:
		b.WriteString(content)
	}
	return "Content-Transfer-Encoding: " + encoding + "\r\n" + leaf(contentType, b.String())
}

func multi(subtype, boundary string, parts ...string) string {
	body := "preamble https://a.test/\r\n"
	for _, p := range parts {
		body += "--" + boundary + " \t\r\n" + p + "\r\n"
	}
	return leaf("multipart/"+subtype+";\r\n\tboundary="+boundary, body+"--"+boundary+"--\r\nepilogue https://a.test/\r\n")
}

// contents returns each leaf as the standard library decodes it, so that no check rests on our own reader.
func contents(t tester, message string) []string {
	t.Helper()
	header, body := split(t, message)
	return contentsOf(t, header.Get, body)
}

func contentsOf(t tester, field func(string) string, body io.Reader) (leaves []string) {
	t.Helper()
	if _, params, _ := mime.ParseMediaType(field("Content-Type")); params["boundary"] != "" {
		for parts := multipart.NewReader(body, params["boundary"]); ; {
			p, err := parts.NextRawPart()
			if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the last boundary is missing
				return leaves
			} else if err != nil {
				t.Fatalf("next part: %v", err)
			}
			leaves = append(leaves, contentsOf(t, p.Header.Get, p)...)
		}
	}
	switch field(encodingField) {
	case "base64":
		body = base64.NewDecoder(base64.StdEncoding, body)
	case "quoted-printable":
		body = quotedprintable.NewReader(body)
	}
	content, err := io.ReadAll(body)
	if err != nil {
		t.Fatalf("decode a part: %v", err)
	}
	return []string{string(content)}
}

func checkLines(t tester, message string) {
	t.Helper()
	for line := range strings.SplitSeq(message, "\r\n") {
		if len(line) > mail.MaxLine || strings.ContainsAny(line, "\r\n") {
			t.Fatalf("a line of %d bytes may not be sent: %.80q", len(line), line)
		}
	}
}
