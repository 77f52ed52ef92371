package mail

import (
	"html"
	"io"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail/reply"
)

// passage is a stretch of a message's body, as text, as HTML or as both.
type passage struct{ text, html string }

var toLF = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readText returns the content of a leaf in UTF-8, with LF line ends.
func readText(e entity) string {
	text, _ := io.ReadAll(e.content()) // the caller watches the source
	label := e.params["charset"]
	if e.mediaType == "text/html" {
		label = htmlLabel(text, label)
	}
	if e.encoding() == "quoted-printable" {
		return toLF.Replace(escapedToUTF8(text, label))
	}
	return toLF.Replace(toUTF8(text, label))
}

func readPassage(e entity) passage {
	text := readText(e)
	switch {
	case e.mediaType == "text/html":
		return passage{html: text}
	case strings.EqualFold(e.params["format"], "flowed"):
		text = unflow(text, strings.EqualFold(e.params["delsp"], "yes"))
	}
	return passage{text: text}
}

// inSequence joins passages that are shown one after another, such as the text
// on both sides of a picture, or a list's footer. Where the message has both
// forms, a passage that lacks one is converted, so that each tells the whole.
func inSequence(passages []passage) passage {
	if len(passages) == 1 {
		return passages[0]
	}
	passages = pairUp(slices.DeleteFunc(passages, func(p passage) bool { return isBlank(p.text) && isBlank(p.html) }))
	hasText := slices.ContainsFunc(passages, func(p passage) bool { return p.text != "" })
	hasHTML := slices.ContainsFunc(passages, func(p passage) bool { return p.html != "" })
	var texts, pages []string
	for _, p := range passages {
		if hasText && p.text == "" {
			p.text = reply.TextOf(p.html)
		} else if hasHTML && p.html == "" {
			p.html = `<div style="white-space: pre-wrap">` + html.EscapeString(p.text) + "</div>"
		}
		texts, pages = append(texts, p.text), append(pages, p.html)
	}
	return passage{joinLines(texts), joinLines(pages)}
}

// pairUp takes text that is followed by HTML for two forms of one passage,
// since many programs write "mixed" or "related" where they mean "alternative".
func pairUp(passages []passage) []passage {
	var paired []passage
	for _, p := range passages {
		if last := len(paired) - 1; last >= 0 && paired[last].html == "" && p.text == "" {
			paired[last].html = p.html
		} else {
			paired = append(paired, p)
		}
	}
	return paired
}

// asAlternatives merges the versions of one passage (RFC 2046 §5.1.4). Two that
// differ in the same form are both kept, since gateways put their footers here too.
func asAlternatives(versions []passage) passage {
	var texts, pages, textsOfPages []string
	for _, v := range versions {
		if v.html == "" {
			texts = append(texts, v.text)
		} else {
			pages, textsOfPages = append(pages, v.html), append(textsOfPages, v.text)
		}
	}
	if len(texts) == 0 {
		texts = textsOfPages
	}
	return passage{joinLines(slices.Compact(texts)), joinLines(slices.Compact(pages))}
}

// joinLines starts each piece on a line of its own.
func joinLines(pieces []string) string {
	var b strings.Builder
	for _, piece := range pieces {
		if piece != "" && b.Len() > 0 && !strings.HasSuffix(b.String(), "\n") {
			b.WriteByte('\n')
		}
		b.WriteString(piece)
	}
	return b.String()
}

func isBlank(s string) bool { return strings.TrimSpace(s) == "" }
