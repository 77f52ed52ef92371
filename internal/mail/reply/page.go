package reply

import "strings"

// maxQuoteMarks keeps deep nesting from multiplying the size of the text.
const maxQuoteMarks = 4

// page lays out words as lines. Spaces and line ends are owed rather than
// written, so that none pile up and none trail.
type page struct {
	text   strings.Builder
	breaks int    // line ends owed
	spaces int    // spaces owed
	bullet string // owed to the start of the next line
}

// endLine ends the line unless it is empty; with n of 2 it leaves a blank one too.
func (p *page) endLine(n int) {
	// The space after "--" is what makes it a signature separator (RFC 3676 §4.3).
	if p.breaks == 0 && p.spaces > 0 && strings.HasSuffix(p.text.String(), "\n--") {
		p.text.WriteByte(' ')
	}
	p.breaks, p.spaces = max(p.breaks, n), 0
}

// newLine ends the line even if it is empty.
func (p *page) newLine() { p.endLine(min(p.breaks+1, 2)) }

func (p *page) atLineStart() bool { return p.breaks > 0 || p.text.Len() == 0 }

func (p *page) space() {
	if !p.atLineStart() {
		p.spaces = 1
	}
}

// write adds s at a depth of quotation, collapsing white space unless it is preformatted.
func (p *page) write(s string, depth int, preformatted bool) {
	for _, r := range s {
		switch {
		case r == '\u200b' || r == '\ufeff' || r == 0:
		case r == '\n' && preformatted:
			p.newLine()
		case isSpace(r) && preformatted:
			p.spaces++
		case isSpace(r):
			p.space()
		default:
			p.settle(depth)
			p.text.WriteRune(r)
		}
	}
}

// settle writes what is owed before a visible character.
func (p *page) settle(depth int) {
	if p.atLineStart() {
		if p.text.Len() > 0 {
			p.text.WriteString("\n\n"[:p.breaks])
		}
		if depth > 0 {
			p.text.WriteString(strings.Repeat(">", min(depth, maxQuoteMarks)))
			p.text.WriteByte(' ')
		}
		p.text.WriteString(p.bullet)
	}
	p.text.WriteString(strings.Repeat(" ", p.spaces))
	p.breaks, p.spaces, p.bullet = 0, 0, ""
}
