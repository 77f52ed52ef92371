package mustachio

import (
	"strings"
	"unicode"
)

// A path climbs from the current scope, then descends by keys.
type path struct {
	up   int
	keys []string
}

// parsePath reads any number of "../", then keys joined by dots or a lone dot.
func parsePath(text string) (p path, ok bool) {
	for strings.HasPrefix(text, "../") {
		p.up++
		text = text[len("../"):]
	}
	if text == "." || text == "" && p.up > 0 {
		return p, true
	}
	for key := range strings.SplitSeq(text, ".") {
		if key == "" || strings.ContainsFunc(key, notInKey) {
			return path{}, false
		}
		p.keys = append(p.keys, key)
	}
	return p, true
}

// Marks count as letters, since many scripts cannot spell a word without them.
func notInKey(r rune) bool {
	return r != '_' && !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark)
}
