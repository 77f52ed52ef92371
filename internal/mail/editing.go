package mail

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
)

// What a program needs that edits a message in place, and must read it as Parse does.

// Params reads a field such as Content-Type. The value and the names are in lower case.
func (h Header) Params(name string) (value string, params map[string]string) {
	return parseParams(h.Get(name))
}

// With returns a copy that has field in place of those of its name, or else at the end.
func (h Header) With(field Field) Header {
	at := slices.IndexFunc(h, func(f Field) bool { return f.Is(field.Name) })
	if at < 0 {
		at = len(h)
	}
	return slices.Insert(h.Without(field.Name), at, field)
}

// IsBody reports whether the header of a leaf makes it part of the body and not a file.
// The leaf is in a multipart of type parent. It is first if neither a sibling nor any of
// the body came before it, and afterBody if an earlier sibling held some of the body.
func IsBody(h Header, parent string, first, afterBody bool) bool {
	var w walker
	e, at := newEntity(h, strings.NewReader(""), 0), place{parent, first, afterBody}
	disposition, file := w.describe(e, at)
	_, isBody := w.sort(e, at, disposition, file)
	return isBody
}

// DecodeQuotedPrintable passes on whatever breaks the rules, and fails only if r does.
func DecodeQuotedPrintable(r io.Reader) io.Reader { return decodeLines(r, decodeQuotedLine) }

// Charset returns the charset that a label names, or nil for UTF-8, ASCII or an unknown name.
func Charset(label string) encoding.Encoding { return charsetNamed(normalLabel(label)) }

// ExtendsASCII reports whether ASCII that is put between the characters of text
// is read as ASCII. It is not in UTF-16 or EBCDIC, or where a charset shifts.
func ExtendsASCII(text []byte, label string) bool {
	const sample = "<a href='/~+x-'>"
	if bytes.ContainsAny(text, "\x00\x0e\x1b") || normalLabel(label) == "utf-7" {
		return false
	}
	charset := Charset(label)
	return charset == nil || decodeAs(charset, []byte(sample)) == sample
}
