package rewrite

import (
	"bytes"
	"encoding/base64"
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
		return mail.AppendQuotedPrintable(make([]byte, 0, len(content)+len(content)/8), content), quotedPrintable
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
