package mail

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strings"
)

// content returns the body without its transfer encoding, however broken that
// is. It fails only if the source does.
func (e entity) content() io.Reader {
	switch encoding := e.encoding(); { // the name may come with quotes, a comment or a semicolon
	case strings.Contains(encoding, "base64"):
		return decodeLines(e.body, new(base64Decoder).decodeLine)
	case strings.Contains(encoding, "quoted"):
		return decodeLines(e.body, decodeQuotedLine)
	case strings.Contains(encoding, "uue"):
		return decodeLines(e.body, new(uuDecoder).decodeLine)
	}
	return e.body
}

// lineDecoder undoes an encoding line by line. The standard library's decoders
// give up at the first fault, and the rest of the content is lost.
type lineDecoder struct {
	r      *bufio.Reader
	decode func(line []byte) []byte // it may overwrite the line
	line   []byte                   // decoded, and not yet read
	err    error
}

func decodeLines(r io.Reader, decode func([]byte) []byte) io.Reader {
	return &lineDecoder{r: bufio.NewReader(r), decode: decode}
}

func (d *lineDecoder) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if len(d.line) == 0 {
			if d.err != nil {
				return n, d.err
			}
			d.line, d.err = d.r.ReadBytes('\n')
			d.line = d.decode(d.line)
		}
		copied := copy(p[n:], d.line)
		n, d.line = n+copied, d.line[copied:]
	}
	return n, nil
}

// decodeQuotedLine follows RFC 2045 §6.7, and passes on whatever breaks its rules.
func decodeQuotedLine(line []byte) []byte {
	// White space at the end was added on the way (rule 3).
	text, softBreak := bytes.CutSuffix(bytes.TrimRight(line, " \t\r\n"), []byte("="))
	hardBreak := !softBreak && bytes.HasSuffix(line, []byte("\n"))
	out := appendUnescaped(line[:0], text, '=')
	if hardBreak {
		out = append(out, crlf...)
	}
	return out
}

// base64Decoder follows RFC 2045 §6.8, and forgives missing padding. Some programs
// encode in pieces, each padded, and some lists add a footer in plain text.
// So after padding or an empty line it goes on, but only while lines are all base64.
type base64Decoder struct {
	bits, count uint // read, and not yet a whole byte
	started     bool
	paused      bool // the data may have ended
	ended       bool
}

func (d *base64Decoder) decodeLine(line []byte) []byte {
	text := bytes.TrimSpace(line)
	if len(text) == 0 {
		d.paused = d.started
	}
	return d.appendDecoded(line[:0], text)
}

func (d *base64Decoder) appendDecoded(out, text []byte) []byte {
	clean := false // the rest of text is known to be base64
	for i, c := range text {
		if d.paused && !clean && !d.ended {
			clean = true
			d.ended = slices.ContainsFunc(text[i:], outsideBase64)
		}
		switch value := base64Values[c]; {
		case d.ended:
			return out
		case c == '=':
			d.count, d.paused = 0, d.started
		case value >= 0:
			d.bits, d.count, d.started, d.paused = d.bits<<6|uint(value), d.count+6, true, false
			if d.count >= 8 {
				d.count -= 8
				out = append(out, byte(d.bits>>d.count))
			}
		}
	}
	return out
}

// base64Values has -1 for a byte outside the alphabet.
var base64Values = func() (values [256]int8) {
	for c := range values {
		values[c] = int8(strings.IndexByte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", byte(c)))
	}
	return values
}()

func outsideBase64(c byte) bool { return base64Values[c] < 0 && c != '=' }

// base64Filter drops what is outside the alphabet, as RFC 2045 §6.8 demands.
// The standard library's decoder forgives only line ends.
type base64Filter struct{ r io.Reader }

func (f base64Filter) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	return len(slices.DeleteFunc(p[:n], outsideBase64)), err
}

// uuDecoder reads what the uuencode of POSIX writes between "begin" and "end".
type uuDecoder struct{ begun bool }

func (d *uuDecoder) decodeLine(line []byte) []byte {
	line = bytes.TrimRight(line, "\r\n")
	if !d.begun || len(line) == 0 || string(line) == "end" {
		d.begun = bytes.HasPrefix(line, []byte("begin ")) || (d.begun && len(line) == 0)
		return nil
	}
	sixBits := func(i int) byte {
		if i >= len(line) { // spaces at the end were lost on the way
			return 0
		}
		return (line[i] - ' ') & 0x3f
	}
	out := make([]byte, sixBits(0))
	for i := range out {
		at, shift := 1+i/3*4+i%3, 2*(i%3)
		out[i] = sixBits(at)<<(2+shift) | sixBits(at+1)>>(4-shift)
	}
	return out
}
