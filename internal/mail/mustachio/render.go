package mustachio

import (
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/fault"
)

// Escaping says how {{p}} prints a value.
type Escaping uint8

// The ways to print.
const (
	HTML  Escaping = iota // for an HTML body
	Plain                 // as it is, for a subject or a text body
)

// Loops within loops can run for ever while printing nothing, so work has a
// limit of its own. A step is a node, a turn of a loop, or a few bytes of a
// path or a number that had to be read.
const (
	maxSteps     = 10_000_000
	bytesPerStep = 8
)

// Render fills t from the model. Its error is a fault.Error with no field:
// TooLarge if the output would pass maxBytes, and otherwise Invalid.
func (t *Template) Render(model Value, e Escaping, maxBytes int) (string, error) {
	r := renderer{escaping: e, maxBytes: maxBytes, scopes: make([]scope, 1, 8)}
	r.scopes[root].value = model
	r.out.Grow(max(0, min(t.size+t.size/8, maxBytes)))
	r.run(t.nodes, t.content, root)
	if r.err != nil {
		return "", r.err
	}
	return r.out.String(), nil
}

type renderer struct {
	escaping Escaping
	maxBytes int
	out      strings.Builder
	scopes   []scope // a stack, so that entering a block allocates nothing
	steps    int
	err      error // ends the rendering
}

// A scope is a value, with the index of the scope that "../" leads to.
type scope struct {
	value  Value
	parent int
}

// The first scope is the model. It is its own parent, so surplus "../" stop there.
const root = 0

func (r *renderer) run(nodes []node, content *Template, at int) {
	for i := 0; i < len(nodes) && r.spend(1); i++ {
		switch n := &nodes[i]; n.op {
		case literal:
			r.write(n.text)
		case placeholder:
			if content != nil {
				r.run(content.nodes, content.content, root)
			}
		default:
			height := len(r.scopes)
			r.tag(n, content, r.follow(n.path, at))
			r.scopes = r.scopes[:height]
		}
	}
}

// tag renders n, whose path has led to the scope at.
func (r *renderer) tag(n *node, content *Template, at int) {
	v := r.scopes[at].value
	work := len(n.text)
	if v.kind == number {
		work += len(v.text)
	}
	switch {
	case !r.spend(work / bytesPerStep):
	case n.op == escaped && r.escaping == HTML:
		r.writeHTML(v.text)
	case n.op == escaped, n.op == raw:
		r.write(v.text)
	case n.op == section && v.truthy(), n.op == inverted && !v.truthy():
		r.run(n.body, content, at)
	case n.op == each && v.kind == array:
		item := r.push(Value{}, at)
		for i := 0; i < len(v.values) && r.spend(1); i++ {
			r.scopes[item].value = v.values[i]
			r.run(n.body, content, item)
		}
	case n.op == each && v.truthy():
		r.err = fault.New(fault.Invalid, "", "%s needs an array, but the model has %s there",
			fault.Quote("{{#each "+n.text+"}}"), kindNames[v.kind])
	}
}

var kindNames = [...]string{boolean: "a boolean", number: "a number", text: "a string", object: "an object"}

func (r *renderer) follow(p path, at int) int {
	for range p.up {
		at = r.scopes[at].parent
	}
	for _, key := range p.keys {
		at = r.push(r.scopes[at].value.get(key), at)
	}
	return at
}

func (r *renderer) push(v Value, parent int) int {
	r.scopes = append(r.scopes, scope{v, parent})
	return len(r.scopes) - 1
}

// spend counts work, and reports whether rendering may go on.
func (r *renderer) spend(steps int) bool {
	if r.steps += steps; r.steps > maxSteps && r.err == nil {
		r.err = fault.New(fault.Invalid, "", "rendering takes more than %d steps: use fewer loops within loops, or shorter arrays", maxSteps)
	}
	return r.err == nil
}

func (r *renderer) write(s string) {
	if len(s) <= r.maxBytes-r.out.Len() {
		r.out.WriteString(s)
	} else if r.err == nil {
		r.err = fault.New(fault.TooLarge, "", "the rendered text is larger than %d bytes", r.maxBytes)
	}
}

func (r *renderer) writeHTML(s string) {
	done := 0
	for i, c := range s {
		if int(c) < len(entities) && entities[c] != "" {
			r.write(s[done:i])
			r.write(entities[c])
			done = i + len(string(c))
		}
	}
	r.write(s[done:])
}

// entities are those of .NET's HTML encoder, which Postmark uses.
var entities = func() [256]string {
	table := [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\'': "&#39;"}
	for c := 0xA0; c <= 0xFF; c++ {
		table[c] = "&#" + strconv.Itoa(c) + ";"
	}
	return table
}()
