package mail

import (
	"bytes"
	"encoding/base64"
	"regexp"

	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
)

// japaneseEscape switches to a set of RFC 1468, which older Japanese servers do not declare.
var japaneseEscape = regexp.MustCompile(`\x1b(?:\$[B@]|\$\(D|\([IJ])`)

// fromSevenBit reads ASCII, and the charsets that shift in and out of it.
func fromSevenBit(text []byte, label string) string {
	switch {
	case bytes.IndexByte(text, '\x1b') >= 0 && japaneseEscape.Match(text):
		return decodeAs(japanese.ISO2022JP, text)
	case label == "iso-2022-kr" || bytes.Contains(text, []byte(koreanEscape)):
		return fromISO2022KR(text)
	case label == "utf-7":
		return fromUTF7(text)
	case label == "hz-gb-2312":
		return decodeAs(simplifiedchinese.HZGB2312, text)
	}
	return string(text)
}

const koreanEscape = "\x1b$)C"

// fromISO2022KR reads RFC 1557: between two shifts is EUC-KR without its high bits.
func fromISO2022KR(text []byte) string {
	const shiftOut, shiftIn = 0x0e, 0x0f
	var euc []byte
	shifted := false
	for _, c := range bytes.ReplaceAll(text, []byte(koreanEscape), nil) {
		switch {
		case c == shiftOut || c == shiftIn:
			shifted = c == shiftOut
		case shifted && c > ' ':
			euc = append(euc, c|0x80)
		default:
			euc = append(euc, c)
		}
	}
	return decodeAs(korean.EUCKR, euc)
}

var utf7Run = regexp.MustCompile(`\+[A-Za-z0-9+/]*-?`)

// fromUTF7 reads RFC 2152, in which Exchange writes its bounces.
func fromUTF7(text []byte) string {
	return string(utf7Run.ReplaceAllFunc(text, func(run []byte) []byte {
		if string(run) == "+-" {
			return run[:1]
		}
		units, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimSuffix(run[1:], []byte("-")))
		if err != nil || len(units) == 0 || len(units)%2 != 0 {
			return run // a plus sign that its writer did not escape
		}
		return []byte(decodeAs(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), units))
	}))
}
