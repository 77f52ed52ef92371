package httpjson

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/postwain/postwain/internal/store"
)

// errShape stands for any mismatch. Decode reports the type's shape instead.
var errShape = errors.New("wrong shape")

func unmarshal[T any](raw Raw, v *T) error {
	if json.Unmarshal(raw, v) != nil {
		return errShape
	}
	return nil
}

// Strings is one string, or an array of them.
type Strings []string

func (Strings) shape() string { return "a string or an array of strings" }

// UnmarshalJSON implements json.Unmarshaler.
func (s *Strings) UnmarshalJSON(raw []byte) error {
	if Raw(raw).Kind() == '"' {
		*s = Strings{""}
		return unmarshal(raw, &(*s)[0])
	}
	return unmarshal(raw, (*[]string)(s))
}

// Pairs is an object of names and texts, sorted by name. A number or a boolean
// counts as its text, and null as absent.
type Pairs []store.Label

func (Pairs) shape() string { return "an object whose values are strings" }

// UnmarshalJSON implements json.Unmarshaler.
func (p *Pairs) UnmarshalJSON(raw []byte) error {
	var object map[string]Raw
	if unmarshal(raw, &object) != nil {
		return unmarshal(raw, new([0]Raw)) // PHP writes an empty map as []
	}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		text := string(object[name])
		switch object[name].Kind() {
		case 'n':
			continue
		case '"', '{', '[':
			if err := unmarshal(object[name], &text); err != nil {
				return err
			}
		}
		*p = append(*p, store.Label{Name: name, Value: text})
	}
	return nil
}

// Name is a string, or false for none.
type Name string

func (Name) shape() string { return "a string" }

// UnmarshalJSON implements json.Unmarshaler.
func (n *Name) UnmarshalJSON(raw []byte) error {
	if Raw(raw).Kind() == 'f' {
		return nil
	}
	return unmarshal(raw, (*string)(n))
}

// Nullable is a whole number in an edit, where null and absent differ.
type Nullable struct {
	Given bool
	Value *int64
}

func (Nullable) shape() string { return "a whole number or null" }

// UnmarshalJSON implements json.Unmarshaler.
func (n *Nullable) UnmarshalJSON(raw []byte) error {
	n.Given = true
	return unmarshal(raw, &n.Value)
}

// Compact returns a value without its white space, and nil for null or for none.
func Compact(raw Raw) []byte {
	if raw = raw.Clone(); raw.Compact() != nil || raw.Kind() == 'n' {
		return nil
	}
	return raw
}

// Bool is a boolean that may be written as a string.
type Bool bool

func (Bool) shape() string { return "true or false" }

// UnmarshalJSON implements json.Unmarshaler.
func (b *Bool) UnmarshalJSON(raw []byte) error {
	if Raw(raw).Kind() == 'n' {
		return nil
	}
	return unmarshal(bytes.ToLower(bytes.Trim(raw, `"`)), (*bool)(b))
}

// Number is a whole number that may be written as a string.
type Number int64

func (Number) shape() string { return "a whole number" }

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(raw []byte) error {
	if raw = bytes.Trim(raw, `"`); len(raw) == 0 {
		return nil
	}
	return unmarshal(raw, (*int64)(n))
}

// OrNull is for a field that is written as null when it is not set.
func OrNull[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}
