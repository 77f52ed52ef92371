package mail

import (
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func parse(t tester, raw string) Parsed {
	t.Helper()
	p, err := Parse(strings.NewReader(raw))
	noError(t, err)
	return p
}

func TestParseReadsWhatComposeWrote(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		text, name, data := anyText.Draw(t, "text")+".", anyText.Draw(t, "name"), anyText.Draw(t, "data")
		raw := render(t, Compose(Content{text, "<p>", []File{file(name, "text/plain", "", data), file("", "image/png", "logo", "PNG")}}))
		p := parse(t, raw)
		same(t, "text", p.Text, strings.ReplaceAll(toCRLF(text), "\r\n", "\n"))
		same(t, "HTML", p.HTML, "<p>")
		same(t, "attachments", len(p.Attachments), 2)
		same(t, "inline", p.Attachments[0], Attachment{ContentType: "image/png", ContentID: "logo", Inline: true, Size: 3})
		same(t, "file", p.Attachments[1], Attachment{Filename: Printable(name), ContentType: "text/plain", Size: int64(len(data))})

		_, r, err := OpenAttachment(strings.NewReader(raw), 1)
		noError(t, err)
		got, err := io.ReadAll(r)
		noError(t, err)
		same(t, "data", string(got), data)
		for _, index := range []int{-1, 2} {
			_, _, err = OpenAttachment(strings.NewReader(raw), index)
			same(t, "error", err, ErrNoAttachment)
		}
	})
}

func TestParseKeepsComposedTextThatLooksLikeAnotherCharset(t *testing.T) {
	for _, text := range []string{"\ufeffa", "\x1b$B$\"\x1b(B", "BÃ¼cher", "wrapped \nline", " ", `<meta charset="koi8-r">ü`} {
		p := parse(t, render(t, Compose(Content{text, text, []File{file("a", "", "", "a")}})))
		same(t, "text", p.Text, text)
		same(t, "HTML", p.HTML, text)
	}
}

func TestParseText(t *testing.T) {
	const qp = "quoted-printable"
	for name, c := range map[string]struct{ raw, want string }{
		"no MIME":           {"Subject: a\n\nhello\r\nthere", "hello\nthere"},
		"Latin-1":           {part("text/plain; charset=ISO-8859-1", qp, "B=FCcher"), "Bücher"},
		"unknown charset":   {part("text/plain; charset=nonsense", "8bit", "B\xfccher"), "Bücher"},
		"broken parameters": {part("TEXT/plain; ;=", "7bit", "hello"), "hello"},
		"long line":         {part("text/plain", qp, long+"=21"), long + "!"},
		"raw escape":        {part("text/plain; charset=iso-2022-jp", qp, "\x1b$B$\"\x1b(B"), "あ"},
		"padded lines":      {part("text/plain", qp, "a= \t\r\nb \r\nc=\nd =\r\n=c3=bc="), "ab\ncd ü"},
		"stray equals":      {part("text/plain", qp, "a=z ==41 =4\r\nb"), "a=z =A =4\nb"},
		"padded base64":     {part("text/plain", "base64", "aGVs \r\n\tbG8= \r\n"), "hello"},
		"two texts":         {mixed("b", "\r\none", "\r\ntwo"), "one\ntwo"},
		"a file is no body": {mixed("b", "Content-Disposition: attachment\r\n\r\none", "\r\ntwo"), "two"},
		"cut off":           {strings.TrimSuffix(mixed("b", "\r\nhello"), "\r\n--b--\r\n"), "hello"},
		"no header":         {"not a message", ""},
	} {
		if got := parse(t, c.raw).Text; got != c.want {
			t.Errorf("%s: text = %.60q (%d bytes), want %.60q (%d)", name, got, len(got), c.want, len(c.want))
		}
	}
}

func TestParseFilenames(t *testing.T) {
	for header, want := range map[string]string{
		`Content-Disposition: attachment; filename="=?iso-8859-1?Q?B=FCcher.pdf?="`: "Bücher.pdf",
		`Content-Disposition: attachment; filename*=UTF-8''B%C3%BCcher.pdf`:         "Bücher.pdf",
		`Content-Disposition: attachment; filename*=utf-8''a%00%0A%FC`:              "a  ü",
		`Content-Type: a/b; name=old; name*1=cher.pdf; name*0*=iso-8859-1'de'B%FC`:  "Bücher.pdf",
		`Content-Type: a/b; name*0*=shift_jis''%95; name*1*=%5C.xls`:                "表.xls",
		`Content-Type: a/b; name*0="=?utf-8?q?B=C3"; name*1="=BCcher?="`:            "Bücher",
		`Content-Type: a/b; name==?utf-8?b?QsO8Y2hlcg==?=`:                          "Bücher",
		`Content-Type: a/b; x-name=no; name="a;\"b\".txt"`:                          `a;"b".txt`,
		"Content-Type: a/b; name=\"\x97\\\x92\xe8\x82\xcc\x95\\\"":                  "予定の表",
		`Content-Type: application/pdf; name="Bücher.pdf"`:                          "Bücher.pdf",
	} {
		p := parse(t, mixed("b", "\r\ntext", header+"\r\n\r\nPDF"))
		if len(p.Attachments) != 1 || p.Attachments[0].Filename != want {
			t.Errorf("%s gave %#v, want the name %q", header, p.Attachments, want)
		}
	}
}

func TestParseBoundsTheTree(t *testing.T) {
	for depth, want := range map[int]string{maxDepth: "deep", maxDepth + 1: ""} {
		raw := "\r\ndeep"
		for i := range depth {
			raw = mixed("b"+strconv.Itoa(i)+"x", raw)
		}
		same(t, "text", parse(t, raw).Text, want)
	}
	files := strings.Split(strings.Repeat(part("image/png", "7bit", "x")+"|", 2*maxParts), "|")
	same(t, "attachments", len(parse(t, mixed("b", files...)).Attachments), maxParts)
}

func TestParseReportsAFailedSource(t *testing.T) {
	errDisk, raw := errors.New("disk"), mixed("b", "\r\ntext", part("image/png", "7bit", "x"))
	for size := range len(raw) - len("\r\n--b--\r\n") {
		source := func() io.Reader { return io.MultiReader(strings.NewReader(raw[:size]), iotest.ErrReader(errDisk)) }
		_, err := Parse(source())
		same(t, "the error of Parse", err, errDisk)
		_, _, err = OpenAttachment(source(), 1)
		same(t, "the error of OpenAttachment", err, errDisk)
	}
}
