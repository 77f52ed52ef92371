package mustachio

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/postwain/postwain/internal/fault"
)

const (
	maxNesting = 50 // blocks within blocks, and keys in one path
	maxErrors  = 50
)

// The unsubscribe placeholder differs for each recipient, so it is kept as text.
var unsubscribe = regexp.MustCompile(`^pm:unsubscribe(\s+label="[^"]*")?$`)

// Parse reads a template. Its error is always SyntaxErrors.
func Parse(source string) (*Template, error) {
	p := parser{source: source, open: []block{{}}}
	for done := 0; done < len(source) && len(p.errs) < maxErrors; {
		start, end := findTag(source, done)
		if start > done {
			p.add(node{text: source[done:start]})
		}
		if start < end {
			p.at, p.tag = start, source[start:end]
			p.readTag()
		}
		done = end
	}
	for _, b := range p.open[1:] {
		p.at, p.tag = b.at, b.tag
		p.fail("is never closed: add %s", b.closer())
	}
	if p.errs != nil {
		slices.SortStableFunc(p.errs, func(a, b SyntaxError) int {
			return cmp.Or(a.Line-b.Line, a.Column-b.Column)
		})
		return nil, p.errs
	}
	return &Template{nodes: p.open[0].body, size: len(source), placeholders: p.placeholders}, nil
}

// findTag finds the next two or three braces around text that holds no brace.
// If there is none, start and end are both the end of s.
func findTag(s string, from int) (start, end int) {
	for at := from; ; {
		i := strings.Index(s[at:], "{{")
		if i < 0 {
			return len(s), len(s)
		}
		inner := len(s) - len(strings.TrimLeft(s[at+i:], "{"))
		braces := inner - (at + i)
		n := strings.IndexAny(s[inner:], "{}")
		if n < 0 {
			return len(s), len(s)
		}
		at = inner + n
		for width := min(braces, 3); n > 0 && width >= 2; width-- {
			if strings.HasPrefix(s[at:], "}}}"[:width]) {
				return inner - width, at + width
			}
		}
	}
}

type parser struct {
	source       string
	tag          string  // the tag being read,
	at           int     // and its offset
	open         []block // the template itself, then each block not yet closed
	placeholders int
	errs         SyntaxErrors
}

// A block is a node whose body is still being read.
type block struct {
	node
	tag string
	at  int
}

func (b *block) closer() string {
	if b.op == each {
		return `"{{/each}}"`
	}
	return fault.Quote("{{/" + b.text + "}}")
}

func (b *block) isSection(path string) bool {
	return (b.op == section || b.op == inverted) && b.text == path
}

func (p *parser) readTag() {
	inner := strings.Trim(p.tag, "{}")
	triple := p.tag[2] == '{'
	whole, rest := strings.TrimSpace(inner), strings.TrimSpace(inner[1:])
	switch {
	case unsubscribe.MatchString(whole):
		p.add(node{text: p.tag})
	case triple && whole == "@content":
		p.placeholders++
		p.add(node{op: placeholder})
	case triple:
		p.add(p.node(raw, whole))
	case inner[0] == '!':
	case inner[0] == '&':
		p.add(p.node(raw, rest))
	case isKeyword(inner, "#each"):
		p.begin(each, strings.TrimSpace(inner[len("#each"):]))
	case inner[0] == '#':
		p.begin(section, rest)
	case inner[0] == '^':
		p.begin(inverted, rest)
	case inner[0] == '/':
		p.close(rest)
	default:
		p.add(p.node(escaped, whole))
	}
}

// isKeyword reports whether s begins with word, and not with a longer one.
func isKeyword(s, word string) bool {
	rest, ok := strings.CutPrefix(s, word)
	return ok && (rest == "" || strings.IndexFunc(rest, unicode.IsSpace) == 0)
}

func (p *parser) node(o op, text string) node {
	path, ok := parsePath(text)
	switch {
	case text == "":
		p.fail("needs a path")
	case !ok:
		p.fail(`has an invalid path: use letters, digits and "_", joined by ".", after any "../"`)
	case len(path.keys) > maxNesting:
		p.fail("has a path of more than %d keys", maxNesting)
	}
	return node{op: o, text: text, path: path}
}

func (p *parser) begin(o op, path string) {
	// Naming the innermost section again is the language's "else".
	if o != each && p.innermost().isSection(path) {
		p.end()
	}
	if len(p.open) == maxNesting+1 {
		p.fail("is nested more than %d blocks deep", maxNesting)
	}
	p.open = append(p.open, block{node: p.node(o, path), tag: p.tag, at: p.at})
}

func (p *parser) close(path string) {
	b := p.innermost()
	switch {
	case len(p.open) == 1:
		p.fail("closes nothing")
	case b.op == each && isKeyword(path, "each"):
		if p.tag != "{{/each}}" {
			p.fail("must be written exactly %s", b.closer())
		}
		p.end()
	case b.isSection(path):
		p.end()
	default:
		p.fail("does not close %s: expected %s", fault.Quote(b.tag), b.closer())
	}
}

func (p *parser) innermost() *block { return &p.open[len(p.open)-1] }

func (p *parser) add(n node) {
	b := p.innermost()
	b.body = append(b.body, n)
}

func (p *parser) end() {
	n := p.innermost().node
	p.open = p.open[:len(p.open)-1]
	p.add(n)
}

// fail records a mistake in the current tag, which is the subject of the sentence.
func (p *parser) fail(format string, args ...any) {
	if len(p.errs) < maxErrors {
		line, column := locate(p.source, p.at)
		p.errs = append(p.errs, SyntaxError{fault.Quote(p.tag) + " " + fmt.Sprintf(format, args...), line, column})
	}
}
