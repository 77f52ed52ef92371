package mail

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
)

// CutHeader splits text into a header and what follows it. Where ReadHeader
// refuses a damaged header, this keeps what it can: a line that is no field
// is a fold that lost its indent, or else the start of the body.
func CutHeader(text string) (header Header, body string) {
	text = strings.TrimPrefix(text, "\ufeff")
	if line, rest, _ := strings.Cut(text, "\n"); strings.HasPrefix(strings.TrimPrefix(line, ">"), "From ") && !startsField(line) {
		text = rest // the separator of an mbox file
	}
	var (
		mended   []byte
		read     int    // bytes of text
		sure     int    // bytes of text that are known to be header
		sureSize int    // the same, of mended
		previous string // line
	)
	for whole := range strings.Lines(text) {
		line, unbroken := strings.TrimRight(whole, "\r\n"), sure == read
		read += len(whole)
		if line == "" && unbroken {
			sure = read
		}
		field := startsField(line)
		if line == "" || strings.HasPrefix(line, "--") || (sure == 0 && !field) || len(mended)+len(line)+2 > MaxHeaderBytes {
			break
		}
		indented := line[0] == ' ' || line[0] == '\t'
		if !field && !indented {
			mended = append(mended, ' ')
		}
		mended = append(append(mended, strings.ReplaceAll(line, "\x00", " ")...), '\n')
		if field || (unbroken && (indented || strings.HasSuffix(previous, ";"))) {
			sure, sureSize = read, len(mended)
		}
		previous = strings.TrimSpace(line)
	}
	header, _ = ReadHeader(bufio.NewReader(bytes.NewReader(mended[:sureSize]))) // it is well formed now
	return header, text[sure:]
}

func startsField(line string) bool {
	name, _, found := strings.Cut(line, ":")
	return found && validName(strings.TrimRight(name, " \t")) && !strings.ContainsAny(name, `="<`)
}

// readEntity reads a message or a part that someone else wrote, however badly.
func readEntity(r io.Reader, depth int) entity {
	buffered := bufio.NewReader(r)
	var block []byte
	for lineStart := true; len(block) < MaxHeaderBytes; {
		piece, err := buffered.ReadSlice('\n')
		block = append(block, piece...)
		empty := lineStart && len(bytes.TrimRight(piece, "\r\n")) == 0
		if empty || (err != nil && !errors.Is(err, bufio.ErrBufferFull)) {
			break
		}
		lineStart = err == nil
	}
	header, rest := CutHeader(string(block))
	return newEntity(header, io.MultiReader(strings.NewReader(rest), buffered), depth)
}
