package mustachio

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// SyntaxError is one mistake in a template, placed at the start of its tag.
// Line and Column count from 1, and Column counts characters.
type SyntaxError struct {
	Message      string
	Line, Column int
}

// SyntaxErrors lists the mistakes in a template, in the order they stand there.
type SyntaxErrors []SyntaxError

func (errs SyntaxErrors) Error() string {
	parts := make([]string, len(errs))
	for i, e := range errs {
		parts[i] = fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message)
	}
	return strings.Join(parts, "; ")
}

// locate turns a byte offset into a line and a column. An editor shows no
// byte order mark, so it takes no column.
func locate(source string, offset int) (line, column int) {
	before := strings.TrimPrefix(source[:offset], byteOrderMark)
	start := strings.LastIndexByte(before, '\n') + 1
	return strings.Count(before, "\n") + 1, utf8.RuneCountInString(before[start:]) + 1
}

const byteOrderMark = "\ufeff"
