package mail

import (
	"cmp"
	"errors"
	"io"
)

// Parsed is what a reader of a message sees.
type Parsed struct {
	Header      Header // with raw text in another charset turned into UTF-8, and encoded words as they came
	Text, HTML  string // in UTF-8, with LF line ends
	Attachments []Attachment
}

// Attachment describes a part that is not the text or the HTML.
type Attachment struct {
	Filename    string
	ContentType string
	ContentID   string
	Inline      bool
	Size        int64 // decoded
}

// Parse reads a message in one pass, holding only its text and HTML in memory.
// Of a broken message it returns what it can, and of input without a header
// nothing, so an error always means that r failed.
func Parse(r io.Reader) (Parsed, error) {
	var files []Attachment
	w := walker{onBody: readPassage, onFile: func(a Attachment, e entity) bool {
		a.Size, _ = io.Copy(io.Discard, e.content()) // the walker watches the source
		files = append(files, a)
		return true
	}}
	header, body := w.walkMessage(r)
	for i, f := range header {
		header[i].Raw = rawToUTF8(f.Raw, w.charset)
	}
	return Parsed{Header: header, Text: body.text, HTML: body.html, Attachments: files}, w.source.err
}

// ErrNoAttachment means that a message has no attachment of that index.
var ErrNoAttachment = errors.New("no such attachment")

// OpenAttachment reads r as far as the attachment of the given index in
// Parsed.Attachments, and returns it, without Size, and a reader of its bytes.
// That gives as many as Parse counted, and fails only if r does.
func OpenAttachment(r io.Reader, index int) (Attachment, io.Reader, error) {
	var (
		w       walker
		found   Attachment
		content io.Reader
	)
	w.onFile = func(a Attachment, e entity) bool {
		if index--; index == -1 {
			found, content = a, w.source.guard(e.content())
		}
		return content == nil
	}
	w.walkMessage(r)
	if w.source.err != nil || content == nil {
		return Attachment{}, nil, cmp.Or(w.source.err, ErrNoAttachment)
	}
	return found, content, nil
}

// EachAttachment visits the attachments of a message in one pass, in the order
// of Parsed.Attachments. The content is valid until visit returns, and need not
// be read. An error is that of r, or the first of visit.
func EachAttachment(r io.Reader, visit func(index int, content io.Reader) error) error {
	var (
		w     walker
		index int
		err   error
	)
	w.onFile = func(_ Attachment, e entity) bool {
		err = visit(index, w.source.guard(e.content()))
		index++
		return err == nil
	}
	w.walkMessage(r)
	return cmp.Or(w.source.err, err)
}
