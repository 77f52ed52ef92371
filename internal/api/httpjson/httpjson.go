// Package httpjson reads and writes the JSON of both HTTP APIs. What it cannot
// read, it refuses with a *fault.Error that names the field: it never guesses,
// and never replaces a character.
package httpjson

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/postwain/postwain/internal/fault"
)

// maxSmallBody bounds a request that carries no email.
const maxSmallBody = 1 << 20

// Raw is JSON that is not decoded yet.
type Raw = jsontext.Value

// Write sends v as the reply.
func Write[T any](w http.ResponseWriter, status int, v T) error {
	body, err := json.Marshal(v, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)+1))
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // if the client is gone, there is nobody to tell
	return nil
}

// Unknown says what to do with a field that the target lacks.
type Unknown bool

// The choices. A mistyped setting is refused, since dropping it could leave a
// key with more rights than were meant. An email goes out all the same.
const (
	RefuseUnknown Unknown = true
	IgnoreUnknown Unknown = false
)

// Read decodes a small request. No body at all is the same as {}.
func Read[T any](r *http.Request, unknown Unknown) (v T, _ error) {
	raw, err := ReadUpTo(r, maxSmallBody)
	if err != nil {
		return v, err
	}
	v, refusal := Decode[T](raw, unknown)
	if refusal != nil {
		return v, refusal
	}
	return v, nil
}

// ReadUpTo returns a request that is well-formed JSON, and {} for one with no body.
func ReadUpTo(r *http.Request, limit int64) (Raw, error) {
	body, err := open(r, limit)
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(body)
	if err != nil {
		return nil, readFault(err)
	} else if len(bytes.TrimSpace(raw)) == 0 {
		return Raw("{}"), nil
	}
	return raw, checkSyntax(raw)
}

// open passes over a byte-order mark, which Windows tools put in front.
func open(r *http.Request, limit int64) (*bufio.Reader, error) {
	body := bufio.NewReader(http.MaxBytesReader(nil, r.Body, limit))
	if coding := r.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		drain(body)
		return nil, fault.New(fault.Malformed, "Content-Encoding", "is %s; send the JSON uncompressed", fault.Quote(coding))
	}
	start, _ := body.Peek(3) // a failure shows again at the next read
	switch {
	case bytes.HasPrefix(start, []byte("\ufeff")):
		_, _ = body.Discard(3)
	case bytes.HasPrefix(start, []byte("\xff\xfe")), bytes.HasPrefix(start, []byte("\xfe\xff")), bytes.IndexByte(start, 0) >= 0:
		drain(body)
		return nil, fault.New(fault.Malformed, "", "The request is UTF-16 or UTF-32. JSON must be UTF-8: save or encode it as that.")
	}
	return body, nil
}

// drain reads the rest of a refused request. Most clients look at the reply
// only when they have written everything, and would see a broken connection.
func drain(body io.Reader) { _, _ = io.Copy(io.Discard, body) }

func readFault(err error) error {
	if tooMuch, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fault.New(fault.TooLarge, "", "The request is larger than %d MB. Send less at a time.", tooMuch.Limit>>20)
	}
	return fault.New(fault.Malformed, "", "The request broke off before its end. Send it again.")
}

func checkSyntax(raw []byte) error {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(raw))
	err := decoder.SkipValue()
	if err == nil {
		if len(bytes.TrimSpace(raw[decoder.InputOffset():])) == 0 {
			return nil
		}
		return fault.New(fault.Malformed, "", "The request is not valid JSON: more follows the end of the value. Remove it.")
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok {
		return fault.New(fault.Malformed, "", "The request has no body. Send JSON.")
	}
	where := ""
	if name := fieldName(syntax.JSONPointer); name != "" {
		where = " at `" + name + "`"
	}
	if !utf8.Valid(raw) && !errors.Is(err, io.ErrUnexpectedEOF) { // a cut may fall inside a character
		return fault.New(fault.Malformed, "", "The request is not UTF-8%s; it may be Latin-1 or Windows-1252. JSON must be UTF-8: save or encode it as that.", where)
	}
	return fault.New(fault.Malformed, "", "The request is not valid JSON%s: %.200v.", where, syntax.Err)
}

// Decode reads well-formed JSON. Names match in any case, as Postmark's SDKs need.
func Decode[T any](raw Raw, unknown Unknown) (v T, _ *fault.Error) {
	err := json.Unmarshal(raw, &v, json.MatchCaseInsensitiveNames(true), json.RejectUnknownMembers(bool(unknown)))
	if err == nil {
		return v, nil
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok && errors.Is(err, jsontext.ErrDuplicateName) {
		return v, fault.New(fault.WrongShape, fieldName(syntax.JSONPointer), "is given twice; keep one")
	}
	wrong, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return v, fault.New(fault.Malformed, "", "The request is not valid JSON.")
	}
	name, want := fieldName(wrong.JSONPointer), describe(wrong.GoType)
	switch {
	case errors.Is(err, json.ErrUnknownName):
		return v, fault.New(fault.WrongShape, name, "is not a field of this request; check its spelling")
	case name == "":
		return v, fault.New(fault.WrongShape, "", "The JSON must be %s.", want)
	}
	return v, fault.New(fault.WrongShape, name, "must be %s", want)
}

// fieldName turns /tags/0/name into tags[0].name.
func fieldName(pointer jsontext.Pointer) string {
	var name strings.Builder
	for token := range pointer.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			name.WriteString("[" + token + "]")
		} else {
			name.WriteString("." + token)
		}
	}
	return fmt.Sprintf("%.100s", strings.TrimPrefix(name.String(), "."))
}

// shaped is a type that takes more than one kind of JSON, and says which.
type shaped interface{ shape() string }

func describe(t reflect.Type) string {
	if t == nil {
		return "of another type"
	}
	if s, ok := reflect.New(t).Interface().(shaped); ok {
		return s.shape()
	}
	switch t.Kind() {
	case reflect.Pointer:
		return describe(t.Elem())
	case reflect.String:
		return "a string"
	case reflect.Float64:
		return "a number"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	case reflect.Struct, reflect.Map:
		return "an object"
	default:
		return "a whole number"
	}
}
