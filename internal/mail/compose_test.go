package mail

import (
	"bytes"
	"errors"
	"io"
	"mime/quotedprintable"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func TestComposeTree(t *testing.T) {
	logo, bill := file("logo.png", "", "logo", "PNG"), file("bill.pdf", "", "", "PDF")
	for _, c := range []struct {
		content Content
		want    string
	}{
		{Content{}, "plain"},
		{Content{"t", "", nil}, "plain"},
		{Content{"", "h", nil}, "html"},
		{Content{"t", "h", nil}, "alternative(plain html)"},
		{Content{"", "", []File{bill}}, "mixed(plain pdf)"},
		{Content{"t", "", []File{bill}}, "mixed(plain pdf)"},
		{Content{"", "h", []File{bill}}, "mixed(html pdf)"},
		{Content{"t", "h", []File{bill}}, "mixed(alternative(plain html) pdf)"},
		{Content{"t", "", []File{logo}}, "mixed(plain png)"},
		{Content{"", "h", []File{logo}}, "related(html png)"},
		{Content{"t", "h", []File{logo}}, "alternative(plain related(html png))"},
		{Content{"t", "", []File{bill, logo}}, "mixed(plain pdf png)"},
		{Content{"", "h", []File{bill, logo}}, "mixed(related(html png) pdf)"},
		{Content{"t", "h", []File{bill, logo}}, "mixed(alternative(plain related(html png)) pdf)"},
	} {
		part := Compose(c.content)
		tree, _ := dissect(t, render(t, part))
		same(t, "tree", tree, c.want)
		same(t, "MIME-Version", strings.Join(part.Header.Values("MIME-Version"), ","), "1.0")
	}
}

func TestEachMessageHasAFreshBoundary(t *testing.T) {
	content := Content{Text: "t", HTML: "h"}
	if first := Compose(content).Header.Get("Content-Type"); first == Compose(content).Header.Get("Content-Type") {
		t.Errorf("two messages are both %s", first)
	}
}

func TestContentArrivesIntact(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		text, html, name := anyText.Draw(t, "text")+"t", "h"+anyText.Draw(t, "html"), anyText.Draw(t, "name")
		data := strings.Repeat(string(rapid.SliceOf(rapid.Byte()).Draw(t, "data")), rapid.IntRange(1, 3000).Draw(t, "times"))
		raw := render(t, Compose(Content{text, html, []File{file(name, "image/png", "", data)}}))
		same(t, "IsASCII", IsASCII(raw), true)
		tree, leaves := dissect(t, raw)
		same(t, "tree", tree, "mixed(alternative(plain html) png)")
		same(t, "text", leaves[0].body, toCRLF(text))
		same(t, "HTML", leaves[1].body, toCRLF(html))
		same(t, "data", leaves[2].body, data)
		same(t, "filename", leaves[2].param(t, "Content-Disposition", "filename"), name)
		same(t, "name", leaves[2].param(t, "Content-Type", "name"), name)

		_, leaves = dissect(t, render(t, Compose(Content{Text: html})))
		same(t, "text on its own", leaves[0].body, toCRLF(html))
	})
}

func TestNoPropertyOfAFileBecomesAHeader(t *testing.T) {
	const bcc = "\r\nBcc: eve@example.test"
	for _, f := range []File{
		file("a"+bcc, "", "", "data"),
		file("a", "image/png"+bcc, "", "data"),
		file("a", "image/png; note*=utf-8''%0D%0ABcc%3A%20eve", "", "data"),
		file("a", "", "id"+bcc, "data"),
	} {
		_, leaves := dissect(t, render(t, Compose(Content{Files: []File{f}})))
		if got := leaves[1]; got.header.Has("Bcc") || got.body != "data" {
			t.Errorf("%q %q %q gave the header %q", f.Name, f.ContentType, f.ContentID, got.header.Map())
		}
	}
}

func TestFileHeaders(t *testing.T) {
	const eml = "Subject: hi\r\n\r\nhello\r\n"
	for _, c := range []struct {
		file        File
		field, want string
	}{
		{file("a.pdf", "", "", "x"), "Content-Type", `application/pdf; name="a.pdf"`},
		{file("a", "", "", "x"), "Content-Type", `application/octet-stream; name="a"`},
		{file("a.html", "", "", "ü"), "Content-Type", `text/html; charset="utf-8"; name="a.html"`},
		{file("a.html", "", "", "\xfc"), "Content-Type", `text/html; name="a.html"`},
		{file("a", "text/calendar; method=REQUEST; name=b", "", "x"), "Content-Type", `text/calendar; method="REQUEST"; name="a"`},
		{file("", "multipart/mixed; boundary=b", "", "x"), "Content-Type", "application/octet-stream"},
		{file("", "message/rfc822", "", eml), "Content-Transfer-Encoding", "7bit"},
		{file("", "message/rfc822", "", eml+"ü"), "Content-Type", "application/octet-stream"},
		{file("", "message/rfc822", "", eml+long), "Content-Type", "application/octet-stream"},
		{file("ü.png", "", "", "x"), "Content-Disposition", "attachment; filename*=utf-8''%C3%BC.png"},
		{file("\x7f", "", "", "x"), "Content-Disposition", "attachment; filename*=utf-8''%7F"},
		{file("a.png", "", "logo", "x"), "Content-Disposition", `inline; filename="a.png"`},
		{file("a.png", "", "logo", "x"), "Content-ID", "<logo>"},
	} {
		_, leaves := dissect(t, render(t, Compose(Content{HTML: "h", Files: []File{c.file}})))
		data, _ := io.ReadAll(c.file.open())
		if got := leaves[1].header.Get(c.field); got != c.want || leaves[1].body != string(data) {
			t.Errorf("%s: %s with %.50q, want %s with %.50q", c.field, got, leaves[1].body, c.want, data)
		}
	}
}

type cutOff struct{}

func (cutOff) ReadAt([]byte, int64) (int, error) { return 0, io.ErrUnexpectedEOF }

func TestAFileThatIsCutOffFailsTheMessage(t *testing.T) {
	part := Compose(Content{Files: []File{{Name: "a.pdf", Data: io.NewSectionReader(cutOff{}, 0, 10)}}})
	if err := part.WriteBody(io.Discard); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("WriteBody = %v", err)
	}
}

func TestCheckContentType(t *testing.T) {
	for s, want := range map[string]bool{
		"application/pdf": true, "Text/CSV; charset=latin1": true,
		"": false, "pdf": false, "a/b; c": false, "a/b\r\n": false, "a/" + long: false,
	} {
		if err := CheckContentType(s); (err == nil) != want {
			t.Errorf("CheckContentType(%.50q) = %v", s, err)
		}
	}
}

func TestLineWriterEndsEveryLineWithCRLF(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		var out strings.Builder
		w, pieces := NewLineWriter(&out), rapid.SliceOf(anyText).Draw(t, "writes")
		for _, piece := range pieces {
			n, err := io.WriteString(w, piece)
			noError(t, err)
			same(t, "bytes taken", n, len(piece))
		}
		noError(t, w.Close())
		want := toCRLF(strings.Join(pieces, ""))
		if want != "" && !strings.HasSuffix(want, "\n") {
			want += "\r\n"
		}
		same(t, "output", out.String(), want)
	})
}

func TestOverlongBeginsAt999(t *testing.T) {
	for length, want := range map[int]bool{998: false, 999: true} {
		w := NewLineWriter(io.Discard)
		for _, piece := range []string{"short\n" + long[:500], long[500:length] + "\r\nshort"} {
			_, _ = io.WriteString(w, piece)
		}
		same(t, "Overlong", w.Overlong(), want)
	}
}

func TestLongTextIsQuotedWholeWhereverItsBlocksEnd(t *testing.T) {
	const tail = " \r\n\t=\u00e9-- \r--\n \r\n"
	for shift := range len(tail) + 1 {
		text := strings.Repeat("x", len(quotingSpace{}.read)-shift) + tail
		var raw bytes.Buffer
		if err := writeQuotedPrintable(&raw, strings.NewReader(text)); err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(quotedprintable.NewReader(&raw))
		if want := strings.ReplaceAll(toLF.Replace(text), "\n", "\r\n"); err != nil || string(got) != want {
			t.Errorf("with %d bytes in the first block it ends in %q, %v", shift, strings.TrimLeft(string(got), "x"), err)
		}
	}
}
