// Package css copies the rules of <style> blocks into style attributes, for
// mail programs that ignore the blocks. It edits those attributes in place and
// leaves every other byte as it was, so doctypes, conditional comments, entities
// and placeholders all survive. Nothing is fetched.
package css

import (
	"slices"
	"strings"
)

// Past any of these limits a message goes out as it is, with its blocks.
const (
	maxSheet  = 1 << 20 // bytes of CSS
	maxTags   = 200_000
	maxWork   = 50_000_000 // see budget
	maxGrowth = 8 << 20    // bytes added
)

// Inline returns html with its style rules copied onto the elements they match.
// A property that an element already sets inline is left alone. The blocks stay,
// for what cannot be inlined: media queries, :hover and the like.
//
// It returns html itself if there is no <style>, if the CSS has an unclosed
// string or unpaired brackets, or if inlining would take too much work.
func Inline(html string) string {
	if !mentionsStyle(html) {
		return html
	}
	doc, ok := readDocument(html)
	if !ok {
		return html
	}
	rules, ok := readSheets(doc.sheets)
	if !ok || len(rules) == 0 {
		return html
	}
	var out strings.Builder
	out.Grow(2 * len(html))
	byKey, work, done := newIndex(rules), budget(maxWork), 0
	for _, t := range doc.tags {
		if !t.shown() {
			continue
		}
		added := cascade(byKey, t, &work)
		if added != "" {
			from, to := t.styleSpan(html)
			out.WriteString(html[done:from])
			out.WriteString(` style="`)
			out.WriteString(attributeEscaper.Replace(strings.TrimSpace(added + attribute(t.attrs, "style"))))
			out.WriteString(`"`)
			done = to
		}
		if work < 0 || out.Len()-done > maxGrowth {
			return html
		}
	}
	out.WriteString(html[done:])
	return out.String()
}

var attributeEscaper = strings.NewReplacer("&", "&amp;", `"`, "&quot;", "<", "&lt;", ">", "&gt;")

func mentionsStyle(html string) bool {
	for rest := range strings.SplitSeq(html, "<") {
		if hasPrefixFold(rest, "style") {
			return true
		}
	}
	return false
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

// cascade returns what belongs in front of t's own style, weakest first. Order
// settles a shorthand against its longhands, so neither need be understood.
func cascade(x *index, t tag, work *budget) string {
	const own = -1
	setBy := map[string]int{}
	style, _ := clean(attribute(t.attrs, "style"))
	for _, d := range readDeclarations(style) {
		setBy[d.property] = own
	}
	var kept []declaration
	for _, i := range x.candidates(t.node) {
		if !x.rules[i].selector.matches(t.node, work) {
			continue
		}
		for _, d := range slices.Backward(x.rules[i].declarations) {
			work.spend(len(d.property) + len(d.value))
			// A property repeated within one rule is a fallback, and stays.
			if by, set := setBy[d.property]; !set || by == i {
				setBy[d.property] = i
				kept = append(kept, d)
			}
		}
	}
	// "!important" is not copied. It still holds in the block, and inline it
	// would defeat the media queries.
	var b strings.Builder
	for _, d := range slices.Backward(kept) {
		b.WriteString(d.property + ": " + d.value + "; ")
	}
	return b.String()
}
