package bounce

import (
	"slices"
	"strings"
	"unicode"
)

// prose is text reduced to its words, in lower case, with one space on either
// side of each. Line breaks and punctuation then make no difference to a match.
type prose string

func newProse(text string) prose { return prose(" " + strings.Join(words(text, ""), " ") + " ") }

// words splits text at all but letters, digits and the characters in keep.
// An apostrophe is dropped. In scripts written without spaces, each character
// is a word.
func words(text, keep string) []string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '\'' || r == '’':
		case r > unicode.MaxLatin1 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana):
			b.WriteString(" " + string(r) + " ")
		case unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(keep, r):
			b.WriteRune(unicode.ToLower(r))
		default:
			b.WriteByte(' ')
		}
	}
	return strings.Fields(b.String())
}

// phrase is runs of words that must come in order, close together.
type phrase []run

type run struct {
	text string // opens with a space, and ends with one unless the last word may go on
	gap  int    // how many words may come between this run and the next
}

// maxGap is how many words a "~" can stand for.
const maxGap = 4

type phrases []phrase

// newPhrases reads a list with a comma or a line break after each phrase.
// In a phrase, "~" stands for up to maxGap words, and "*" for any ending of a word.
func newPhrases(list string) phrases {
	var all phrases
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == '\n' }) {
		if strings.TrimSpace(item) == "" {
			continue
		}
		var p phrase
		for near := range strings.SplitSeq(item, "~") {
			for adjacent := range strings.SplitAfterSeq(strings.TrimSpace(near), "* ") {
				p = append(p, run{text: strings.TrimSuffix(" "+strings.Join(words(adjacent, "*"), " ")+" ", "* ")})
			}
			p[len(p)-1].gap = maxGap
		}
		all = append(all, p)
	}
	return all
}

func (ps phrases) in(text prose) bool {
	return slices.ContainsFunc(ps, func(p phrase) bool { return p.within(string(text), len(text)) })
}

// begin reports whether text opens with one of the phrases.
func (ps phrases) begin(text prose) bool {
	return slices.ContainsFunc(ps, func(p phrase) bool { return p.within(string(text), 0) })
}

// within reports whether p starts in text at an offset of at most limit.
func (p phrase) within(text string, limit int) bool {
	window := text[:min(len(text), limit+len(p[0].text))]
	for from := 0; ; from++ {
		i := strings.Index(window[from:], p[0].text)
		if i < 0 {
			return false
		}
		from += i
		rest := text[from+len(p[0].text)-1:]
		rest = rest[strings.IndexByte(rest, ' '):] // from the space after the run, which prose always has
		if len(p) == 1 || p[1:].within(rest, skipWords(rest, p[0].gap)) {
			return true
		}
	}
}

// skipWords returns the offset of the space after the first n words.
func skipWords(text string, n int) int {
	offset := 0
	for range n {
		offset += 1 + strings.IndexByte(text[min(offset+1, len(text)):], ' ')
	}
	return offset
}

// rules give the reason of the first entry whose phrases are in a text.
type rules []struct {
	means   Reason
	phrases phrases
}

func (rs rules) reason(text prose) Reason {
	for _, r := range rs {
		if r.phrases.in(text) {
			return r.means
		}
	}
	return ""
}
