package rewrite

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/postwain/postwain/internal/mail"
)

// splitter reads a multipart body as far as the next delimiter (RFC 2046 §5.1.1).
// Unlike the readers that take a message apart it drops nothing, so that the
// pieces and their delimiters add up to the body.
type splitter struct {
	r       *bufio.Reader
	dashed  []byte // the boundary, after two hyphens
	ready   bytes.Buffer
	lineEnd []byte // held back, since it belongs to the delimiter if one follows
	midLine bool

	err       error  // io.EOF at the end of each piece
	delimiter []byte // that ended the piece, with the line ends on both sides
	more      bool   // a part follows it
}

func (s *splitter) Read(p []byte) (int, error) {
	for s.err == nil && s.ready.Len() < len(p) {
		s.readLine()
	}
	if s.ready.Len() == 0 {
		return 0, s.err
	}
	return s.ready.Read(p)
}

func (s *splitter) readLine() {
	line, err := s.r.ReadSlice('\n')
	starts := !s.midLine
	if s.midLine = errors.Is(err, bufio.ErrBufferFull); !s.midLine {
		s.err = err
	} else if line[len(line)-1] == '\r' { // keep it with the LF that may follow
		line = line[:len(line)-1]
		_ = s.r.UnreadByte() // a byte was just read
	}
	if rest, ok := bytes.CutPrefix(line, s.dashed); ok && starts && !s.midLine && (err == nil || errors.Is(err, io.EOF)) {
		if rest = bytes.TrimRight(rest, " \t\r\n"); len(rest) == 0 || string(rest) == "--" {
			s.delimiter, s.more, s.err = append(bytes.Clone(s.lineEnd), line...), len(rest) == 0, io.EOF
			return
		}
	}
	s.ready.Write(s.lineEnd)
	switch {
	case bytes.HasSuffix(line, crlf):
		s.lineEnd = crlf
	case err == nil:
		s.lineEnd = crlf[1:]
	default:
		s.lineEnd = nil
	}
	s.ready.Write(line[:len(line)-len(s.lineEnd)])
}

// next returns the delimiter after a piece that has been read to its end, and whether a part follows.
func (s *splitter) next() (delimiter []byte, more bool) {
	delimiter, more = s.delimiter, s.more
	s.delimiter, s.more, s.lineEnd, s.err = nil, false, nil, nil
	return delimiter, more
}

// readHead returns the header of a part as it stands, and whether an empty line ended it.
func readHead(r *bufio.Reader) (head []byte, whole bool, err error) {
	for starts := true; len(head) < mail.MaxHeaderBytes; starts = err == nil {
		var piece []byte
		piece, err = r.ReadSlice('\n')
		head = append(head, piece...)
		switch {
		case errors.Is(err, io.EOF):
			return head, false, nil
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return nil, false, err
		case starts && err == nil && len(bytes.TrimRight(piece, "\r\n")) == 0:
			return head, true, nil
		}
	}
	return head, false, nil
}
