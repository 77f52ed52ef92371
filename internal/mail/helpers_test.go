package mail

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"mime"
	netmail "net/mail"
	"slices"
	"strings"

	"github.com/emersion/go-message"
	"pgregory.net/rapid"
)

// anyText mixes all of Unicode with the pieces that mean something to a mail parser.
var anyText = rapid.Custom(func(t *rapid.T) string {
	return strings.Join(rapid.SliceOfN(rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{
		"a", "word", " ", "\t", "\r", "\n", "\r\n", "\x00", "\x7f", ".", "=", "%41", `"`, `\`, ",", ";", ":", "<", ">", "@", "(", ")",
		"\r\nBcc: eve@example.test", "=?utf-8?q?x?=", "ü", "🙂", "\u200b", strings.Repeat("x", 75), strings.Repeat("y", 1000),
	})), 0, 6).Draw(t, "pieces"), "")
})

var (
	toCRLF = strings.NewReplacer("\r\n", "\r\n", "\r", "\r\n", "\n", "\r\n").Replace
	long   = strings.Repeat("x", 5000)
)

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func same[T comparable](t tester, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s = %#v, want %#v", what, got, want)
	}
}

func noError(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func file(name, contentType, id, data string) File {
	return File{name, contentType, id, io.NewSectionReader(strings.NewReader(data), 0, int64(len(data)))}
}

func split(t tester, raw string) (Header, io.Reader) {
	t.Helper()
	r := bufio.NewReader(strings.NewReader(raw))
	header, err := ReadHeader(r)
	noError(t, err)
	return header, r
}

// render writes p, and checks its lines against RFC 5322 §2.1.1 and §2.3.
func render(t tester, p Part) string {
	t.Helper()
	out := bytes.NewBuffer(p.Header.Bytes())
	noError(t, p.WriteBody(out))
	for line := range strings.Lines(out.String()) {
		if text, ok := strings.CutSuffix(line, "\r\n"); !ok || len(text) > 998 || strings.ContainsAny(text, "\r\x00") {
			t.Fatalf("bad line of %d bytes: %.200q", len(line), line)
		}
	}
	return out.String()
}

// travel returns what net/mail reads from a header of f alone.
func travel(t tester, f Field) string {
	t.Helper()
	m, err := netmail.ReadMessage(strings.NewReader(render(t, Part{Header{f}, func(io.Writer) error { return nil }})))
	noError(t, err)
	rest, _ := io.ReadAll(m.Body)
	if len(m.Header) != 1 || len(rest) > 0 {
		t.Fatalf("%q was read as the header %q and the body %q", f, m.Header, rest)
	}
	return m.Header.Get(f.Name)
}

// leaf is a part without children, as go-message reads it.
type leaf struct {
	header message.Header
	body   string
}

func (l leaf) param(t tester, field, name string) string {
	t.Helper()
	_, params, err := mime.ParseMediaType(l.header.Get(field))
	noError(t, err)
	return params[name]
}

// dissect returns the tree of raw, as in "mixed(plain png)", and its leaves.
func dissect(t tester, raw string) (string, []leaf) {
	t.Helper()
	root, err := message.Read(strings.NewReader(raw))
	noError(t, err)
	return dissectEntity(t, root)
}

func dissectEntity(t tester, e *message.Entity) (tree string, leaves []leaf) {
	mediaType, _, err := e.Header.ContentType()
	noError(t, err)
	_, subtype, _ := strings.Cut(mediaType, "/")
	parts := e.MultipartReader()
	if parts == nil {
		body, err := io.ReadAll(e.Body)
		noError(t, err)
		return subtype, []leaf{{e.Header, string(body)}}
	}
	var children []string
	for part, err := parts.NextPart(); !errors.Is(err, io.EOF); part, err = parts.NextPart() {
		noError(t, err)
		child, more := dissectEntity(t, part)
		children, leaves = append(children, child), slices.Concat(leaves, more)
	}
	return subtype + "(" + strings.Join(children, " ") + ")", leaves
}
