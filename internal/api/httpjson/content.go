package httpjson

import (
	"encoding/base64"
	"strconv"

	"github.com/postwain/postwain/internal/spool"
)

const (
	notBase64  = "is not base64; encode the file's bytes as base64, with no data: prefix"
	notContent = `must be base64, an array of bytes from 0 to 255, or {"type": "Buffer", "data": [...]}`
)

// readContent reads a file in any of the three forms that SDKs send. inStep
// says that the whole value was read, so that the request can go on.
func (s *scanner) readContent(first byte, out *fileWriter) (problem string, inStep bool) {
	var ok bool
	switch first {
	case '"':
		return s.readBase64(out)
	case '[':
		ok = s.readBytes(out)
	case '{':
		ok = s.readBuffer(out)
	}
	if !ok {
		return notContent, false
	}
	return "", true
}

// readBase64 takes both alphabets of RFC 4648, with line breaks and with or
// without padding. It takes no spaces: those mean plain text sent by mistake.
func (s *scanner) readBase64(out *fileWriter) (problem string, inStep bool) {
	encoded, padded := make([]byte, 0, 4096), false
	decode := func() {
		var err error
		if out.pending, err = base64.RawStdEncoding.Strict().AppendDecode(out.pending, encoded); err != nil {
			problem = notBase64
		}
		encoded = encoded[:0]
	}
	for out.roomy() {
		c := s.next()
		switch c {
		case 0:
			return "has no closing quote, so the request is not valid JSON", false
		case '"':
			decode()
			return problem, true
		case '\\':
			c = s.unescape()
		}
		switch c {
		case '\r', '\n':
			continue
		case '=':
			padded = true
			continue
		case '-':
			c = '+'
		case '_':
			c = '/'
		}
		if padded {
			problem = notBase64
		}
		if encoded = append(encoded, c); len(encoded) == cap(encoded) {
			decode()
		}
	}
	return "", false
}

// unescape reads what follows a backslash. .NET writes + as \u002B, and PHP / as \/.
func (s *scanner) unescape() byte {
	switch c := s.next(); c {
	case '/':
		return c
	case 'n', 'r':
		return '\n'
	case 'u':
		digits, _ := s.in.Peek(4)
		if code, err := strconv.ParseUint(string(digits), 16, 7); err == nil {
			_, _ = s.in.Discard(len(digits))
			return byte(code)
		}
	}
	return '?'
}

func (s *scanner) readBytes(out *fileWriter) bool {
	c := s.nextToken()
	if c == ']' {
		return true
	}
	for out.roomy() {
		value, digits := 0, 0
		for ; c >= '0' && c <= '9' && digits <= 3; c = s.next() {
			value, digits = 10*value+int(c-'0'), digits+1
		}
		if digits == 0 || digits > 3 || value > 255 {
			return false
		}
		out.pending = append(out.pending, byte(value))
		if c != 0 && c <= ' ' {
			c = s.nextToken()
		}
		if c != ',' {
			return c == ']'
		}
		c = s.nextToken()
	}
	return false
}

// readBuffer reads what JSON.stringify makes of a Buffer in Node.
func (s *scanner) readBuffer(out *fileWriter) bool {
	expect := func(text string) bool {
		for i := range len(text) {
			if s.nextToken() != text[i] {
				return false
			}
		}
		return true
	}
	for hasData := false; expect(`"`); {
		switch c := s.next(); {
		case c == 't' && expect(`ype":"Buffer"`):
		case c == 'd' && !hasData && expect(`ata":[`) && s.readBytes(out):
			hasData = true
		default:
			return false
		}
		if c := s.nextToken(); c != ',' {
			return c == '}' && hasData
		}
	}
	return false
}

// fileWriter gathers decoded bytes for the spool, and remembers a failure.
type fileWriter struct {
	to      *spool.Buffer
	limit   int64
	pending []byte
	err     error
}

// roomy reports whether more may be appended to pending.
func (w *fileWriter) roomy() bool { return len(w.pending) < 32<<10 || w.flush() == nil }

func (w *fileWriter) flush() error {
	if w.err == nil && w.to.Size()+int64(len(w.pending)) > w.limit {
		w.err = errTooLarge
	}
	if w.err == nil {
		_, w.err = w.to.Write(w.pending)
		w.pending = w.pending[:0]
	}
	return w.err
}
