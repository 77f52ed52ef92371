package mail

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"io"
	"maps"
	"mime"
	"path"
	"slices"
	"strings"
	"unicode/utf8"
)

// Content is what a message says and carries.
type Content struct {
	Text, HTML string
	Files      []File
}

// File is an attachment. With a ContentID it is shown inline.
type File struct {
	Name        string
	ContentType string // empty: judged from the name
	ContentID   string // without angle brackets
	Data        *io.SectionReader
}

func (f File) open() *io.SectionReader { return io.NewSectionReader(f.Data, 0, f.Data.Size()) }

// CheckContentType returns an error unless s can be a File's ContentType.
func CheckContentType(s string) error {
	mediaType, _, err := mime.ParseMediaType(s)
	if err != nil || len(s) > 255 || HasControl(s) || !strings.Contains(mediaType, "/") {
		return errors.New("is not a media type like application/pdf")
	}
	return nil
}

// Part is a MIME entity ready to be written. Its body ends with a line end.
type Part struct {
	Header    Header
	WriteBody func(io.Writer) error
}

// Compose arranges content in the tree that mail programs expect, leaving out
// each level that would have one child:
//
//	mixed( alternative( text, related( html, inline files ) ), other files )
func Compose(c Content) Part {
	var versions, inline, attached []Part
	for _, f := range c.Files {
		if f.ContentID != "" && c.HTML != "" {
			inline = append(inline, filePart(f))
		} else {
			attached = append(attached, filePart(f))
		}
	}
	if c.Text != "" || c.HTML == "" {
		versions = append(versions, textPart("text/plain", c.Text))
	}
	if c.HTML != "" {
		html := append([]Part{textPart("text/html", c.HTML)}, inline...)
		versions = append(versions, multipartOf(`related; type="text/html"`, html)) // RFC 2387 §3.1
	}
	root := multipartOf("mixed", append([]Part{multipartOf("alternative", versions)}, attached...))
	root.Header = append(Header{NewField("MIME-Version", "1.0")}, root.Header...)
	return root
}

func multipartOf(subtype string, parts []Part) Part {
	if len(parts) == 1 {
		return parts[0]
	}
	boundary := newBoundary()
	return Part{
		Header: Header{NewField("Content-Type", "multipart/"+subtype+`; boundary="`+boundary+`"`)},
		WriteBody: func(w io.Writer) error {
			for _, part := range parts {
				if err := writePart(w, boundary, part); err != nil {
					return err
				}
			}
			return write(w, "--"+boundary+"--\r\n")
		},
	}
}

// newBoundary starts with "=_", which occurs in neither base64 nor quoted-printable.
func newBoundary() string { return "=_" + rand.Text() }

func writePart(w io.Writer, boundary string, part Part) error {
	if err := write(w, "--"+boundary+"\r\n"+string(part.Header.Bytes())); err != nil {
		return err
	}
	if err := part.WriteBody(w); err != nil {
		return err
	}
	return write(w, "\r\n") // it belongs to the next boundary (RFC 2046 §5.1.1)
}

func write(w io.Writer, s string) error {
	_, err := io.WriteString(w, s)
	return err
}

func textPart(mediaType, text string) Part {
	return Part{
		Header: Header{
			NewField("Content-Type", mediaType+"; charset=utf-8"),
			NewField("Content-Transfer-Encoding", "quoted-printable"),
		},
		WriteBody: func(w io.Writer) error { return writeQuotedPrintable(w, strings.NewReader(text)) },
	}
}

func filePart(f File) Part {
	mediaType, params := f.mediaType()
	encoding, encode := "base64", WriteBase64
	// RFC 2045 §6.4 forbids encoding a composite type. A message that can
	// travel as it is does so; anything else stays intact as a plain file.
	if mediaType == "message/rfc822" && isSevenBit(f.open()) {
		encoding, encode = "7bit", writeLines
	} else if strings.HasPrefix(mediaType, "message/") || strings.HasPrefix(mediaType, "multipart/") {
		mediaType, params = "application/octet-stream", nil
	}

	contentType, disposition := mediaType, "attachment"
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if name != "name" {
			contentType += encodeParam(name, params[name])
		}
	}
	if f.ContentID != "" {
		disposition = "inline"
	}
	if f.Name != "" {
		contentType += encodeParam("name", f.Name)
		disposition += encodeParam("filename", f.Name)
	}
	header := Header{
		NewField("Content-Type", contentType),
		NewField("Content-Transfer-Encoding", encoding),
		NewField("Content-Disposition", disposition),
	}
	if f.ContentID != "" {
		header = append(header, NewField("Content-ID", "<"+f.ContentID+">"))
	}
	return Part{header, func(w io.Writer) error { return encode(w, f.open()) }}
}

func (f File) mediaType() (string, map[string]string) {
	if mediaType, params, err := mime.ParseMediaType(f.ContentType); err == nil {
		return mediaType, params
	}
	mediaType, params, err := mime.ParseMediaType(mime.TypeByExtension(path.Ext(f.Name)))
	if err != nil {
		return "application/octet-stream", nil
	}
	// The table calls all text UTF-8, which a spreadsheet's CSV often is not.
	if params["charset"] != "" && !isUTF8(f.open()) {
		delete(params, "charset")
	}
	return mediaType, params
}

func isUTF8(r io.Reader) bool {
	runes := bufio.NewReader(r)
	for {
		c, size, err := runes.ReadRune()
		if err != nil || (c == utf8.RuneError && size == 1) {
			return errors.Is(err, io.EOF)
		}
	}
}

// isSevenBit applies RFC 2045 §2.7.
func isSevenBit(r io.Reader) bool {
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		if line := lines.Bytes(); len(line) > MaxLine || !IsASCII(line) || bytes.ContainsAny(line, "\x00\r") {
			return false
		}
	}
	return lines.Err() == nil
}

func writeLines(w io.Writer, r io.Reader) error {
	lines := NewLineWriter(w)
	if _, err := Copy(lines, r); err != nil {
		return err
	}
	return lines.Close()
}

// WriteBase64 encodes r in lines that end with CRLF.
func WriteBase64(w io.Writer, r io.Reader) error {
	const bytesPerLine = 57 // 76 characters, RFC 2045 §6.8
	in := make([]byte, 256*bytesPerLine)
	var out []byte
	for {
		n, readErr := fill(r, in)
		out = out[:0]
		for line := range slices.Chunk(in[:n], bytesPerLine) {
			out = append(base64.StdEncoding.AppendEncode(out, line), "\r\n"...)
		}
		if _, err := w.Write(out); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}

// fill is io.ReadFull, except that it tells a short last block (io.EOF) from
// a source that was cut off (io.ErrUnexpectedEOF).
func fill(r io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var m int
		m, err = r.Read(p[n:])
		n += m
	}
	return n, err
}
