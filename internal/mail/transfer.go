package mail

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"io"
	"slices"
)

// quotedPrintableReader decodes RFC 2045 §6.7 and passes on as it is whatever
// breaks the rules. The standard library's reader gives up at a line of over
// 4096 bytes or a raw control character, and the rest of the text is lost.
type quotedPrintableReader struct {
	r    *bufio.Reader
	line []byte // decoded, and not yet read
	err  error
}

func (q *quotedPrintableReader) Read(p []byte) (int, error) {
	for len(q.line) == 0 {
		if q.err != nil {
			return 0, q.err
		}
		q.line, q.err = q.r.ReadBytes('\n')
		q.line = decodeQuotedLine(q.line)
	}
	n := copy(p, q.line)
	q.line = q.line[n:]
	return n, nil
}

// decodeQuotedLine decodes in place.
func decodeQuotedLine(line []byte) []byte {
	// White space at the end was added on the way (rule 3).
	text, softBreak := bytes.CutSuffix(bytes.TrimRight(line, " \t\r\n"), []byte("="))
	hardBreak := !softBreak && bytes.HasSuffix(line, []byte("\n"))
	out := line[:0]
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '=' && i+2 < len(text) {
			var decoded [1]byte
			if _, err := hex.Decode(decoded[:], text[i+1:i+3]); err == nil {
				c, i = decoded[0], i+2
			}
		}
		out = append(out, c)
	}
	if hardBreak {
		out = append(out, crlf...)
	}
	return out
}

// base64Filter drops what is outside the alphabet, as RFC 2045 §6.8 demands.
// The standard library's decoder forgives only line ends.
type base64Filter struct{ r io.Reader }

func (f base64Filter) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	return len(slices.DeleteFunc(p[:n], outsideBase64)), err
}

func outsideBase64(c byte) bool {
	letter := c | 0x20 // in lower case
	return (letter < 'a' || letter > 'z') && (c < '0' || c > '9') && c != '+' && c != '/' && c != '='
}
