package mail

import (
	"bytes"
	"io"
)

var crlf = []byte("\r\n")

// LineWriter turns every CR, LF and CRLF into CRLF. A bare one would break
// the DKIM signature when a later hop mends it, and servers that disagree
// about it can be made to see a second message (RFC 5321 §2.3.8).
type LineWriter struct {
	w       io.Writer
	afterCR bool
	column  int
	longest int
}

// NewLineWriter returns a LineWriter that writes to w.
func NewLineWriter(w io.Writer) *LineWriter { return &LineWriter{w: w} }

func (l *LineWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if l.afterCR && rest[0] == '\n' {
			l.afterCR, rest = false, rest[1:]
			continue
		}
		end := bytes.IndexAny(rest, "\r\n")
		if end < 0 {
			end = len(rest)
		}
		if _, err := l.w.Write(rest[:end]); err != nil {
			return 0, err
		}
		l.column += end
		l.longest = max(l.longest, l.column)
		if end == len(rest) {
			l.afterCR = false
			break
		}
		if _, err := l.w.Write(crlf); err != nil {
			return 0, err
		}
		l.column, l.afterCR, rest = 0, rest[end] == '\r', rest[end+1:]
	}
	return len(p), nil
}

// MidLine reports whether the last line is unfinished.
func (l *LineWriter) MidLine() bool { return l.column > 0 }

// Overlong reports whether a line was longer than RFC 5322 §2.1.1 allows.
func (l *LineWriter) Overlong() bool { return l.longest > maxLine }

// Close finishes the last line.
func (l *LineWriter) Close() error {
	if !l.MidLine() {
		return nil
	}
	_, err := l.Write(crlf)
	return err
}
