package css

import "strings"

const spaces = " \t\r\n\f"

// unit measures the piece of CSS that s begins with: a string, an unquoted URL,
// an escape, or else one byte. It returns 0 if that piece is never closed.
func unit(s string) int {
	var end byte
	switch c := s[0]; {
	case c == '\\':
		if len(s) == 1 {
			return 0
		}
		return 2
	case c == '"', c == '\'':
		end = c
	case c|0x20 == 'u' && hasPrefixFold(s, "url(") && !isQuoted(s[len("url("):]):
		end = ')'
	default:
		return 1
	}
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == end:
			return i + 1
		case s[i] == '\\':
			i++
		case s[i] == '\n' && end != ')':
			return 0
		}
	}
	return 0
}

func isQuoted(s string) bool {
	s = strings.TrimLeft(s, spaces)
	return s != "" && (s[0] == '"' || s[0] == '\'')
}

// blank measures the white space or comment that s begins with. The marks of
// an HTML comment count, since old mail wraps its CSS in them.
func blank(s string) int {
	switch {
	case s[0] == ' ', s[0] == '\t', s[0] == '\r', s[0] == '\n', s[0] == '\f':
		return 1
	case strings.HasPrefix(s, "/*"):
		_, rest, _ := strings.Cut(s[len("/*"):], "*/")
		return len(s) - len(rest)
	case strings.HasPrefix(s, "<!--"):
		return len("<!--")
	case strings.HasPrefix(s, "-->"):
		return len("-->")
	}
	return 0
}

// clean turns each run of blanks into one space. It fails unless all strings
// and brackets are closed, so no value can swallow those written after it.
func clean(s string) (string, bool) {
	out := make([]byte, 0, len(s))
	var closers []byte
	for n, spaced := 0, true; s != ""; s = s[n:] {
		if n = blank(s); n > 0 {
			if !spaced {
				out, spaced = append(out, ' '), true
			}
			continue
		}
		if n = unit(s); n == 0 {
			return "", false
		}
		switch s[0] {
		case '(', '[', '{':
			closers = append(closers, ")]}"[strings.IndexByte("([{", s[0])])
		case ')', ']', '}':
			last := len(closers) - 1
			if last < 0 || closers[last] != s[0] {
				return "", false
			}
			closers = closers[:last]
		}
		out, spaced = append(out, s[:n]...), false
	}
	return string(out), len(closers) == 0
}

// cut splits clean CSS at the first of the stops that is outside all strings
// and brackets. The stop is 0 if there is none.
func cut(s, stops string) (before string, stop byte, after string) {
	for i, n, depth := 0, 1, 0; i < len(s) && n > 0; i += n {
		n = unit(s[i:])
		if depth == 0 && strings.IndexByte(stops, s[i]) >= 0 {
			return s[:i], s[i], s[i+1:]
		}
		switch s[i] {
		case '(', '[', '{':
			depth++
		case ')', ']', '}':
			depth--
		}
	}
	return s, 0, ""
}
