package rewrite

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

const maxDepth = 30

// walker copies a message, and offers each part of its body for editing on the way.
type walker struct {
	out        *bufio.Writer // it remembers a failure, so only copies and the last flush are checked
	edit       func(document) []edit
	boundaries []string // of the multiparts that are open
	bodies     int      // parts of the body so far
	lost       bool     // we can no longer tell what a part is inside of
}

// part is a message, or a part of one, whose header is not yet written.
type part struct {
	header mail.Header
	head   []byte // the header as it stood; nil for the message, whose header the caller writes
	body   io.Reader

	parent           string // its media type
	first, afterBody bool   // as mail.IsBody takes them
}

func walk(out io.Writer, header mail.Header, body io.Reader, edit func(document) []edit) (mail.Header, error) {
	w := walker{out: bufio.NewWriter(out), edit: edit}
	header, err := w.walk(part{header: header, body: body, first: true})
	if err != nil {
		return nil, err
	}
	return header, w.out.Flush()
}

func (w *walker) walk(p part) (mail.Header, error) {
	mediaType, params := p.header.Params("Content-Type")
	disposition, _ := p.header.Params("Content-Disposition")
	boundary := params["boundary"]
	switch {
	case w.lost:
	case strings.HasPrefix(mediaType, "multipart/"):
		w.lost = slices.Contains(w.boundaries, boundary) // its parts would pass for those of an outer one
		sealed := mediaType == "multipart/signed" || mediaType == "multipart/encrypted" || disposition == "attachment"
		if !sealed && boundary != "" && len(w.boundaries) < maxDepth {
			w.write(p.head)
			return p.header, w.walkParts(p.body, mediaType, boundary)
		}
		w.bodies++ // it may hold the body, and then a named text that follows is a file
	case mediaType == "" && p.parent == "multipart/digest": // RFC 2046 §5.1.5: it is a message
	case mail.IsBody(p.header, p.parent, p.first, p.afterBody):
		w.bodies++
		return w.editBody(p, document{isHTML: mediaType == "text/html", params: params})
	}
	return p.header, w.copy(p.head, p.body)
}

func (w *walker) walkParts(body io.Reader, mediaType, boundary string) error {
	w.boundaries = append(w.boundaries, boundary)
	defer func() { w.boundaries = w.boundaries[:len(w.boundaries)-1] }()

	pieces := &splitter{r: bufio.NewReader(body), dashed: []byte("--" + boundary)}
	if err := w.copy(nil, pieces); err != nil { // the preamble
		return err
	}
	piece, before := bufio.NewReader(pieces), w.bodies
	for first := true; ; first = false {
		delimiter, more := pieces.next()
		if !more {
			return w.copy(delimiter, pieces.r) // the epilogue
		}
		w.write(delimiter)
		piece.Reset(pieces)
		child := part{parent: mediaType, first: first && w.bodies == 0, afterBody: w.bodies > before}
		if err := w.walkChild(child, piece); err != nil {
			return err
		}
	}
}

func (w *walker) walkChild(p part, r *bufio.Reader) error {
	head, whole, err := readHead(r)
	if err != nil {
		return err
	}
	header, err := mail.ReadHeader(bufio.NewReader(bytes.NewReader(head)))
	if err != nil || !whole {
		return w.copy(head, r)
	}
	p.header, p.head, p.body = header, head, r
	_, err = w.walk(p)
	return err
}

func (w *walker) editBody(p part, d document) (mail.Header, error) {
	raw, err := io.ReadAll(p.body)
	if err != nil {
		return nil, err
	}
	encoding, _ := p.header.Params(encodingField)
	used := encoding
	var ok bool
	if d.content, ok = decode(raw, encoding); ok && d.editable() {
		if edits := w.edit(d); len(edits) > 0 {
			raw, used = encode(d.apply(edits), encoding)
		}
	}
	if used != encoding {
		p.header = p.header.With(mail.NewField(encodingField, used))
		if p.head != nil {
			p.head = p.header.Bytes()
		} else if !p.header.Has("MIME-Version") { // without it, no reader need decode (RFC 2045 §4)
			p.header = append(p.header, mail.NewField("MIME-Version", "1.0"))
		}
	}
	w.write(p.head)
	w.write(raw)
	return p.header, nil
}

func (w *walker) write(b []byte) { _, _ = w.out.Write(b) }

func (w *walker) copy(head []byte, rest io.Reader) error {
	w.write(head)
	_, err := io.Copy(w.out, rest)
	return err
}
