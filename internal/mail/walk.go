package mail

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"strings"
)

// Leaf is a part that has no parts of its own. An attached message is a leaf.
type Leaf struct {
	MediaType string // in lower case
	Text      string // decoded, in UTF-8, with LF line ends
}

// Leaves returns the header of a message and every leaf, read as text. It
// holds them all in memory, so the caller bounds r. As with Parse, an error
// always means that r failed.
func Leaves(r io.Reader) (Header, []Leaf, error) {
	var leaves []Leaf
	keep := func(e entity) { leaves = append(leaves, Leaf{MediaType: e.mediaType, Text: readText(e)}) }
	w := walker{
		onBody: func(e entity) passage { keep(e); return passage{} },
		onFile: func(_ Attachment, e entity) bool { keep(e); return true },
	}
	header, _ := w.walkMessage(r)
	return header, leaves, w.source.err
}

// walker sorts the leaves of a message into its body and its files. The sorting
// never depends on what the callbacks read, so every walk numbers the files alike.
type walker struct {
	onBody func(entity) passage          // nil: the body is skipped
	onFile func(Attachment, entity) bool // false ends the walk, and leaves the entity readable

	source   watchedReader
	charset  string // the first that a part declares: a hint for raw bytes in headers
	entities int
	bodies   int // leaves of the body so far
	stopped  bool
}

// place is where an entity stands in the tree.
type place struct {
	parent    string // its media type
	first     bool   // among its siblings
	afterBody bool   // an earlier sibling held some of the body
}

// walkMessage finds nothing in input without a header.
func (w *walker) walkMessage(r io.Reader) (Header, passage) {
	w.source.r = r
	root := readEntity(&w.source, 0)
	if len(root.header) == 0 {
		return nil, passage{}
	}
	return root.header, w.walk(root, place{first: true})
}

func (w *walker) walk(e entity, at place) passage {
	if w.entities++; w.entities > maxEntities {
		w.stopped = true
		return passage{}
	}
	w.charset = cmp.Or(w.charset, e.params["charset"])
	if strings.HasPrefix(e.mediaType, "multipart/") {
		return w.walkParts(e)
	}
	disposition, file := w.describe(e, at)
	if e, isBody := w.sort(e, at, disposition, file); !isBody {
		w.stopped = !w.onFile(file, e)
	} else if w.bodies++; w.onBody != nil {
		return w.onBody(e)
	}
	return passage{}
}

func (w *walker) walkParts(e entity) passage {
	var passages []passage
	at, bodies := place{parent: e.mediaType, first: true}, w.bodies
	for child := range e.salvageParts {
		if p := w.walk(child, at); p != (passage{}) {
			passages = append(passages, p)
		}
		if w.stopped {
			break
		}
		at.first, at.afterBody = false, w.bodies > bodies
	}
	if e.mediaType == "multipart/alternative" {
		return asAlternatives(passages)
	}
	return inSequence(passages)
}

// sort reports whether a leaf is part of the body, much as RFC 8621 §4.1.4 does.
// It may look into the leaf, so it returns the entity to read from then on.
func (w *walker) sort(e entity, at place, disposition string, file Attachment) (_ entity, isBody bool) {
	referred := file.ContentID != "" || e.header.Has("Content-Location")
	switch {
	case disposition == "attachment" || (e.mediaType != "text/plain" && e.mediaType != "text/html"):
		return e, false
	case at.parent == "multipart/alternative":
		return e, true
	case file.Filename != "":
		return e, at.first && w.bodies == 0
	case !at.afterBody:
		return e, true
	case referred && (disposition == "inline" || (at.parent == "multipart/related" && e.mediaType != "text/html")):
		return e, false // it is for the page to show (RFC 2387)
	}
	return peekAtText(e)
}

// peekAtText keeps binary data that is labelled as text, if only by default
// (RFC 2045 §5.2), from being joined to the body.
func peekAtText(e entity) (_ entity, isText bool) {
	const peekSize = 512
	body := bufio.NewReader(e.body)
	start, _ := body.Peek(peekSize) // less at the end of the part
	e.body = bytes.NewReader(start)
	isText = !strings.ContainsFunc(readText(e), func(r rune) bool { return r < '\b' })
	e.body = body
	return e, isText
}

func (w *walker) describe(e entity, at place) (disposition string, _ Attachment) {
	// The bytes are read before the syntax, since Shift_JIS and Big5 have backslashes inside characters.
	_, typeParams := parseParams(rawToUTF8(e.header.Get("Content-Type"), w.charset))
	disposition, params := parseParams(rawToUTF8(e.header.Get("Content-Disposition"), w.charset))
	id := Printable(strings.Trim(e.header.Get("Content-ID"), "<>"))
	return disposition, Attachment{
		Filename:    Printable(cmp.Or(params["filename"], typeParams["name"])),
		ContentType: Printable(e.mediaType),
		ContentID:   id,
		Inline:      disposition == "inline" || (id != "" && (disposition == "" || at.parent == "multipart/related")),
	}
}
