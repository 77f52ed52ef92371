package mail

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
)

// salvageParts yields the parts of a multipart entity in order, as far as they
// can be told apart. A body in which no boundary comes is one text part.
func (e entity) salvageParts(yield func(entity) bool) {
	if e.depth >= maxDepth {
		return
	}
	parts := &partReader{r: bufio.NewReader(e.body)}
	start, _ := parts.r.Peek(parts.r.Size()) // the caller watches the source
	boundary := boundaryIn(start, e.params["boundary"])
	if boundary != "" {
		parts.delimiter = []byte("--" + boundary)
	}
	preamble, _ := io.ReadAll(parts)
	if !parts.next() {
		if len(bytes.TrimSpace(preamble)) > 0 {
			header := e.header.Without("Content-Type")
			yield(entity{header: header, body: bytes.NewReader(preamble), mediaType: "text/plain", params: e.params})
		}
		return
	}
	for range maxParts {
		child := readEntity(parts, e.depth+1)
		if e.mediaType == "multipart/digest" && !child.header.Has("Content-Type") {
			child.mediaType = "message/rfc822" // RFC 2046 §5.1.5
		}
		if child.isMultipart() && child.params["boundary"] == boundary {
			parts.borrowed++
		}
		if !yield(child) || !parts.next() {
			return
		}
	}
}

// partStart finds a delimiter by the field that follows it.
var partStart = regexp.MustCompile(`(?im)^--(\S[^\r\n]{0,200}?)[ \t]*\r?\ncontent-[a-z-]+:`)

// boundaryIn returns the boundary that a body starts with, for when the
// declared one is missing or was damaged on the way.
func boundaryIn(start []byte, declared string) string {
	delimiter := "--" + declared
	for line := range bytes.Lines(start) {
		if declared != "" && string(bytes.TrimSpace(line)) == delimiter {
			return declared
		}
	}
	if m := partStart.FindSubmatch(start); m != nil {
		return string(m[1])
	}
	return declared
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
	epilogue  bool // or else the rest of a borrower does
	borrowed  int  // open multiparts inside this one that use its boundary; their parts count as its own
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
		if string(rest) == "--" && p.borrowed > 0 {
			p.borrowed--
			p.ended, p.epilogue = true, true
			return
		}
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
	for p.epilogue {
		p.ended, p.epilogue = false, false
		_, _ = io.Copy(io.Discard, p)
	}
	if !p.more {
		return false
	}
	p.lineEnd, p.ended, p.more = "", false, false
	return true
}
