package mail

import (
	"bytes"
	"errors"
	"io"
	"sync"
)

// AppendQuotedPrintable encodes text as RFC 2045 §6.7 says, and ends with a
// line end. Unlike the standard library's encoder it keeps a bare CR or LF as it
// is, and starts no line with two hyphens, since a soft break could otherwise
// turn text into the delimiter of an enclosing part.
func AppendQuotedPrintable(out, text []byte) []byte {
	for len(text) > 0 {
		line, rest, ended := bytes.Cut(text, crlf)
		if out = appendQuotedLine(out, line); !ended {
			out = append(out, '=') // a soft break ends the line and adds nothing to the text
		}
		out, text = append(out, crlf...), rest
	}
	return out
}

func appendQuotedLine(out, line []byte) []byte {
	const width, hex = 76 - len("="), "0123456789ABCDEF"
	for column := 0; len(line) > 0; {
		n := literals(line, width-column)
		if column == 0 && bytes.HasPrefix(line, []byte("--")) {
			n = 0
		}
		switch {
		case n > 0:
			out, line, column = append(out, line[:n]...), line[n:], column+n
		case column+len("=XX") > width:
			out, column = append(out, "=\r\n"...), 0
		default:
			out, line, column = append(out, '=', hex[line[0]>>4], hex[line[0]&15]), line[1:], column+len("=XX")
		}
	}
	return out
}

// literals counts the first bytes of a line, up to most, that may stand for themselves.
func literals(line []byte, most int) int {
	if last := line[len(line)-1]; last == ' ' || last == '\t' { // rule 3
		line = line[:len(line)-1]
	}
	line = line[:min(len(line), most)]
	for i, c := range line {
		if !isLiteral[c] {
			return i
		}
	}
	return len(line)
}

var isLiteral = func() (table [256]bool) {
	for c := range table {
		table[c] = (c >= ' ' && c <= '~' && c != '=') || c == '\t'
	}
	return table
}()

type quotingSpace struct {
	read    [32 << 10]byte
	lines   bytes.Buffer
	encoded []byte
}

var quotingSpaces = sync.Pool{New: func() any { return new(quotingSpace) }}

// writeQuotedPrintable makes every line end of text a CRLF. It works in blocks, which soft breaks join.
func writeQuotedPrintable(w io.Writer, text io.Reader) error {
	space := quotingSpaces.Get().(*quotingSpace)
	defer quotingSpaces.Put(space)
	lines := NewLineWriter(&space.lines)
	for {
		n, readErr := fill(text, space.read[:])
		space.lines.Reset()
		_, _ = lines.Write(space.read[:n]) // a Buffer cannot fail
		space.encoded = AppendQuotedPrintable(space.encoded[:0], space.lines.Bytes())
		if _, err := w.Write(space.encoded); err != nil || errors.Is(readErr, io.EOF) {
			return err
		} else if readErr != nil {
			return readErr
		}
	}
}
