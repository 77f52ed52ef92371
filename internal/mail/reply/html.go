package reply

import (
	"strings"

	markup "golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// TextOf returns the readable text of an HTML body. Blocks become lines, links
// give their text alone, and quoted history is marked with ">".
func TextOf(html string) string {
	// Tokens are read without a tree, which would cost memory for each element.
	r := renderer{tokens: markup.NewTokenizer(strings.NewReader(html))}
	for {
		switch kind := r.tokens.Next(); kind {
		case markup.ErrorToken:
			return r.page.text.String()
		case markup.TextToken:
			if r.unseen == 0 {
				r.page.write(string(r.tokens.Text()), r.quotes.depth(), r.preformatted > 0)
			}
		case markup.StartTagToken, markup.SelfClosingTagToken:
			r.open(kind == markup.SelfClosingTagToken)
		case markup.EndTagToken:
			name, _ := r.tokens.TagName()
			r.close(atom.Lookup(name))
		}
	}
}

type renderer struct {
	tokens       *markup.Tokenizer
	page         page
	quotes       quotes
	unseen       atom.Atom // the open element whose content is not shown, if any
	preformatted int
}

// element is a start tag with the attributes that can mark a quotation.
type element struct {
	tag                    atom.Atom
	id, class, style, kind string
}

func (r *renderer) element() element {
	name, more := r.tokens.TagName()
	e := element{tag: atom.Lookup(name)}
	for more && (e.tag == atom.Div || e.tag == atom.Blockquote) {
		var key, value []byte
		key, value, more = r.tokens.TagAttr()
		switch string(key) {
		case "id":
			e.id = strings.ToLower(string(value))
		case "class":
			e.class = strings.ToLower(string(value))
		case "style":
			e.style = strings.ToLower(string(value))
		case "type":
			e.kind = strings.ToLower(string(value))
		}
	}
	return e
}

func (r *renderer) open(selfClosing bool) {
	e := r.element()
	if selfClosing || e.tag == atom.Noscript {
		r.tokens.NextIsNotRawText()
	}
	if r.unseen != 0 {
		return
	}
	r.page.endLineFor(e.tag)
	switch e.tag {
	// Senders leave <head> unclosed, so its elements are hidden one by one.
	case atom.Script, atom.Style, atom.Title, atom.Template, atom.Iframe, atom.Noembed, atom.Noframes:
		if !selfClosing {
			r.unseen = e.tag
		}
	case atom.Br:
		r.page.newLine()
	case atom.Hr:
		r.page.write("---", r.quotes.depth(), false)
		r.page.endLine(1)
	case atom.Li:
		r.page.bullet = "- "
	case atom.Td, atom.Th:
		r.page.space()
	case atom.Pre:
		r.preformatted++
	case atom.Div, atom.Blockquote:
		r.quotes.open(e)
	}
}

func (r *renderer) close(tag atom.Atom) {
	if r.unseen != 0 {
		if tag == r.unseen {
			r.unseen = 0
		}
		return
	}
	r.page.endLineFor(tag)
	switch tag {
	case atom.Li:
		r.page.bullet = ""
	case atom.Pre:
		r.preformatted = max(r.preformatted-1, 0)
	case atom.Div, atom.Blockquote:
		r.quotes.close(tag)
	}
}

// endLineFor sets a block element apart from what is around it.
func (p *page) endLineFor(tag atom.Atom) {
	switch tag {
	case atom.P, atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6, atom.Blockquote, atom.Pre:
		p.endLine(2)
	case atom.Div, atom.Hr, atom.Ul, atom.Ol, atom.Li, atom.Dl, atom.Dt, atom.Dd,
		atom.Table, atom.Caption, atom.Tr, atom.Center, atom.Address, atom.Form, atom.Fieldset,
		atom.Section, atom.Article, atom.Aside, atom.Header, atom.Footer, atom.Main, atom.Nav,
		atom.Figure, atom.Figcaption, atom.Details, atom.Summary:
		p.endLine(1)
	}
}
