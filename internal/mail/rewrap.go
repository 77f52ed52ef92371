package mail

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"mime"
	"slices"
	"strings"
)

// Refold returns h with each overlong field folded afresh, and the others untouched.
func Refold(h Header) (Header, error) {
	h = slices.Clone(h)
	for i, f := range h {
		if f.fits() {
			continue
		}
		value := f.Value()
		switch {
		case f.Is("To") || f.Is("Cc") || f.Is("Reply-To"):
			if list, err := ParseAddressHeader(value); err == nil {
				value = AddressField(f.Name, list...).Value() // with a space after each comma
			}
		case f.Is("Subject") && !NewField(f.Name, value).fits():
			value = encodeWords(DecodeText(value))
		}
		if h[i] = NewField(f.Name, value); !h[i].fits() {
			return nil, FormatError("the header " + f.Name + " has over 998 characters in a row without a space; shorten it")
		}
	}
	return h, nil
}

// Rewrap re-encodes a message whose body has overlong lines, as a web
// application's minified HTML often has. Breaking the lines would damage the
// content, and many servers refuse them whole. What readers see is unchanged.
// A fault in the message is a FormatError from WriteBody.
func Rewrap(header Header, body io.Reader) Part {
	source := &watchedReader{r: body}
	part := rewrap(newEntity(header, source, 0))
	if !part.Header.Has("MIME-Version") {
		part.Header = append(part.Header, NewField("MIME-Version", "1.0"))
	}
	return Part{part.Header, func(w io.Writer) error {
		sink := &lineGuard{w: w}
		err := part.WriteBody(sink)
		if err == nil || source.err != nil || sink.err != nil {
			return errors.Join(source.err, sink.err)
		}
		return FormatError("the body has a line over 998 characters and cannot be re-encoded (" + err.Error() +
			"); send it as quoted-printable or base64")
	}}
}

func rewrap(e entity) Part {
	untouched := Part{e.header, func(w io.Writer) error { return writeLines(w, e.body) }}
	switch encoding := e.encoding(); {
	case e.mediaType == "multipart/signed": // any change would void it
		return untouched
	case e.isMultipart():
		return rewrapMultipart(e)
	case encoding == "base64":
		return Part{e.header, func(w io.Writer) error { return WriteBase64(w, e.decoded()) }}
	case strings.HasPrefix(e.mediaType, "message/"): // RFC 2045 §6.4: it may not be encoded
		return untouched
	case !slices.Contains([]string{"", "7bit", "8bit", "binary", "quoted-printable"}, encoding): // we cannot decode it
		return untouched
	case encoding == "binary" || !strings.HasPrefix(e.mediaType, "text/"): // its CRs and LFs need not be line ends
		return reencode(e, "base64", WriteBase64)
	}
	return reencode(e, "quoted-printable", writeQuotedPrintable)
}

func reencode(e entity, encoding string, encode func(io.Writer, io.Reader) error) Part {
	header := append(e.header.Without("Content-Transfer-Encoding"), NewField("Content-Transfer-Encoding", encoding))
	return Part{header, func(w io.Writer) error { return encode(w, e.decoded()) }}
}

// rewrapMultipart takes a new boundary, because a soft break could move text
// that holds the old one to the start of a line.
func rewrapMultipart(e entity) Part {
	boundary, params := newBoundary(), maps.Clone(e.params)
	params["boundary"] = boundary
	delete(params, "") // what ParseMediaType makes of "*=", and FormatMediaType refuses
	header := append(e.header.Without("Content-Type"), NewField("Content-Type", mime.FormatMediaType(e.mediaType, params)))
	return Part{header, func(w io.Writer) error {
		err := e.eachChild(func(child entity) error { return writePart(w, boundary, rewrap(child)) })
		if err != nil {
			return err
		}
		return write(w, "--"+boundary+"--\r\n")
	}}
}

// MaxSubmittedLine is the longest line that Rewrap is sure to manage.
const MaxSubmittedLine = 1 << 20

// lineGuard fails when a line is still too long, and remembers a failure of w.
type lineGuard struct {
	w      io.Writer
	err    error
	column int
}

func (g *lineGuard) Write(p []byte) (n int, err error) {
	for line := range bytes.Lines(p) {
		if g.column += len(bytes.TrimRight(line, "\r\n")); g.column > MaxLine {
			return 0, errors.New("the line is in a part that must stay as it is")
		}
		if line[len(line)-1] == '\n' {
			g.column = 0
		}
	}
	if n, err = g.w.Write(p); err != nil {
		g.err = err
	}
	return n, err
}
