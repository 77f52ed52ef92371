package mail

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// toUTF8 reads text that is labelled with a charset, rightly, wrongly or not
// at all. What the bytes show for certain counts for more than the label.
func toUTF8(text []byte, label string) string {
	if marked, rest := cutByteOrderMark(text); marked != nil {
		return decodeAs(marked, rest)
	}
	label = normalLabel(label)
	declared := charsetNamed(label)
	switch {
	case isWide(label) && declared != nil && (bytes.IndexByte(text, 0) >= 0 || !utf8.Valid(text)):
		return decodeAs(declared, text)
	case IsASCII(text):
		return fromSevenBit(text, label)
	case declared == nil || isWide(label):
		if mostlyUTF8(text) {
			return mendUTF8(text)
		}
		return decodeAs(guessCharset(text, nil), text)
	case utf8.Valid(text) && !isUTF8ByChance(text, declared):
		return string(text)
	case declared == western.charset && mostlyUTF8(text):
		return mendUTF8(text)
	}
	return decodeAs(guessCharset(text, declared), text)
}

func decodeAs(charset encoding.Encoding, text []byte) string {
	decoded, _ := charset.NewDecoder().Bytes(text) // a fault becomes U+FFFD, not an error
	return string(decoded)
}

// byteOrderMarks has UTF-32 first, since its mark starts like that of UTF-16.
var byteOrderMarks = []struct {
	mark    string
	charset encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	{"\xef\xbb\xbf", unicode.UTF8},
}

func cutByteOrderMark(text []byte) (encoding.Encoding, []byte) {
	for _, m := range byteOrderMarks {
		if rest, ok := bytes.CutPrefix(text, []byte(m.mark)); ok {
			return m.charset, rest
		}
	}
	return nil, text
}

// WithoutByteOrderMark returns a saved file without its mark, and in UTF-8 if
// the mark was that of UTF-16 or UTF-32. Otherwise the bytes stay as they are.
func WithoutByteOrderMark(file []byte) []byte {
	marked, rest := cutByteOrderMark(file)
	if marked == nil || marked == unicode.UTF8 {
		return rest
	}
	return []byte(decodeAs(marked, rest))
}

// aliases are names that mail programs write and neither index knows as meant.
var aliases = map[string]string{
	"cp932": "shift_jis", "ms932": "shift_jis", "shiftjis": "shift_jis", "eucjp": "euc-jp", "eucjp-ms": "euc-jp", "cp51932": "euc-jp",
	"cp936": "gbk", "ms936": "gbk", "euc-cn": "gbk", "cp950": "big5", "ms950": "big5", "big-5": "big5",
	"cp949": "euc-kr", "ms949": "euc-kr", "uhc": "euc-kr", "euckr": "euc-kr", "x-windows-949": "euc-kr", "ks_c_5601": "euc-kr",
	"cp874": "windows-874", "koi8r": "koi8-r", "latin-1": "latin1", "latin-2": "latin2", "latin-9": "iso-8859-15", "macroman": "macintosh",
	"utf8": "utf-8", "utf7": "utf-7", "unicode-1-1-utf-7": "utf-7", "unicode": "utf-16", "ucs-2": "utf-16",
	"ascii": "", "us-ascii": "", "ansi_x3.4-1968": "", "x-user-defined": "", // these say nothing of 8-bit bytes
}

var windowsPage = regexp.MustCompile(`^(?:cp|win|windows)[-_]?(125\d)$`)

func normalLabel(label string) string {
	label, _, _ = strings.Cut(label, "*") // a language follows (RFC 2231 §5)
	label = strings.ToLower(strings.Trim(label, "\"' \t"))
	if alias, ok := aliases[label]; ok {
		return alias
	}
	return windowsPage.ReplaceAllString(label, "windows-$1")
}

func isWide(label string) bool { return strings.HasPrefix(label, "utf-16") }

// charsetNamed returns nil for UTF-8, which its bytes prove or disprove, and for
// an unknown name. It prefers the WHATWG index, which gives the supersets that
// senders really use, such as Windows-1252 for ISO-8859-1.
func charsetNamed(label string) encoding.Encoding {
	charset, err := htmlindex.Get(label)
	if err != nil {
		charset, _ = ianaindex.MIME.Encoding(label) // nil if unknown
	}
	switch name, _ := htmlindex.Name(charset); name {
	case "utf-8", "replacement", "iso-2022-jp": // 8-bit text is not in a 7-bit charset
		return nil
	case "gbk":
		return simplifiedChinese.charset
	}
	return charset
}

var metaCharset = regexp.MustCompile(`(?i)<meta\s[^<>]*charset\s*=\s*["']?([\w:.-]+)`)

// htmlLabel falls back on the page's own label where that of the part says
// nothing of its bytes. Gateways convert a page and leave its meta element as
// it was, so the part's label comes first.
func htmlLabel(page []byte, label string) string {
	if charsetNamed(normalLabel(label)) == nil && !utf8.Valid(page) {
		if m := metaCharset.FindSubmatch(page[:min(len(page), sampleSize)]); m != nil && !isWide(normalLabel(string(m[1]))) {
			return string(m[1])
		}
	}
	return label
}

// isUTF8ByChance finds the short Chinese or Korean text whose pairs of bytes
// all happen to be two-byte characters of UTF-8 as well.
func isUTF8ByChance(text []byte, declared encoding.Encoding) bool {
	_, singleByte := declared.(*charmap.Charmap)
	return !singleByte && !bytes.ContainsFunc(text, func(r rune) bool { return utf8.RuneLen(r) > 2 }) &&
		!strings.ContainsRune(decodeAs(declared, text), utf8.RuneError)
}

// mostlyUTF8 allows for a character cut in half, or a footer in another charset.
// East Asian charsets form some UTF-8 by chance, so a fault outweighs a character.
func mostlyUTF8(text []byte) bool {
	balance := 0
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance -= 2
			if !utf8.FullRune(text) { // the text ends inside one character
				break
			}
		}
		text = text[size:]
	}
	return balance >= 0
}

// mendUTF8 reads a stray byte before ASCII as Windows-1252. Any other is what is left of a character.
func mendUTF8(text []byte) string {
	var b strings.Builder
	for afterFault := false; len(text) > 0; {
		r, size := utf8.DecodeRune(text)
		fault := r == utf8.RuneError && size == 1
		if fault && len(text) > 1 && text[1] < utf8.RuneSelf {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		if !fault || !afterFault {
			b.WriteRune(r)
		}
		text, afterFault = text[size:], fault
	}
	return b.String()
}
