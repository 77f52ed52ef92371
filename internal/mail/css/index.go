package css

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// An index spares each element the rules for classes and ids that neither it nor an
// ancestor has. Trying all rules on all elements would take the square of a message's size.
type index struct {
	rules  []rule
	places map[string][]int        // in rules, by their selector's key
	known  map[*html.Node][]string // what keysOf has returned
	found  []int                   // what candidates last returned, whose room it uses again
}

func newIndex(rules []rule) *index {
	x := &index{rules: rules, places: map[string][]int{}, known: map[*html.Node][]string{nil: {""}}}
	for i, r := range rules {
		key := r.selector.key()
		x.places[key] = append(x.places[key], i)
	}
	return x
}

// key is a ".class" or "#id" that each match or one of its ancestors has, or "" if none is known.
func (s selector) key() string {
	for _, step := range slices.Backward(s) {
		if step.key != "" || step.combinator == '+' || step.combinator == '~' {
			return step.key
		}
	}
	return ""
}

// keysOf returns "", and those keys of n and its ancestors that have rules.
func (x *index) keysOf(n *html.Node) []string {
	if keys, ok := x.known[n]; ok {
		return keys
	}
	var own []string
	for _, a := range n.Attr {
		switch a.Key {
		case "id":
			own = append(own, "#"+a.Val)
		case "class":
			for class := range strings.FieldsFuncSeq(a.Val, func(r rune) bool { return strings.ContainsRune(spaces, r) }) {
				own = append(own, "."+class)
			}
		}
	}
	keys := x.keysOf(n.Parent)
	if own = slices.DeleteFunc(own, func(key string) bool { return x.places[key] == nil }); len(own) > 0 {
		keys = slices.Compact(slices.Sorted(slices.Values(append(own, keys...))))
	}
	if n.FirstChild != nil {
		x.known[n] = keys
	}
	return keys
}

// candidates returns the places of the rules that may match n, strongest first.
func (x *index) candidates(n *html.Node) []int {
	x.found = x.found[:0]
	for _, key := range x.keysOf(n) {
		x.found = append(x.found, x.places[key]...)
	}
	slices.Sort(x.found)
	slices.Reverse(x.found)
	return x.found
}
