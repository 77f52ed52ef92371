package mail

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	netmail "net/mail"
	"slices"
	"strings"
	"time"
)

// MaxHeaderBytes bounds the header of a message or of a part.
const MaxHeaderBytes = 256 << 10

// FormatError says how a message breaks the format, in words for its sender.
type FormatError string

func (e FormatError) Error() string { return string(e) }

// Field is one header field, exactly as it travels.
type Field struct {
	Name string
	Raw  string // all between the colon and the final CRLF, with its folds
}

// Header is the fields of a message or a part, in order.
type Header []Field

// NewField folds value, which must already be fit for a header. A line break
// or NUL in it becomes a space, so that it cannot start a field of its own.
func NewField(name, value string) Field {
	return Field{Name: name, Raw: fold(len(name)+1, " "+breakRemover.Replace(value))}
}

var breakRemover = strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ")

// TextField returns a field that readers will show as exactly text.
func TextField(name, text string) Field {
	if needsEncoding(text) {
		text = encodeWords(text)
	}
	return NewField(name, text)
}

// AddressField returns a field that lists addresses.
func AddressField(name string, list ...Address) Field {
	encoded := make([]string, len(list))
	for i, a := range list {
		encoded[i] = a.encode()
	}
	return NewField(name, strings.Join(encoded, ", "))
}

// DateField returns the Date field for t.
func DateField(t time.Time) Field { return NewField("Date", t.UTC().Format(time.RFC1123Z)) }

// CustomField checks a field that a user wrote. ASCII stays exactly as given,
// because we cannot know its syntax: an encoded word or a fold inside a
// List-Unsubscribe URL makes Gmail ignore it.
func CustomField(name, value string) (Field, error) {
	if !validName(name) {
		return Field{}, errors.New("has a name that is not up to 100 printable ASCII characters without spaces or colons")
	}
	if HasControl(value) {
		return Field{}, errors.New("must not contain a line break or a control character")
	}
	value = strings.TrimSpace(value)
	lower := strings.ToLower(name)
	switch {
	case lower == "date":
		if _, err := netmail.ParseDate(value); err != nil || !IsASCII(value) {
			return Field{}, errors.New("is not a date like Mon, 02 Jan 2006 15:04:05 +0000")
		}
	case lower == "message-id":
		value = "<" + strings.TrimSuffix(strings.TrimPrefix(value, "<"), ">") + ">"
		if len(value) < 3 || !IsASCII(value) || strings.ContainsAny(value[1:len(value)-1], "<> \t") {
			return Field{}, errors.New("is not an id like <1234@example.com>")
		}
	case IsASCII(value):
	case slices.Contains([]string{"sender", "reply-to", "disposition-notification-to"}, lower):
		list, err := ParseAddresses(value)
		if err != nil {
			return Field{}, fmt.Errorf("is not an address: %w", err)
		}
		return AddressField(name, list...), nil
	case lower == "in-reply-to" || lower == "references" || strings.HasPrefix(lower, "list-"):
		return Field{}, errors.New("must be ASCII, because programs read it; percent-encode any URL")
	default:
		value = encodeWords(value)
	}
	field := NewField(name, value)
	if !field.fits() {
		return Field{}, errors.New("has too many characters in a row without a space for a line of 998; shorten it")
	}
	return field, nil
}

func validName(name string) bool {
	return name != "" && len(name) <= 100 &&
		!strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' })
}

// fold breaks s before white space (RFC 5322 §2.2.3), never inside a word
// and never ahead of the first, which some readers take for an empty value.
func fold(column int, s string) string {
	if column+len(s) <= niceLine-2 {
		return s
	}
	var b strings.Builder
	for s != "" {
		word := strings.TrimLeft(s, " \t")
		end := len(s)
		if i := strings.IndexAny(word, " \t"); i >= 0 {
			end = len(s) - len(word) + i
		}
		if b.Len() > 0 && word != "" && column+end > niceLine-2 {
			b.WriteString("\r\n")
			column = 0
		}
		b.WriteString(s[:end])
		column += end
		s = s[end:]
	}
	return b.String()
}

func (f Field) fits() bool {
	for line := range strings.SplitSeq(f.Name+":"+f.Raw, "\r\n") {
		if len(line) > MaxLine {
			return false
		}
	}
	return true
}

// Is reports whether the field has the given name, in any case.
func (f Field) Is(name string) bool { return strings.EqualFold(f.Name, name) }

// Value returns the value unfolded and trimmed, but not decoded.
func (f Field) Value() string { return strings.Trim(strings.ReplaceAll(f.Raw, "\r\n", ""), " \t") }

// Values returns the value of each field of that name.
func (h Header) Values(name string) []string {
	var values []string
	for _, f := range h {
		if f.Is(name) {
			values = append(values, f.Value())
		}
	}
	return values
}

// Has reports whether there is a field of that name.
func (h Header) Has(name string) bool {
	return slices.ContainsFunc(h, func(f Field) bool { return f.Is(name) })
}

// Get returns the value of the first field of that name, or "".
func (h Header) Get(name string) string {
	for _, f := range h {
		if f.Is(name) {
			return f.Value()
		}
	}
	return ""
}

// Without returns a copy that lacks the named fields.
func (h Header) Without(names ...string) Header {
	return slices.DeleteFunc(slices.Clone(h), func(f Field) bool { return slices.ContainsFunc(names, f.Is) })
}

// Bytes returns the fields and the empty line that ends them.
func (h Header) Bytes() []byte {
	var b []byte
	for _, f := range h {
		b = append(append(append(append(b, f.Name...), ':'), f.Raw...), "\r\n"...)
	}
	return append(b, "\r\n"...)
}

// ReadHeader reads fields up to the empty line, or to the end of the input.
// It takes LF for CRLF and a bare CR for a space, and passes over a byte-order mark.
func ReadHeader(r *bufio.Reader) (Header, error) {
	var (
		header Header
		raw    []byte // of the last field, which may yet be continued
		budget = MaxHeaderBytes
	)
	for number := 1; ; number++ {
		line, err := readLine(r, &budget)
		if err != nil {
			return nil, err
		}
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, FormatError("the header holds NUL bytes, as UTF-16 does; send ASCII or UTF-8")
		}
		line = bytes.ReplaceAll(line, []byte("\r"), []byte(" ")) // a later hop might start a new field there
		if number == 1 {
			line = bytes.TrimPrefix(line, []byte("\ufeff"))
			if bytes.HasPrefix(line, []byte("From ")) && !bytes.HasPrefix(bytes.TrimLeft(line[4:], " "), []byte(":")) {
				continue // the separator of an mbox file
			}
		}
		if len(line) > 0 && len(header) > 0 && (line[0] == ' ' || line[0] == '\t') {
			if len(bytes.Trim(line, " \t")) > 0 { // some readers end the header at a blank continuation
				raw = append(append(raw, "\r\n"...), line...)
			}
			continue
		}
		if len(header) > 0 {
			header[len(header)-1].Raw = string(raw)
		}
		if len(line) == 0 {
			return header, nil
		}
		name, value, found := bytes.Cut(line, []byte(":"))
		name = bytes.TrimRight(name, " \t") // RFC 5322 §4.5
		if !found || !validName(string(name)) {
			return nil, FormatError(fmt.Sprintf(
				"header line %d is not of the form Name: value; put an empty line between the header and the body", number))
		}
		header, raw = append(header, Field{Name: string(name)}), value
	}
}

// readLine returns a new slice without the line end. At the end of the input it is empty.
func readLine(r *bufio.Reader, budget *int) ([]byte, error) {
	var line []byte
	for {
		piece, err := r.ReadSlice('\n')
		if *budget -= len(piece); *budget < 0 {
			return nil, FormatError("the header is larger than 256 KB")
		}
		line = append(line, piece...)
		switch {
		case err == nil || errors.Is(err, io.EOF):
			return bytes.TrimRight(line, "\r\n"), nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		}
	}
}
