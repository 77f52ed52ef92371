package rewrite

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/postwain/postwain/internal/mail"
)

const (
	encodingField   = "Content-Transfer-Encoding"
	quotedPrintable = "quoted-printable"
)

var crlf = []byte("\r\n")

// decode refuses base64 with anything else in it, since encoding it again would lose that.
func decode(raw []byte, encoding string) (content []byte, ok bool) {
	switch encoding {
	case "", "7bit", "8bit", "binary":
		return raw, true
	case quotedPrintable:
		content, err := io.ReadAll(mail.DecodeQuotedPrintable(bytes.NewReader(raw)))
		return content, err == nil
	case "base64":
		content, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(bytes.Join(bytes.Fields(raw), nil), "="))
		return content, err == nil
	}
	return nil, false
}

// encode keeps the encoding, unless a line is now too long for it.
func encode(content []byte, encoding string) (raw []byte, used string) {
	switch {
	case encoding == "base64":
		var b bytes.Buffer
		_ = mail.WriteBase64(&b, bytes.NewReader(content)) // neither side can fail
		return b.Bytes(), encoding
	case encoding == quotedPrintable || overlong(content):
		return encodeQuoted(content), quotedPrintable
	}
	return content, encoding
}

func overlong(content []byte) bool {
	for line := range bytes.SplitSeq(content, crlf) {
		if len(line) > mail.MaxLine {
			return true
		}
	}
	return false
}

// encodeQuoted follows RFC 2045 §6.7. Unlike the standard library's encoder it
// keeps a bare CR or LF as it is, and starts no line with a hyphen, since a
// soft break could otherwise turn text into the delimiter of an enclosing part.
func encodeQuoted(content []byte) []byte {
	const width = 76 - len("=")
	out := make([]byte, 0, len(content)+len(content)/8)
	for len(content) > 0 {
		line, rest, ended := bytes.Cut(content, crlf)
		start := len(out)
		for i, c := range line {
			blank := c == ' ' || c == '\t'
			size := len("=XX")
			if (c > ' ' && c <= '~' && c != '=') || (blank && i < len(line)-1) {
				size = 1
			}
			if len(out)-start+size > width {
				out = append(out, "=\r\n"...)
				start = len(out)
			}
			if size > 1 || (c == '-' && len(out) == start) {
				out = fmt.Appendf(out, "=%02X", c)
			} else {
				out = append(out, c)
			}
		}
		if !ended {
			out = append(out, '=') // a soft break ends the line and adds nothing to the text
		}
		out, content = append(out, crlf...), rest
	}
	return out
}
