package mustachio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/postwain/postwain/internal/fault"
)

const (
	maxModelDepth = 100
	// A value takes two bytes to write and dozens to hold.
	maxModelValues = 1_000_000
)

// ParseModel reads a model, which is a JSON object. No input at all, null, and
// the [] that PHP writes for an empty map are each an empty object.
// Its error is a fault.Error with no field.
func ParseModel(json []byte) (Value, error) {
	json = bytes.TrimSpace(bytes.TrimPrefix(json, []byte(byteOrderMark)))
	if len(json) == 0 {
		return newObject(), nil
	}
	var v Value
	switch err := v.UnmarshalJSON(json); {
	case err != nil:
		return Value{}, err
	case v.kind == object:
		return v, nil
	case v.kind == null, v.kind == array && len(v.values) == 0:
		return newObject(), nil
	}
	return Value{}, fault.New(fault.WrongShape, "", "the model must be a JSON object")
}

// UnmarshalJSON reads any JSON value. The last of two equal keys wins, and
// broken Unicode, such as half of a surrogate pair, becomes U+FFFD.
func (v *Value) UnmarshalJSON(json []byte) error {
	r := reader{Decoder: jsontext.NewDecoder(bytes.NewBuffer(json),
		jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))}
	read, err := r.value()
	if err == nil {
		if _, end := r.ReadToken(); !errors.Is(end, io.EOF) {
			err = errors.New("more follows its end")
		}
	}
	if err != nil {
		return fault.New(fault.Invalid, "", "the model cannot be read as JSON: %v", err)
	}
	*v = read
	return nil
}

type reader struct {
	*jsontext.Decoder
	values int
}

func (r *reader) value() (Value, error) {
	if r.values++; r.values > maxModelValues {
		return Value{}, fmt.Errorf("it holds more than %d values", maxModelValues)
	}
	token, err := r.ReadToken()
	if err != nil {
		return Value{}, err
	}
	switch token.Kind() {
	case 't':
		return Value{kind: boolean, text: printedTrue}, nil
	case 'f':
		return Value{kind: boolean, text: printedFalse}, nil
	case '0':
		return Value{kind: number, text: token.String()}, nil
	case '"':
		return Value{kind: text, text: token.String()}, nil
	case '[':
		return r.fill(newArray(), ']')
	case '{':
		return r.fill(newObject(), '}')
	}
	return Value{}, nil
}

// fill reads the members of v, and the bracket that ends them.
func (r *reader) fill(v Value, end jsontext.Kind) (Value, error) {
	if r.StackDepth() > maxModelDepth {
		return Value{}, fmt.Errorf("it is nested more than %d deep", maxModelDepth)
	}
	for r.PeekKind() != end {
		var key string
		if v.kind == object {
			token, err := r.ReadToken()
			if err != nil {
				return Value{}, err
			}
			key = token.String()
		}
		member, err := r.value()
		if err != nil {
			return Value{}, err
		}
		if v.kind == object {
			v.set(key, member)
		} else {
			v.values = append(v.values, member)
		}
	}
	_, err := r.ReadToken()
	return v, err
}

// MarshalJSON writes keys in their order, and numbers as they were written.
func (v Value) MarshalJSON() ([]byte, error) { return v.appendJSON(nil), nil }

func (v Value) appendJSON(b []byte) []byte {
	switch v.kind {
	case null:
		return append(b, "null"...)
	case boolean:
		return strconv.AppendBool(b, v.truthy())
	case number:
		return append(b, v.text...)
	case text:
		return appendString(b, v.text)
	}
	brackets := "[]"
	if v.kind == object {
		brackets = "{}"
	}
	b = append(b, brackets[0])
	for i, member := range v.values {
		if i > 0 {
			b = append(b, ',')
		}
		if v.kind == object {
			b = append(appendString(b, v.keys[i]), ':')
		}
		b = member.appendJSON(b)
	}
	return append(b, brackets[1])
}

func appendString(b []byte, s string) []byte {
	b, _ = jsontext.AppendQuote(b, s) // fails only on invalid UTF-8, which no Value holds
	return b
}
