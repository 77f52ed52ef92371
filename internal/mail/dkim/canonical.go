package dkim

import (
	"bytes"
	"crypto/sha256"
	"hash"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// BodyHash hashes a body in the relaxed form of RFC 6376 §3.4.4, written to
// it in pieces of any size. Lines must end in CRLF.
type BodyHash struct {
	hash       hash.Hash
	out        []byte
	emptyLines int  // held back, because they are dropped if no text follows
	space      bool // held back, because it is dropped at the end of a line
	midLine    bool
}

// NewBodyHash returns the hash of an empty body.
func NewBodyHash() *BodyHash { return &BodyHash{hash: sha256.New()} }

func (b *BodyHash) Write(p []byte) (int, error) {
	start, end := 0, 0 // of the lines that can be hashed as they are
	for line := range bytes.Lines(p) {
		if b.emptyLines == 0 && !b.space && isCanonical(line) {
			end, b.midLine = end+len(line), false
			continue
		}
		b.hash.Write(p[start:end])
		b.relax(line)
		b.flush()
		end += len(line)
		start = end
	}
	b.hash.Write(p[start:end])
	return len(p), nil
}

const flushAt = 4096

// isCanonical reports whether a whole line is already as relax would make it. Most are.
func isCanonical(line []byte) bool {
	text, whole := bytes.CutSuffix(line, crlf)
	return whole && len(text) > 0 && text[len(text)-1] != ' ' &&
		bytes.IndexByte(text, '\t') < 0 && bytes.IndexByte(text, '\r') < 0 && !bytes.Contains(text, []byte("  "))
}

func (b *BodyHash) relax(p []byte) {
	for _, c := range p {
		switch c {
		case '\r':
		case ' ', '\t':
			b.space = true
		case '\n':
			if b.midLine {
				b.out = append(b.out, '\r', '\n')
			} else {
				b.emptyLines++
			}
			b.space, b.midLine = false, false
		default:
			if b.emptyLines > 0 {
				b.flush()
				for ; b.emptyLines > 0; b.emptyLines-- {
					b.hash.Write(crlf)
				}
			}
			if b.space {
				b.out = append(b.out, ' ')
			}
			b.out = append(b.out, c)
			b.space, b.midLine = false, true
			if len(b.out) >= flushAt {
				b.flush()
			}
		}
	}
}

var crlf = []byte("\r\n")

func (b *BodyHash) flush() {
	b.hash.Write(b.out)
	b.out = b.out[:0]
}

// Sum ends the body and returns its hash.
func (b *BodyHash) Sum() []byte {
	if b.midLine {
		b.out, b.midLine = append(b.out, crlf...), false
	}
	b.flush()
	return b.hash.Sum(nil)
}

// relaxed returns a field in the form of RFC 6376 §3.4.2, without the CRLF.
// It works on bytes, since a submitted header need not be UTF-8.
func relaxed(f mail.Field) []byte {
	out := append([]byte(strings.ToLower(f.Name)), ':')
	for _, c := range []byte(f.Value()) {
		if c != ' ' && c != '\t' {
			out = append(out, c)
		} else if !bytes.HasSuffix(out, []byte(" ")) {
			out = append(out, ' ')
		}
	}
	return out
}
