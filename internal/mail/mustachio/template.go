// Package mustachio is Postmark's template language. It looks like Mustache,
// but a section never loops, a name is sought in the current scope alone, and
// "../" climbs the data rather than the blocks.
//
// Templates and models come from users, so nesting, output and work are all
// bounded. Both are immutable, and safe for concurrent use.
package mustachio

// Template is a parsed subject or body.
type Template struct {
	nodes        []node
	size         int // of the source: a first guess at the size of the output
	placeholders int
	content      *Template // what stands at the placeholder, if anything
}

// A node is a run of text, a tag, or a block with its body.
type node struct {
	op   op
	text string // the literal text, or the path as written
	path path
	body []node
}

type op uint8

const (
	literal     op = iota
	escaped        // {{p}}
	raw            // {{{p}}} and {{&p}}
	section        // {{#p}}
	inverted       // {{^p}}
	each           // {{#each p}}
	placeholder    // {{{ @content }}}
)

// Placeholders counts the {{{ @content }}} tags that t has left to fill.
// Rendered unfilled, they print nothing.
func (t *Template) Placeholders() int { return t.placeholders }

// Within returns t placed at the layout's placeholder, where it sees the root
// of the model whatever blocks surround it. A layout that is nil or has no
// placeholder lacks this body, and t stands alone. Layouts do not nest: the
// layout must be one that Parse returned.
func (t *Template) Within(layout *Template) *Template {
	if layout == nil || layout.placeholders == 0 {
		return t
	}
	return &Template{nodes: layout.nodes, size: layout.size + t.size, placeholders: t.placeholders, content: t}
}
