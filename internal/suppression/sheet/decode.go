package sheet

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sniffBytes = 4096

// document is a file as text.
type document struct {
	text      string // UTF-8 with LF line ends
	legacy    bool   // the file is in some code page, so only its ASCII is certain
	exported  bool   // it has the header of a Writer, so its addresses were not typed
	separator string // from a "sep=" line, if there is one
}

// Files that people upload in place of a CSV, by how they begin.
var otherFormats = []struct{ magic, name, fix string }{
	{"PK\x03\x04", "a workbook (.xlsx, .ods) or a zip archive", "open it and save the list as CSV UTF-8"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook (.xls)", "open it and save the list as CSV UTF-8"},
	{"\x1f\x8b", "compressed with gzip", "unpack it first"},
	{"%PDF-", "a PDF", "export the list as CSV"},
	{`{\rtf`, "rich text (.rtf)", "save it as plain text"},
}

var (
	jsonStart   = regexp.MustCompile(`^\s*[\[{]\s*["\[\]{}]`)
	markupStart = regexp.MustCompile(`(?i)^\s*<(\?xml|!doctype|html|table)[\s>]`)
	sepLine     = regexp.MustCompile(`(?i)^"?sep=([^"\n])"?[,;\t| ]*(?:\n|$)`)
	lineEnds    = strings.NewReplacer("\r\n", "\n", "\r", "\n")
)

func decode(data []byte) (doc document, err error) {
	for _, format := range otherFormats {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return doc, malformed("the file is %s, not CSV: %s", format.name, format.fix)
		}
	}
	charset := detectCharset(data)
	if data, err = charset.NewDecoder().Bytes(data); err != nil {
		return doc, malformed("the file's encoding is damaged: save it again as CSV UTF-8")
	}
	doc.legacy = charset == charmap.Windows1252
	// DOS programs end a file with Ctrl-Z, and some pad it with NULs.
	doc.text = lineEnds.Replace(string(bytes.TrimRight(bytes.TrimLeft(data, "\ufeff"), "\x1a\x00")))
	switch start := doc.text[:min(len(doc.text), sniffBytes)]; {
	case isBinary(start):
		return doc, malformed("the file is binary, not text: save the list as CSV UTF-8")
	case jsonStart.MatchString(start):
		return doc, malformed("the file is JSON, not CSV: send a file with one address on each line")
	case markupStart.MatchString(start):
		return doc, malformed("the file is HTML or XML, not CSV: open it and save the list as CSV UTF-8")
	}
	if match := sepLine.FindStringSubmatch(doc.text); match != nil {
		doc.separator = match[1]
		doc.text = "\n" + doc.text[len(match[0]):] // the line still counts
	}
	return doc, nil
}

func detectCharset(data []byte) encoding.Encoding {
	// Addresses are mostly ASCII, which in UTF-16 makes every other byte zero.
	start := data[:min(len(data), sniffBytes)]
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(start)/8 && zeros[side] > 4*zeros[1-side] }
	marked := func(bom string) bool { return bytes.HasPrefix(data, []byte(bom)) }
	switch {
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case marked("\ufeff"), utf8.Valid(data):
		return unicode.UTF8
	}
	return charmap.Windows1252
}

// isBinary lets a few control characters pass, as they spoil only their rows.
func isBinary(text string) bool {
	controls := 0
	for _, r := range text {
		if r < ' ' && r != '\t' && r != '\n' {
			controls++
		}
	}
	return controls > 2 && controls > len(text)/32
}
