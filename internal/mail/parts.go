package mail

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// maxPreamble is how much is kept of a multipart body in case it has no parts.
const maxPreamble = 1 << 20

// salvageParts visits the parts of a multipart entity in order, as far as they
// can be told apart. A body in which the boundary never comes is one text part.
// The only errors are those of visit.
func (e entity) salvageParts(visit func(entity) error) error {
	if e.depth >= maxDepth {
		return nil
	}
	parts := &partReader{r: bufio.NewReader(e.body)}
	if boundary := e.params["boundary"]; boundary != "" {
		parts.delimiter = []byte("--" + boundary)
	}
	preamble, _ := io.ReadAll(io.LimitReader(parts, maxPreamble)) // the caller watches the source
	if !parts.next() {
		if len(bytes.TrimSpace(preamble)) == 0 {
			return nil
		}
		return visit(entity{body: bytes.NewReader(preamble), mediaType: "text/plain", params: e.params})
	}
	for range maxParts {
		child := readEntity(parts, e.depth+1)
		if e.mediaType == "multipart/digest" && !child.header.Has("Content-Type") {
			child.mediaType = "message/rfc822" // RFC 2046 §5.1.5
		}
		if err := visit(child); err != nil || !parts.next() {
			return err
		}
	}
	return nil
}

// partReader reads a multipart body as far as the next delimiter (RFC 2046
// §5.1.1). Unlike the standard library's, it takes mixed line ends, an
// indented delimiter, and a body that stops short.
type partReader struct {
	r         *bufio.Reader
	delimiter []byte // with none, the body is all preamble
	ready     bytes.Buffer
	lineEnd   string // held back, since it belongs to the delimiter if one follows
	midLine   bool
	ended     bool // the part has ended
	more      bool // and another follows
}

func (p *partReader) Read(b []byte) (int, error) {
	for !p.ended && p.ready.Len() < len(b) {
		p.readLine()
	}
	return p.ready.Read(b)
}

func (p *partReader) readLine() {
	line, err := p.r.ReadSlice('\n')
	if rest, ok := bytes.CutPrefix(bytes.TrimSpace(line), p.delimiter); ok && p.delimiter != nil && !p.midLine {
		if len(rest) == 0 || string(rest) == "--" {
			p.ended, p.more = true, len(rest) == 0 && err == nil
			return
		}
	}
	p.midLine = errors.Is(err, bufio.ErrBufferFull)
	if p.midLine && line[len(line)-1] == '\r' { // keep it with the LF that may follow
		line = line[:len(line)-1]
		_ = p.r.UnreadByte() // a byte was just read
	}
	p.ready.WriteString(p.lineEnd)
	switch {
	case bytes.HasSuffix(line, []byte("\r\n")):
		p.lineEnd = "\r\n"
	case err == nil:
		p.lineEnd = "\n"
	default:
		p.lineEnd, p.ended = "", !p.midLine
	}
	p.ready.Write(line[:len(line)-len(p.lineEnd)])
}

// next skips the rest of the part, and reports whether another follows.
func (p *partReader) next() bool {
	_, _ = io.Copy(io.Discard, p) // Read never fails
	if !p.more {
		return false
	}
	p.lineEnd, p.ended, p.more = "", false, false
	return true
}
