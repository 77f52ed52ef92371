package mustachio

import (
	"slices"
	"strings"
)

// Value is a JSON value. The zero Value is null, which serves as an empty model.
type Value struct {
	kind kind
	text string // how a scalar prints
	*members
}

type kind uint8

const (
	null kind = iota
	boolean
	number
	text
	array
	object
)

// Booleans print as .NET prints them.
const printedTrue, printedFalse = "True", "False"

// members are the contents of an array or an object, in order.
type members struct {
	values []Value
	keys   []string       // an object's, one for each value
	index  map[string]int // into keys, once they are too many to search
}

const maxUnindexed = 16

func newObject() Value { return Value{kind: object, members: &members{}} }

func newArray(items ...Value) Value { return Value{kind: array, members: &members{values: items}} }

func (m *members) find(key string) (int, bool) {
	if m.index != nil {
		i, ok := m.index[key]
		return i, ok
	}
	i := slices.Index(m.keys, key)
	return i, i >= 0
}

// set is only for an object that is still being built.
func (m *members) set(key string, v Value) {
	if i, ok := m.find(key); ok {
		m.values[i] = v
		return
	}
	m.keys, m.values = append(m.keys, key), append(m.values, v)
	if m.index == nil && len(m.keys) > maxUnindexed {
		m.index = map[string]int{}
	}
	for i := len(m.index); m.index != nil && i < len(m.keys); i++ {
		m.index[m.keys[i]] = i
	}
}

// get returns null for anything that is missing.
func (v Value) get(key string) Value {
	if v.kind == object {
		if i, ok := v.find(key); ok {
			return v.values[i]
		}
	}
	return Value{}
}

// Has reports whether v is an object in which key is present and not null.
func (v Value) Has(key string) bool { return v.get(key).kind != null }

// isZero judges a JSON number by its digits, so that 1e-999 is not rounded away.
func isZero(number string) bool {
	rest := strings.TrimLeft(number, "-0.")
	return rest == "" || rest[0] == 'e' || rest[0] == 'E'
}

func (v Value) truthy() bool {
	switch v.kind {
	case boolean:
		return v.text == printedTrue
	case number:
		return !isZero(v.text)
	case array, object:
		return len(v.values) > 0
	default:
		return v.text != ""
	}
}

// Merge lays one model over another. Objects are merged key by key, at every
// depth; anywhere else over wins, even with null. An empty model changes nothing.
func Merge(base, over Value) Value {
	if !over.truthy() {
		return base
	}
	return merge(base, over)
}

func merge(base, over Value) Value {
	if base.kind != object || over.kind != object {
		return over
	}
	merged := newObject()
	for i, key := range base.keys {
		merged.set(key, base.values[i])
	}
	for i, key := range over.keys {
		merged.set(key, merge(base.get(key), over.values[i]))
	}
	return merged
}
