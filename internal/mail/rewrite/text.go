package rewrite

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/mail"
)

func scanText(d document) sites {
	text := unflowed{text: d.content}
	if strings.EqualFold(d.params["format"], "flowed") {
		text = unflow(d.content, strings.EqualFold(d.params["delsp"], "yes"))
	}
	masked, placeholders := maskPlaceholders(text.text)
	s := sites{end: len(d.content)}
	next := runeReader(d)
	for at := nextURL(masked, 0); at >= 0; {
		size, sure := measureURL(masked[at:], next)
		url := strings.TrimRight(string(masked[at:at+size]), ".,:;!?'*([{")
		if sure && trackable(url) && len(within(placeholders, span{at, at + size})) == 0 {
			s.links = append(s.links, link{span: text.original(span{at, at + len(url)}), url: url})
		}
		at = nextURL(masked, at+size)
	}
	for _, p := range placeholders {
		p.span = text.original(p.span)
		s.placeholders = append(s.placeholders, p)
	}
	return s
}

// nextURL returns where the next http or https URL starts, or -1.
func nextURL(text []byte, from int) int {
	const schemeBytes = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ+" // so that git+https is not https
	for {
		i := bytes.Index(text[from:], []byte("://"))
		if i < 0 {
			return -1
		}
		start := from + len(bytes.TrimRight(text[from:from+i], schemeBytes))
		if scheme := string(text[start : from+i]); strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https") {
			return start
		}
		from += i + len("://")
	}
}

// unspaced are the scripts in which the next word may follow a URL without a space.
var unspaced = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

// measureURL reads up to a space, a quote or a bracket that the URL did not open.
// It is not sure if a reader might end the URL elsewhere, and then a redirect could break it.
func measureURL(text []byte, next func([]byte) (rune, int)) (size int, sure bool) {
	open, sure := 0, true
	for size < len(text) {
		r, width := next(text[size:])
		switch {
		case r <= ' ' || strings.ContainsRune("<>\"`", r):
			return size, sure
		case r == '(' || r == '[' || r == '{':
			open++
		case r == ')' || r == ']' || r == '}':
			if open--; open < 0 {
				return size, sure
			}
		case r < utf8.RuneSelf:
		case r == utf8.RuneError || unicode.In(r, unspaced...):
			sure = false
		case !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit):
			after, _ := utf8.DecodeRune(text[size+width:])
			inWord := after < utf8.RuneSelf && unicode.In(after, unicode.Letter, unicode.Digit) // as in /wiki/Navier–Stokes
			return size, sure && (unicode.IsSpace(r) || !inWord)
		}
		size += width
	}
	return size, sure
}

// runeReader returns a function like utf8.DecodeRune. In a legacy charset it tells
// only punctuation and spaces, which end a URL, from the rest, which it calls errors.
func runeReader(d document) func([]byte) (rune, int) {
	charset := mail.Charset(d.params["charset"])
	if charset == nil || utf8.Valid(d.content) {
		return utf8.DecodeRune
	}
	return func(text []byte) (rune, int) {
		if text[0] < utf8.RuneSelf {
			return rune(text[0]), 1
		}
		decoded, _ := charset.NewDecoder().Bytes(text[:min(len(text), utf8.UTFMax)]) // a fault becomes U+FFFD
		if r, _ := utf8.DecodeRune(decoded); unicode.IsPunct(r) || unicode.IsSpace(r) {
			return ' ', 1
		}
		return utf8.RuneError, 1
	}
}
