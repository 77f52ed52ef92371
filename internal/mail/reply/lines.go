package reply

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxMarker is the length in bytes beyond which a line is taken for prose
// without being matched against what mail programs write.
const maxMarker = 500

// lines is text that is yet to be read. A copy of it looks ahead at no cost.
type lines string

func (l lines) next() (string, lines) {
	line, rest, _ := strings.Cut(string(l), "\n")
	return strings.TrimRight(line, "\r"), lines(rest)
}

// skipBlank moves to the next line that shows something.
func (l lines) skipBlank() lines {
	for l != "" {
		line, rest := l.next()
		if !isBlank(line) {
			break
		}
		l = rest
	}
	return l
}

func (l lines) startsQuoted() bool {
	line, _ := l.skipBlank().next()
	return isQuoted(line)
}

// isSpace includes the characters without width that editors leave behind.
func isSpace(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

func trim(s string) string    { return strings.TrimFunc(s, isSpace) }
func trimEnd(s string) string { return strings.TrimRightFunc(s, isSpace) }
func isBlank(s string) bool   { return trim(s) == "" }

// normal gives the form that patterns are written for: lower case, single
// spaces, ASCII colons, and no direction marks around names and dates.
func normal(s string) string {
	s = strings.Map(func(r rune) rune {
		switch {
		case r == '：':
			return ':'
		case r > unicode.MaxASCII && unicode.Is(unicode.Cf, r):
			return -1
		}
		return unicode.ToLower(r)
	}, s)
	return strings.Join(strings.Fields(s), " ")
}

// isRule reports whether line is only drawn across the page. U+1427 is the
// text that mail trackers give their hidden image.
func isRule(line string) bool {
	line = trim(line)
	return line != "" && strings.Trim(line, "-_=*~#+—–─━＿ᐧ ") == "" && line != "+" && line != "++"
}

// isQuoted reports whether line begins with ">" (RFC 3676 §4.5), or with the
// writer's initials and ">", as The Bat! quotes.
func isQuoted(line string) bool {
	// mbox files escape an author's "From " in this way (RFC 4155 §2).
	if strings.HasPrefix(line, ">From ") {
		return false
	}
	line = strings.TrimPrefix(strings.TrimPrefix(line, "\ufeff"), " ")
	mark := strings.TrimLeftFunc(line, unicode.IsUpper)
	initials := line[:len(line)-len(mark)]
	if initials == "" {
		return strings.HasPrefix(mark, ">") || strings.HasPrefix(mark, "＞")
	}
	isPrompt := initials == "SQL" || initials == "PS"
	return !isPrompt && utf8.RuneCountInString(initials) <= 3 &&
		(mark == ">" || strings.HasPrefix(mark, "> ") || strings.HasPrefix(mark, ">>"))
}

// isOverflow reports whether line reads as the end of the quoted line above
// it: its first word did not fit there, and it starts no sentence.
func isOverflow(above, line string) bool {
	const narrowestWrap = 70
	word, _, _ := strings.Cut(line, " ")
	first, _ := utf8.DecodeRuneInString(word)
	return above != "" && unicode.IsLower(first) && !strings.HasSuffix(trimEnd(above), "?") &&
		utf8.RuneCountInString(above)+utf8.RuneCountInString(word) >= narrowestWrap
}
