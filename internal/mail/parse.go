package mail

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/emersion/go-message/charset"
)

// Parsed is what a reader of a message sees.
type Parsed struct {
	Header      Header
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
	var p Parsed
	source := &watchedReader{r: r}
	root := readEntity(source, 0)
	if len(root.header) == 0 {
		return p, source.err
	}
	p.Header = root.header
	_ = new(walker).walk(root, func(e entity, isBody bool) error {
		switch {
		case !isBody:
			a := describe(e)
			a.Size, _ = io.Copy(io.Discard, e.decoded())
			p.Attachments = append(p.Attachments, a)
		case e.mediaType == "text/html":
			p.HTML = readText(e)
		default:
			p.Text = readText(e)
		}
		return nil
	})
	return p, source.err
}

// ErrNoAttachment means that a message has no attachment of that index.
var ErrNoAttachment = errors.New("no such attachment")

var errStop = errors.New("stop")

// OpenAttachment reads r as far as the attachment of the given index in
// Parsed.Attachments, and returns it, without Size, and a reader of its bytes.
func OpenAttachment(r io.Reader, index int) (Attachment, io.Reader, error) {
	source := &watchedReader{r: r}
	var found entity
	var err error
	if root := readEntity(source, 0); len(root.header) > 0 {
		err = new(walker).walk(root, func(e entity, isBody bool) error {
			if !isBody {
				if index--; index == -1 {
					found = e
					return errStop
				}
			}
			return nil
		})
	}
	switch {
	case source.err != nil:
		return Attachment{}, nil, source.err
	case !errors.Is(err, errStop):
		return Attachment{}, nil, ErrNoAttachment
	}
	return describe(found), found.decoded(), nil
}

// EachAttachment visits the attachments of a message in one pass, in the order
// of Parsed.Attachments. The content is valid until visit returns, and need not
// be read. An error is that of r, or the first of visit.
func EachAttachment(r io.Reader, visit func(index int, content io.Reader) error) error {
	source := &watchedReader{r: r}
	root := readEntity(source, 0)
	if len(root.header) == 0 {
		return source.err
	}
	var failure error
	index := 0
	_ = new(walker).walk(root, func(e entity, isBody bool) error {
		if !isBody {
			failure = visit(index, e.decoded())
			index++
		}
		return failure
	})
	return cmp.Or(source.err, failure)
}

// walker visits the leaves of a message. The first text and the first HTML
// that are not marked as files are its body.
type walker struct {
	hasText, hasHTML bool
	entities         int
}

func (w *walker) walk(e entity, visit func(e entity, isBody bool) error) error {
	if w.entities++; w.entities > maxEntities {
		return FormatError("it has too many parts")
	}
	if strings.HasPrefix(e.mediaType, "multipart/") {
		return e.salvageParts(func(child entity) error { return w.walk(child, visit) })
	}
	disposition, _ := parseParams(e.header.Get("Content-Disposition"))
	if disposition != "attachment" && filename(e) == "" {
		switch {
		case e.mediaType == "text/plain" && !w.hasText:
			w.hasText = true
			return visit(e, true)
		case e.mediaType == "text/html" && !w.hasHTML && (disposition == "" || !e.header.Has("Content-ID")):
			w.hasHTML = true
			return visit(e, true)
		}
	}
	return visit(e, false)
}

func describe(e entity) Attachment {
	disposition, _ := parseParams(e.header.Get("Content-Disposition"))
	id := Printable(strings.Trim(e.header.Get("Content-ID"), "<>"))
	return Attachment{
		Filename:    filename(e),
		ContentType: Printable(e.mediaType),
		ContentID:   id,
		Inline:      disposition == "inline" || (disposition == "" && id != ""),
	}
}

func filename(e entity) string {
	disposition := e.header.Get("Content-Disposition")
	_, params := parseParams(disposition)
	name := params["filename"]
	if name == "" {
		name = e.params["name"]
	} else if strings.Contains(disposition, "filename*") {
		return Printable(name) // RFC 2231, and decoded already
	}
	return DecodeText(name) // RFC 2047 §5 forbids encoded words here, but Outlook writes them
}

func readText(e entity) string {
	text, _ := io.ReadAll(e.decoded()) // keep what precedes a fault in the encoding
	name := strings.ToLower(e.params["charset"])
	if name == "" || name == "us-ascii" {
		name = "utf-8"
		if bytes.Contains(text, []byte("\x1b$B")) { // RFC 1468, which older Japanese servers do not declare
			name = "iso-2022-jp"
		}
	}
	if name != "utf-8" {
		if converted, err := charset.Reader(name, bytes.NewReader(text)); err == nil {
			text, _ = io.ReadAll(converted)
		}
	}
	return strings.ToValidUTF8(strings.ReplaceAll(string(text), "\r\n", "\n"), "\ufffd")
}
