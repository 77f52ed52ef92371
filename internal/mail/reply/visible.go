// Package reply finds what a person wrote in a mail body, and what a subject is about.
//
// No standard marks quoted history, so the rules follow what mail programs
// write, and where they are in doubt they keep the text. Every function takes
// time in proportion to its input and keeps nothing for each line or element.
package reply

import "strings"

// maxExamined is how many bytes of unquoted text are searched for attributions
// and signatures. Nobody types more, and the search costs far more than a copy.
const maxExamined = 256 << 10

// Visible returns plain text without its quoted history and signature, trimmed.
//
// Quotations that the author answers between the lines stay, as the answers
// need them, and so does a closing such as "Regards, Ana". A message forwarded
// without comment gives that message's text. Answers typed into history that
// has no ">" marks cannot be told from it, and go with it.
func Visible(text string) string {
	var d draft
	rest := lines(strings.TrimPrefix(text, "\ufeff"))
	for examined := 0; rest != ""; {
		line, after := rest.next()
		switch {
		case isBlank(line):
			d.hold("")
		case isQuoted(line) || d.continuesQuote(line, after):
			d.quote(line, rest)
		case examined > maxExamined:
			d.write(line)
		default:
			after = d.examine(rest)
			examined += len(rest) - len(after)
		}
		rest = after
	}
	return d.String()
}

// draft collects a reply. Lines that are not the author's are held at its end,
// and become part of it only if the author writes something below them.
type draft struct {
	text       []byte
	start, end int    // the reply so far is text[start:end]
	lastQuote  string // the line above, if it was quoted
	afterQuote bool   // a quotation has come since the author's last words
	introduced bool   // a mail program announced history above the author's first words
}

func (d *draft) hasWords() bool { return d.end > 0 }

// examine takes the unquoted line at the start of l, with any that belong to
// it, and returns what is left to read.
func (d *draft) examine(l lines) lines {
	if history, ok := cutIntroduction(l); ok {
		if d.hasWords() && !history.startsQuoted() {
			return "" // nothing marks where this history ends
		}
		d.introduce()
		return history
	}
	line, after := l.next()
	switch {
	case d.hasWords() && startsSignature(l, d.afterQuote):
		return skipSignature(after)
	case isRule(line):
		d.hold(line)
	case !isTagline(line):
		d.write(line)
	}
	return after
}

func (d *draft) hold(line string) {
	d.text = append(append(d.text, trimEnd(line)...), '\n')
	d.lastQuote = ""
}

func (d *draft) introduce() {
	d.introduced = d.introduced || !d.hasWords()
}

// quote holds line, which is the first of rest.
func (d *draft) quote(line string, rest lines) {
	if !d.hasWords() && !d.afterQuote && quotesAttribution(rest) {
		d.introduce()
	}
	d.hold(line)
	d.lastQuote, d.afterQuote = line, true
}

func (d *draft) write(line string) {
	switch {
	case !d.hasWords() && d.introduced:
		d.start = len(d.text) // the reply is below the history
	case d.afterQuote:
		d.start = 0 // a second answer: each needs its quotation
	}
	d.hold(line)
	d.end, d.afterQuote = len(d.text), false
}

// continuesQuote reports whether line lost its mark to wrapping, in history below the reply.
func (d *draft) continuesQuote(line string, after lines) bool {
	below, _ := after.next()
	return d.hasWords() && isQuoted(below) && isOverflow(d.lastQuote, line)
}

func (d *draft) String() string {
	if !d.hasWords() && !d.introduced {
		// No mail program claims this quotation, so the author chose to send it.
		return strings.TrimSpace(string(d.text))
	}
	return strings.TrimSpace(string(d.text[d.start:d.end]))
}
