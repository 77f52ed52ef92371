package css

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// A document is the start tags of some HTML, and the CSS that holds for all readers.
type document struct {
	tags   []tag
	sheets []string
}

// A tag ties a start tag in the source to its element in the tree.
type tag struct {
	name       string
	attrs      []html.Attribute
	start, end int
	node       *html.Node // nil if the parser dropped the tag
}

// readDocument has the HTML parser arrange a skeleton of bare, numbered tags,
// since the parser keeps no offsets of its own.
func readDocument(source string) (doc document, ok bool) {
	var (
		skeleton    strings.Builder
		inSheet     bool
		conditional bool // between <!--[if !mso]><!--> and <!--<![endif]-->
	)
	z := html.NewTokenizer(strings.NewReader(source))
	for at, count := 0, 0; z.Next() != html.ErrorToken; {
		start := at
		at += len(z.Raw())
		t := z.Token()
		switch t.Type {
		case html.TextToken:
			if inSheet {
				doc.sheets = append(doc.sheets, t.Data)
			}
			continue
		case html.CommentToken:
			conditional = (conditional || hasPrefixFold(t.Data, "[if")) && !strings.Contains(t.Data, "[endif]")
		case html.DoctypeToken:
			skeleton.WriteString(source[start:at])
		case html.EndTagToken:
			skeleton.WriteString("</" + standIn(t) + ">")
		default:
			end := ">"
			if t.Type == html.SelfClosingTagToken {
				end = " />"
			}
			skeleton.WriteString("<" + standIn(t) + " n=" + strconv.Itoa(len(doc.tags)) + end)
			doc.tags = append(doc.tags, tag{name: t.Data, attrs: t.Attr, start: start, end: at})
		}
		inSheet = t.Type == html.StartTagToken && !conditional && isScreenStyle(t)
		if count++; count > maxTags {
			return document{}, false
		}
	}
	root, err := html.Parse(strings.NewReader(skeleton.String()))
	if err != nil {
		return document{}, false
	}
	for n := range root.Descendants() {
		if i, err := strconv.Atoi(attribute(n.Attr, "n")); err == nil {
			t := &doc.tags[i]
			t.node, n.Data, n.DataAtom, n.Attr = n, t.name, atom.Lookup([]byte(t.name)), t.attrs
		}
	}
	return doc, true
}

// standIn hides formatting elements from the parser. It would clone each
// unclosed one into every later paragraph (HTML §13.2.4.3), so that a small
// message could fill the memory.
func standIn(t html.Token) string {
	switch t.DataAtom {
	case atom.A, atom.B, atom.Big, atom.Code, atom.Em, atom.Font, atom.I, atom.Nobr,
		atom.S, atom.Small, atom.Strike, atom.Strong, atom.Tt, atom.U:
		return "x-" + t.Data
	}
	return t.Data
}

func isScreenStyle(t html.Token) bool {
	is := func(key string, values ...string) bool {
		return slices.Contains(values, strings.ToLower(strings.TrimSpace(attribute(t.Attr, key))))
	}
	return t.DataAtom == atom.Style && is("type", "", "text/css") && is("media", "", "all", "screen")
}

func attribute(attrs []html.Attribute, key string) string {
	for _, a := range attrs {
		if a.Key == key {
			return a.Val
		}
	}
	return ""
}

// shown reports whether t takes a style. The root does not: webmail drops it.
func (t tag) shown() bool {
	switch t.name {
	case "html", "head", "title", "meta", "link", "base", "style", "script":
		return false
	}
	return t.node != nil
}

// An attribute with the space before it, and its name (HTML §13.2.5.32).
var attributeSyntax = regexp.MustCompile(`^[\s/]*([^\s/>][^\s/>=]*)(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?`)

// styleSpan finds t's style attribute in the source. Lacking one, it gives the
// empty span after the name, where nothing can take a new attribute for its value.
func (t tag) styleSpan(source string) (from, to int) {
	afterName := t.start + strings.IndexAny(source[t.start:t.end], spaces+"/>")
	styled := slices.ContainsFunc(t.attrs, func(a html.Attribute) bool { return a.Key == "style" })
	for at := afterName; styled; {
		m := attributeSyntax.FindStringSubmatch(source[at:t.end])
		if m == nil {
			break
		}
		if strings.ToLower(m[1]) == "style" {
			return at, at + len(m[0])
		}
		at += len(m[0])
	}
	return afterName, afterName
}
