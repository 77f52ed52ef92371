package reply

import (
	"slices"
	"strings"

	"golang.org/x/net/html/atom"
)

var (
	// wrappers hold an attribution and the history.
	wrappers = []string{"gmail_quote", "yahoo_quoted", "protonmail_quote", "zmail_extra"}
	// replyHeaders come before history that is not inside any element of its own.
	replyHeaders = []string{"divrplyfwdmsg", "outlookmessageheader"}
)

// quotes follows how deep in quoted history a point of an HTML body is.
type quotes struct {
	nesting map[atom.Atom]int // open elements, by tag
	entered []quotation
	toEnd   bool // all that remains is history
}

type quotation struct {
	tag     atom.Atom
	nesting int
}

func (q *quotes) depth() int {
	if q.toEnd {
		return len(q.entered) + 1
	}
	return len(q.entered)
}

func (q *quotes) open(e element) {
	if q.nesting == nil {
		q.nesting = map[atom.Atom]int{}
	}
	q.nesting[e.tag]++
	q.toEnd = q.toEnd || len(q.entered) == 0 && e.named(replyHeaders)
	if !e.quotes() {
		return
	}
	// Once a wrapper marks its history with a blockquote, any other text in
	// it is an answer between the lines.
	if e.tag == atom.Blockquote && len(q.entered) == 1 && q.entered[0].tag == atom.Div {
		q.entered = q.entered[:0]
	}
	if len(q.entered) < maxQuoteMarks {
		q.entered = append(q.entered, quotation{e.tag, q.nesting[e.tag]})
	}
}

func (q *quotes) close(tag atom.Atom) {
	if q.nesting[tag] == 0 {
		return
	}
	if i := slices.Index(q.entered, quotation{tag, q.nesting[tag]}); i >= 0 {
		q.entered = q.entered[:i]
	}
	q.nesting[tag]--
}

// quotes reports whether e holds history. Editors also use a blockquote to
// indent the author's own words, but then without a type or a bar at its side.
func (e element) quotes() bool {
	return e.named(wrappers) ||
		e.tag == atom.Blockquote && (e.kind == "cite" || strings.Contains(e.style, "border-left"))
}

// named looks inside names, since Outlook on the web prefixes them with "x_".
func (e element) named(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		return strings.Contains(e.class, name) || strings.Contains(e.id, name)
	})
}
