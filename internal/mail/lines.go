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

// Write passes on in one piece whatever needs no change.
func (l *LineWriter) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	start, at, lf := 0, 0, -1
	if l.afterCR && p[0] == '\n' {
		start, at = 1, 1
	}
	for {
		if lf < at {
			lf = at + indexOrEnd(p[at:], '\n')
		}
		end := at + indexOrEnd(p[at:lf], '\r')
		l.column += end - at
		l.longest = max(l.longest, l.column)
		if end == len(p) {
			break
		} else if l.column = 0; bytes.HasPrefix(p[end:], crlf) {
			at = end + len(crlf)
			continue
		}
		if _, err := l.w.Write(p[start:end]); err != nil {
			return 0, err
		} else if _, err := l.w.Write(crlf); err != nil {
			return 0, err
		}
		start, at = end+1, end+1
	}
	l.afterCR = p[len(p)-1] == '\r'
	if _, err := l.w.Write(p[start:]); err != nil {
		return 0, err
	}
	return len(p), nil
}

func indexOrEnd(p []byte, c byte) int {
	if i := bytes.IndexByte(p, c); i >= 0 {
		return i
	}
	return len(p)
}

// MidLine reports whether the last line is unfinished.
func (l *LineWriter) MidLine() bool { return l.column > 0 }

// Overlong reports whether a line was longer than RFC 5322 §2.1.1 allows.
func (l *LineWriter) Overlong() bool { return l.longest > MaxLine }

// Close finishes the last line.
func (l *LineWriter) Close() error {
	if !l.MidLine() {
		return nil
	}
	_, err := l.Write(crlf)
	return err
}
