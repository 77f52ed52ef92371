package mail

import (
	"regexp"
	"strings"
)

// wordInName may hold the commas and brackets that RFC 2047 §5 forbids, but cannot hide an address.
var wordInName = regexp.MustCompile(`^=\?[^?\s"<>@]*\?[bBqQ]\?[^?"<>@]*\?=`)

// addressTokens cuts a list into quoted strings, angle brackets with what they
// hold, separators, and runs of other text. White space and comments become one
// space. What is never closed is ordinary text.
func addressTokens(s string) []string {
	var (
		tokens   []string
		unclosed [256]bool // so that the end is searched for once, not at each opener
	)
	for s != "" {
		size := 0
		if strings.Contains(`"(<`, s[:1]) && !unclosed[s[0]] {
			size = enclosed(s)
			unclosed[s[0]] = size == 0
		}
		blank := s[0] == ' ' || s[0] == '\t' || (s[0] == '(' && size > 0)
		if size == 0 {
			size = plainToken(s)
		}
		if !blank {
			tokens = append(tokens, s[:size])
		} else if len(tokens) > 0 && tokens[len(tokens)-1] != " " {
			tokens = append(tokens, " ")
		}
		s = s[size:]
	}
	return tokens
}

func plainToken(s string) int {
	const breaks = " \t,;:\"(<"
	if word := wordInName.FindString(s); word != "" {
		return len(word)
	}
	if s[0] == '<' { // a missing ">" is supplied at the end of the item
		return sizeUpTo(s, ",;")
	} else if strings.Contains(breaks, s[:1]) {
		return 1
	}
	return sizeUpTo(s, breaks)
}

func sizeUpTo(s, stops string) int {
	if i := strings.IndexAny(s, stops); i >= 0 {
		return i
	}
	return len(s)
}

// enclosed returns the size of what s opens with, or 0 if it is never closed.
func enclosed(s string) int {
	closer := `")>`[strings.IndexByte(`"(<`, s[0])]
	depth, quoted := 1, false
	for i := 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\':
			i++
		case c == '"' && closer == '>':
			quoted = !quoted
		case c == '(' && closer == ')':
			depth++
		case c == closer && !quoted:
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}
