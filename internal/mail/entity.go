package mail

import (
	"cmp"
	"encoding/base64"
	"errors"
	"io"
	"maps"
	"mime/multipart"
	"slices"
	"strings"
)

// Bounds on the MIME tree of a message that someone else wrote.
const (
	maxDepth    = 30
	maxParts    = 1000 // side by side
	maxEntities = 5000 // in the whole tree
)

// entity is a message or a part that is being read.
type entity struct {
	header    Header
	body      io.Reader // still in its transfer encoding
	mediaType string
	params    map[string]string
	depth     int
}

func newEntity(header Header, body io.Reader, depth int) entity {
	mediaType, params := parseParams(header.Get("Content-Type"))
	if !strings.Contains(mediaType, "/") {
		mediaType = "text/plain" // RFC 2045 §5.2
	}
	return entity{header: header, body: body, mediaType: mediaType, params: params, depth: depth}
}

func (e entity) isMultipart() bool {
	return strings.HasPrefix(e.mediaType, "multipart/") && e.params["boundary"] != ""
}

func (e entity) encoding() string { return strings.ToLower(e.header.Get("Content-Transfer-Encoding")) }

// decoded returns the body without its transfer encoding. Unlike content, it
// fails at broken base64, because its caller rewrites the message.
func (e entity) decoded() io.Reader {
	switch e.encoding() {
	case "base64":
		return base64.NewDecoder(base64.StdEncoding, base64Filter{e.body})
	case "quoted-printable":
		return decodeLines(e.body, decodeQuotedLine)
	}
	return e.body
}

// eachChild visits the parts of a multipart entity in order. It fails at any
// fault, because its caller rewrites the message and must lose nothing.
func (e entity) eachChild(visit func(entity) error) error {
	if e.depth >= maxDepth {
		return FormatError("its parts are nested more than 30 deep")
	}
	parts := multipart.NewReader(e.body, e.params["boundary"])
	for count := 0; ; count++ {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the last boundary is missing
			return nil
		} else if err != nil {
			return err
		}
		if count == maxParts {
			return FormatError("it has more than 1000 parts side by side")
		}
		var header Header
		for _, name := range slices.Sorted(maps.Keys(part.Header)) {
			for _, value := range part.Header[name] {
				header = append(header, NewField(name, value))
			}
		}
		if err := visit(newEntity(header, part, e.depth+1)); err != nil {
			return err
		}
	}
}

// watchedReader remembers a failure of the source, to tell it from a fault in
// the message after both have passed through the same decoders.
type watchedReader struct {
	r   io.Reader
	err error
}

func (w *watchedReader) Read(p []byte) (int, error) {
	n, err := w.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

// guard returns a reader of part that fails if the source has. Otherwise a part
// that was cut off by a failure would seem to have ended.
func (w *watchedReader) guard(part io.Reader) io.Reader { return guardedReader{part, w} }

type guardedReader struct {
	part   io.Reader
	source *watchedReader
}

func (g guardedReader) Read(p []byte) (int, error) {
	n, err := g.part.Read(p)
	return n, cmp.Or(g.source.err, err)
}
