package reply

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	tagline = pattern(`^(?:(?:` + sentFrom + `) (?:[\pL\d&!™®'-]+ ){0,4}(?:l'|d')?(?:` + devices + `)` +
		`(?: ` + deviceDetail + `){0,5}|` + wholeTaglines + `)[®™]?[.!。]?(?:[ ,-]*\(?(?:` + apologies + `).*)?$`)
	anyModel   = pattern(`^Sent from my(?: [A-Z\d][\w-]*){1,5}$`)
	link       = pattern(` ?[<(\[]https?://\S*`)
	footer     = pattern(`^(?:` + footers + `)`)
	contact    = pattern(`\w@\w|www\.|https?://|\+\d[\d ().-]{7}|\d{2}[ )-]+\d{3,4}[ -]\d{4}`)
	postscript = pattern(`^(?i:p\.? ?p?\.?s[.: ]|追伸)`)
)

// startsSignature reports whether l begins with a signature, or with a footer
// that a mailing list or a company's server added.
func startsSignature(l lines, afterQuote bool) bool {
	line, below := l.next()
	switch {
	case line == "-- " || line == "--\u00a0": // RFC 3676 §4.3
		return true
	case trim(line) == "--": // the same after an editor trimmed it, or an author's divider
		b := measure(below)
		return afterQuote || b.lines <= 12 && (b.sentences == 0 || b.named)
	case isRule(line):
		// Authors underline headings and draw tables, so a rule proves little by itself.
		b := measure(below)
		closesHistory := afterQuote && (b.contact || strings.Contains(line, "__"))
		return b.footer && b.lines == 0 ||
			utf8.RuneCountInString(trim(line)) > 1 && b.lines <= 8 && (closesHistory || b.card())
	}
	return isTagline(line) || isFooter(line)
}

// skipSignature moves to where the signature at the start of l ends: at the
// history, at a postscript, or where it has become too long to be one.
func skipSignature(l lines) lines {
	const longest = 16 << 10 // room for a legal notice in several languages
	for whole := len(l); l != "" && whole-len(l) < longest && !endsSignature(l); {
		_, l = l.next()
	}
	return l
}

func endsSignature(l lines) bool {
	line, _ := l.next()
	if isBlank(line) {
		return false
	}
	_, introduces := cutIntroduction(l)
	return introduces || isQuoted(line) || postscript().MatchString(line)
}

// block describes the text between a divider and the history or the end.
type block struct {
	lines, sentences int
	named            bool // it opens with what could be a name
	footer           bool // it ends at the notice of a list or a server
	contact          bool // it gives an address, a site or a telephone number
}

// card reports whether the block reads as a business card.
func (b block) card() bool { return b.named && b.contact && b.sentences == 0 }

// measure reads no further than a signature could reach.
func measure(l lines) block {
	const reach, maxRules = 30, 2
	var b block
	rules := 0
	for range reach {
		if l == "" || endsSignature(l) {
			return b
		}
		var line string
		line, l = l.next()
		if line = trim(line); line == "" {
			continue
		}
		if isRule(line) {
			if rules++; rules > maxRules {
				break
			}
			continue
		}
		if b.footer = isFooter(line) || isListName(line, l); b.footer {
			return b
		}
		if b.lines++; b.lines == 1 {
			b.named = isName(line)
		}
		if isSentence(line) {
			b.sentences++
		}
		b.contact = b.contact || len(line) <= maxMarker && contact().MatchString(line)
	}
	return block{lines: reach}
}

func isName(line string) bool {
	if len(line) > 80 || strings.ContainsAny(line, "0123456789:：/") {
		return false
	}
	for word := range strings.FieldsSeq(line) {
		if first, _ := utf8.DecodeRuneInString(word); unicode.IsLower(first) && len(word) > 3 {
			return false
		}
	}
	return true
}

func isSentence(line string) bool {
	last, _ := utf8.DecodeLastRuneInString(line)
	words := strings.Count(line, " ") + 1
	return words >= 14 || words >= 5 && strings.ContainsRune(".?!", last) || strings.ContainsRune("。？！", last)
}

// isTagline reports whether line is like "Sent from my iPhone".
func isTagline(line string) bool {
	if len(line) > maxMarker {
		return false
	}
	if strings.Contains(line, "http") {
		line = link().ReplaceAllString(line, "")
	}
	return tagline().MatchString(strings.Trim(bare(line), "<>[]—– ")) || anyModel().MatchString(trim(line))
}

// isListName reports whether line opens Mailman's footer, which gives the list's address next.
func isListName(line string, below lines) bool {
	next, _ := below.next()
	return strings.Contains(line, " mailing list") && strings.Count(line, " ") <= 4 && strings.Contains(next, "@")
}

func isFooter(line string) bool {
	return footer().MatchString(bare(line[:min(len(line), maxMarker)]))
}
