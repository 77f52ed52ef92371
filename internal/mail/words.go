package mail

import (
	"encoding/hex"
	"regexp"
	"strings"
	"unicode/utf8"
)

// encodedWord is looser than RFC 2047 §2, as its writers are: a word may be of
// any length, hold spaces and question marks, and touch the text around it.
var encodedWord = regexp.MustCompile(`=\?([^?\s]*)\?([bBqQ])\?(.*?)\?=`)

// readWords reads encoded words, and the raw text between them. Neighbours
// in one charset are read as one, since programs split characters between them.
func readWords(value string) string {
	value = rawToUTF8(value, "")
	var (
		out     strings.Builder
		pending []byte // of the words that are not yet written
		label   string // their charset
		end     int    // of the last word
	)
	flush := func() {
		out.WriteString(escapedToUTF8(pending, label))
		pending = pending[:0]
	}
	for _, at := range encodedWord.FindAllStringSubmatchIndex(value, -1) {
		between, charset := value[end:at[0]], value[at[2]:at[3]]
		if end == 0 || strings.Trim(between, " \t\r\n") != "" { // §6.2: space between words is not shown
			flush()
			out.WriteString(between)
		} else if !strings.EqualFold(charset, label) {
			flush()
		}
		pending = appendWord(pending, value[at[4]], value[at[6]:at[7]])
		label, end = charset, at[1]
	}
	flush()
	return out.String() + value[end:]
}

func appendWord(out []byte, encoding byte, text string) []byte {
	if encoding == 'b' || encoding == 'B' {
		return new(base64Decoder).appendDecoded(out, []byte(text))
	}
	return appendUnescaped(out, []byte(strings.ReplaceAll(text, "_", " ")), '=')
}

// appendUnescaped turns escape and two hex digits into a byte, and keeps all
// else. To decode in place, out may be text[:0].
func appendUnescaped(out, text []byte, escape byte) []byte {
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == escape && i+2 < len(text) {
			var decoded [1]byte
			if _, err := hex.Decode(decoded[:], text[i+1:i+3]); err == nil {
				c, i = decoded[0], i+2
			}
		}
		out = append(out, c)
	}
	return out
}

// escapedToUTF8 reads text that its writer took care to label and escape. If it
// is the UTF-8 that it claims to be, it is kept to the last byte, even one that
// looks like a byte-order mark (RFC 3629 §6). All that Postwain writes is such text.
func escapedToUTF8(text []byte, label string) string {
	if len(text) == 0 || (strings.EqualFold(label, "utf-8") && utf8.Valid(text)) {
		return string(text)
	}
	return toUTF8(text, label)
}

// rawToUTF8 reads a header value as it was typed. That should be UTF-8 (RFC 6532),
// but older programs use the charset of the body, whose label is the hint.
func rawToUTF8(value, hint string) string {
	if utf8.ValidString(value) && !strings.Contains(value, "\x1b") {
		return value
	}
	if isWide(normalLabel(hint)) {
		hint = ""
	}
	return toUTF8([]byte(value), hint)
}
