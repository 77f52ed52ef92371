package rewrite

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/mail"
)

// maxURL leaves alone a link whose redirect would be too long for some browsers and proxies.
const maxURL = 2000

// document is a part of the body, without its transfer encoding but still in its charset.
type document struct {
	content []byte
	isHTML  bool
	params  map[string]string // of its Content-Type
}

// span is a range of bytes in a document.
type span struct{ from, to int }

type edit struct {
	span
	text string
}

type link struct {
	span
	url   string
	quote string // to go around a replacement, for an attribute that has none
}

// sites are the places where a document can be changed. No two overlap.
type sites struct {
	links        []link
	placeholders []placeholder
	end          int // where something can be added to what is shown
}

func (d document) editable() bool {
	const clearSigned = "-----BEGIN PGP SIGNED MESSAGE-----" // RFC 9580 §7.1
	return mail.ExtendsASCII(d.content, d.params["charset"]) && !bytes.Contains(d.content, []byte(clearSigned))
}

func (d document) scan() sites {
	if d.isHTML {
		return scanHTML(d.content)
	}
	return scanText(d)
}

func (d document) apply(edits []edit) []byte {
	slices.SortStableFunc(edits, func(a, b edit) int { return cmp.Compare(a.from, b.from) })
	out, at := make([]byte, 0, len(d.content)), 0
	for _, e := range edits {
		out, at = append(append(out, d.content[at:e.from]...), e.text...), e.to
	}
	return append(out, d.content[at:]...)
}

var webURL = regexp.MustCompile(`^(?i:http)[sS]?://[^/?#\s]`)

// trackable refuses a URL in a legacy charset, since we cannot know which bytes its server expects.
func trackable(url string) bool {
	return len(url) <= maxURL && webURL.MatchString(url) && utf8.ValidString(url) && !strings.ContainsFunc(url, unicode.IsControl)
}
