package mail

import (
	"encoding/base64"
	"fmt"
	"mime"
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-message/charset"
)

// Line lengths from RFC 5322 §2.1.1, without the CRLF.
const (
	MaxLine  = 998
	niceLine = 78
)

var wordDecoder = mime.WordDecoder{CharsetReader: charset.Reader}

// HasControl reports whether s holds a line break or another ASCII control
// character, the tab aside. No header can carry one.
func HasControl(s string) bool {
	return strings.ContainsFunc(s, isControl)
}

func isControl(r rune) bool { return (r < ' ' && r != '\t') || r == 0x7f }

// IsASCII reports whether s has only 7-bit bytes.
func IsASCII[T string | []byte](s T) bool {
	var all byte
	for ; len(s) >= 8; s = s[8:] { // whole bodies pass through here
		all |= s[0] | s[1] | s[2] | s[3] | s[4] | s[5] | s[6] | s[7]
	}
	for i := range len(s) {
		all |= s[i]
	}
	return all < utf8.RuneSelf
}

// Printable makes text from outside safe to store and show on one line.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if isControl(r) {
			return ' '
		}
		return r // for a byte that is not UTF-8, Map gives U+FFFD
	}, s)
}

// DecodeText returns the text that an unstructured header value stands for.
func DecodeText(value string) string { return Printable(readWords(value)) }

// needsEncoding reports whether text would be changed on its way if it were
// written as it is: it is not printable ASCII, looks like an encoded word, has
// white space that readers trim or squeeze, or cannot be folded into lines.
func needsEncoding(text string) bool {
	if !IsASCII(text) || HasControl(text) || strings.Contains(text, "=?") || strings.Contains(text, "  ") ||
		strings.Contains(text, "\t") || text != strings.TrimSpace(text) {
		return true
	}
	for word := range strings.SplitSeq(text, " ") {
		if len(word) > MaxLine/3 { // quoting can double it
			return true
		}
	}
	return false
}

// encodeWords writes text as RFC 2047 encoded words. The standard library's
// encoder cannot be made to encode ASCII, which needsEncoding may call for.
func encodeWords(text string) string {
	// 39 bytes become a word of 64, so that "Reply-To: " and a word stay
	// within the 76 characters of RFC 2047 §2.
	const bytesPerWord = 39
	var words []string
	for text != "" {
		n := min(bytesPerWord, len(text))
		for n < len(text) && n > 1 && !utf8.RuneStart(text[n]) { // §5: no character spans two words
			n--
		}
		words = append(words, "=?utf-8?b?"+base64.StdEncoding.EncodeToString([]byte(text[:n]))+"?=")
		text = text[n:]
	}
	return strings.Join(words, " ")
}

// encodeParam writes "; name=value", in the sections of RFC 2231 where a
// quoted string will not do. Unlike mime.FormatMediaType it splits long
// values, which would otherwise overrun the line.
func encodeParam(name, value string) string {
	const sectionSize = 50
	if len(value) <= sectionSize && !needsEncoding(value) {
		return "; " + name + "=" + quote(value)
	}
	sections := []string{"utf-8''"}
	for _, r := range value {
		last := &sections[len(sections)-1]
		if r > ' ' && r <= '~' && !strings.ContainsRune(`*'%()<>@,;:\"/[]?=`, r) {
			*last += string(r)
		} else {
			for _, b := range []byte(string(r)) {
				*last += fmt.Sprintf("%%%02X", b)
			}
		}
		if len(*last) >= sectionSize-6 {
			sections = append(sections, "")
		}
	}
	if sections[len(sections)-1] == "" {
		sections = sections[:len(sections)-1]
	}
	if len(sections) == 1 {
		return "; " + name + "*=" + sections[0]
	}
	var b strings.Builder
	for i, section := range sections {
		fmt.Fprintf(&b, "; %s*%d*=%s", name, i, section)
	}
	return b.String()
}
