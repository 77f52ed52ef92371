// Package rewrite changes a stored message for one recipient, before it is
// signed: it adds an open pixel, redirects links and fills in unsubscribe links.
//
// A part with nothing to change is copied byte for byte, and so is anything that
// is attached, signed, encrypted or too broken to edit safely. The same message
// and Plan always give the same bytes. Line ends must be CRLF, as they are in the
// store. One part of the body is held in memory at a time, and never a file.
package rewrite

import (
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// Link is an http or https link in a body.
type Link struct {
	URL    string // in UTF-8, with entities decoded once
	InText bool   // and not in HTML
}

// Plan says what to change. The zero Plan changes nothing.
type Plan struct {
	Pixel       string            // URL of the open pixel, which goes in the first HTML part; "" for none
	HTML, Text  bool              // in which bodies links are rewritten
	Redirect    func(Link) string // called in order for each link; "" leaves it alone
	Unsubscribe string            // URL for the placeholder; "" leaves placeholders alone
	Footer      bool              // a body with no placeholder gets a footer with that URL
}

// Apply writes the new body to w. It returns header itself, or a changed copy if
// a message of one part needed another encoding. It fails only if w or body does.
func (p Plan) Apply(w io.Writer, header mail.Header, body io.Reader) (mail.Header, error) {
	e := editor{Plan: p, canLeave: map[bool]bool{}}
	return walk(w, header, body, e.edit)
}

// Found is what there is to change in a message.
type Found struct {
	HTML                 bool // there is a body that can take a pixel
	HTMLLinks, TextLinks int  // a link that is repeated counts each time
	Placeholder          bool // in either body
}

// Survey returns what Apply would find. It fails only if body does.
func Survey(header mail.Header, body io.Reader) (Found, error) {
	var found Found
	_, err := walk(io.Discard, header, body, func(d document) []edit { found.add(d); return nil })
	return found, err
}

// SurveyText is Survey for bodies that are not yet composed.
func SurveyText(html, text string) Found {
	var found Found
	for _, d := range []document{{content: []byte(html), isHTML: true}, {content: []byte(text)}} {
		if len(d.content) > 0 && d.editable() {
			found.add(d)
		}
	}
	return found
}

func (f *Found) add(d document) {
	s := d.scan()
	if d.isHTML {
		f.HTML, f.HTMLLinks = true, f.HTMLLinks+len(s.links)
	} else {
		f.TextLinks += len(s.links)
	}
	f.Placeholder = f.Placeholder || len(s.placeholders) > 0
}

// editor carries a Plan through one message, whose body may be in several parts.
type editor struct {
	Plan
	canLeave map[bool]bool // by isHTML: that form of the body has its unsubscribe link
}

func (e *editor) edit(d document) []edit {
	s := d.scan()
	edits := e.redirects(d, s.links)
	var ending string
	if e.Unsubscribe != "" {
		for _, p := range s.placeholders {
			edits = append(edits, edit{p.span, p.fill(d, e.Unsubscribe)})
		}
		if e.Footer && len(s.placeholders) == 0 && !e.canLeave[d.isHTML] {
			ending = footer(d, e.Unsubscribe)
		}
		e.canLeave[d.isHTML] = true
	}
	if d.isHTML && e.Pixel != "" {
		// With display:none, some programs would not fetch it.
		ending += `<img src="` + d.spell(e.Pixel) + `" width="1" height="1" border="0" alt="">`
		e.Pixel = ""
	}
	if ending == "" {
		return edits
	}
	if s.end == len(d.content) {
		ending += "\r\n"
	}
	return append(edits, edit{span{s.end, s.end}, ending})
}

func (e *editor) redirects(d document, links []link) []edit {
	if e.Redirect == nil || (d.isHTML && !e.HTML) || (!d.isHTML && !e.Text) {
		return nil
	}
	var edits []edit
	for _, l := range links {
		if to := e.Redirect(Link{URL: l.url, InText: !d.isHTML}); to != "" {
			edits = append(edits, edit{l.span, l.quote + d.spell(to) + l.quote})
		}
	}
	return edits
}

// spell returns url as it is written in d: in ASCII, which suits every charset, and as one word.
func (d document) spell(url string) string {
	var b strings.Builder
	for _, c := range []byte(url) {
		if c <= ' ' || c > '~' {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	if d.isHTML {
		return html.EscapeString(b.String())
	}
	return b.String()
}
