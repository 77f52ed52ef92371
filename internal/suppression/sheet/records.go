package sheet

import (
	"iter"
	"strings"
	"unicode"
)

const (
	absent      = -1    // a column that the file does not have
	maxColumns  = 16384 // as in Excel; the last takes the rest of its line
	separators  = "\t;|,"
	noSeparator = "\n" // each line is one cell
)

// record is a row that is not empty.
type record struct {
	line  int
	raw   string
	cells []string // trimmed, and valid only until the next record
}

func (r record) cell(column int) string {
	if column == absent || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

// records splits text as RFC 4180 does. It exists because encoding/csv either
// stops at a stray quote or lets it swallow the rows that follow.
func records(text, separator string) iter.Seq[record] {
	return func(yield func(record) bool) {
		var cells []string
		stops := separator + "\n"
		for line, rest := 1, text; rest != ""; {
			start, filled := rest, false
			cells = cells[:0]
			for more := true; more; {
				var cell string
				if len(cells) == maxColumns-1 {
					cell, rest = cutBefore(rest, "\n")
				} else {
					cell, rest = cutCell(rest, stops, len(cells) == 0)
				}
				cell = strings.TrimFunc(cell, isPadding)
				cells = append(cells, cell)
				filled = filled || strings.ContainsFunc(cell, isContent)
				if more = rest != "" && rest[0] != '\n'; more {
					rest = rest[len(separator):]
				}
			}
			raw := start[:len(start)-len(rest)]
			if filled && !yield(record{line, raw, cells}) {
				return
			}
			line += strings.Count(raw, "\n") + 1
			rest = strings.TrimPrefix(rest, "\n")
		}
	}
}

// cutCell returns the cell at the start of s, and s from the stop that ends it.
func cutCell(s, stops string, first bool) (cell, rest string) {
	skipPadding := func(s string) string {
		return strings.TrimLeftFunc(s, func(r rune) bool { return isPadding(r) && !strings.ContainsRune(stops, r) })
	}
	s = skipPadding(s)
	if !strings.HasPrefix(s, `"`) {
		return cutBefore(s, stops)
	}
	if inside, after, closed := cutQuoted(s[1:]); closed {
		next := skipPadding(after)
		if next == "" || strings.IndexByte(stops, next[0]) >= 0 {
			if !swallowsRows(inside, stops, first) {
				return strings.ReplaceAll(inside, `""`, `"`), next
			}
		} else if (next[0] == '<' || next[0] == '@') && !strings.Contains(inside, "\n") {
			// The quotes belong to the address, as in "Doe, Ana" <ana@example.com>.
			_, rest = cutBefore(next, stops)
			return s[:len(s)-len(rest)], rest
		}
	}
	return cutBefore(s[1:], stops)
}

// cutQuoted splits s around the first quote that is not doubled. Any later
// opening quote ends the search, so the searches of a file add up to its length.
func cutQuoted(s string) (inside, after string, closed bool) {
	for i := 0; ; i += 2 {
		n := strings.IndexByte(s[i:], '"')
		if n < 0 {
			return "", "", false
		}
		if i += n; !strings.HasPrefix(s[i+1:], `"`) {
			return s[:i], s[i+1:], true
		}
	}
}

// swallowsRows tells two stray quotes with rows between them from a note of
// several lines. An address alone on a line of a note is not a row, unless the
// note would be the first cell, where a list of bare addresses looks the same.
func swallowsRows(inside, stops string, first bool) bool {
	_, later, _ := strings.Cut(inside, "\n")
	for line := range strings.SplitSeq(later, "\n") {
		if !first && !strings.ContainsAny(line, stops) {
			continue
		}
		for cell := range strings.FieldsFuncSeq(line, func(r rune) bool { return strings.ContainsRune(stops, r) }) {
			if isAddress(strings.TrimFunc(cell, isPadding)) {
				return true
			}
		}
	}
	return false
}

func cutBefore(s, stops string) (before, rest string) {
	if i := strings.IndexAny(s, stops); i >= 0 {
		return s[:i], s[i:]
	}
	return s, ""
}

// isPadding finds spaces of every width, byte-order marks and direction marks.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

func isContent(r rune) bool { return !isPadding(r) && !strings.ContainsRune(separators, r) }
