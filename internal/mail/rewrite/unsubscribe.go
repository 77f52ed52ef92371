package rewrite

import (
	"bytes"
	"cmp"
	"html"
	"regexp"
	"sort"
	"strings"
)

const (
	defaultLabel = "Unsubscribe"
	labelQuote   = `(?:"|&quot;|&#0*34;|&#[xX]0*22;)`
	mask         = '{' // to HTML it is plain text wherever it stands, and to a bare URL a part of it
)

var placeholderForm = regexp.MustCompile(
	`\{\{\{?\s*pm:unsubscribe(?:\s+label\s*=\s*` + labelQuote + `([^"]{0,300}?)` + labelQuote + `)?\s*\}\}\}?`)

// placeholder is where the sender wants the unsubscribe link.
type placeholder struct {
	span
	label string // as written, in the document's charset
	alone bool   // in HTML, and not in an attribute
}

// maskPlaceholders returns a copy of text in which each is blotted out, so that
// its spaces and quotes cannot end the attribute or the URL that it is in.
func maskPlaceholders(text []byte) (masked []byte, found []placeholder) {
	masked = bytes.Clone(text)
	for _, m := range placeholderForm.FindAllSubmatchIndex(text, -1) {
		p := placeholder{span: span{m[0], m[1]}}
		if m[2] >= 0 {
			p.label = strings.TrimSpace(string(text[m[2]:m[3]]))
		}
		for i := p.from; i < p.to; i++ {
			masked[i] = mask
		}
		found = append(found, p)
	}
	return masked, found
}

// within returns those of the placeholders, which are in order, that start in s.
func within(placeholders []placeholder, s span) []placeholder {
	first := func(at int) int {
		return sort.Search(len(placeholders), func(i int) bool { return placeholders[i].from >= at })
	}
	return placeholders[first(s.from):first(s.to)]
}

func (p placeholder) fill(d document, url string) string {
	if !p.alone {
		return d.spell(url)
	}
	return `<a href="` + d.spell(url) + `">` + escapeLabel(cmp.Or(p.label, defaultLabel)) + "</a>"
}

var markup = regexp.MustCompile(`[<>]|&(?:#?\w+;)?`)

// escapeLabel keeps entities as they are, since what they stand for may not be in the document's charset.
func escapeLabel(label string) string {
	return markup.ReplaceAllStringFunc(label, func(s string) string {
		if len(s) > 1 {
			return s
		}
		return html.EscapeString(s)
	})
}

func footer(d document, url string) string {
	switch {
	case d.isHTML:
		return `<p style="text-align:center;font-size:12px">` + placeholder{alone: true}.fill(d, url) + "</p>"
	case len(d.content) == 0:
		return defaultLabel + ": " + d.spell(url)
	case bytes.HasSuffix(d.content, []byte("\n")):
		return "\r\n" + defaultLabel + ": " + d.spell(url)
	}
	return "\r\n\r\n" + defaultLabel + ": " + d.spell(url)
}
