package reply

import (
	"strings"

	"golang.org/x/text/cases"
)

// subjectPrefix is one mark of a reply or a forward, with or without a count.
var subjectPrefix = pattern(`^(?:re|fwd?|aw|wg|sv|vs|vb|vl|antw|antwort|doorst|rif|r|i|tr|réf|rép|` +
	`rv|res|enc|odp|pd|vá|továbbítás|ynt|ilt|i̇lt|απ|σχετ|πρθ|отв|ответ|пересл|відп|` +
	`回复|回覆|答复|答覆|转发|轉發|轉寄|返信|転送|회신|답장|전달)` +
	`\.? ?(?:\[\d{1,4}\]|\(\d{1,4}\)|[\^*]?\d{1,4})? ?[:：] ?`)

// Topic returns the subject as threading compares it: without reply and forward
// prefixes or leading [list] tags, with white space collapsed and case folded.
// A tag that is all that remains is the topic, as in RFC 5256 §2.1.
func Topic(subject string) string {
	const longestPrefix = 40
	s := cases.Fold().String(collapse(subject))
	for {
		if prefix := subjectPrefix().FindString(s[:min(len(s), longestPrefix)]); prefix != "" && !isNumbered(prefix) {
			s = s[len(prefix):]
		} else if rest := afterTag(s); rest != "" {
			s = rest
		} else if rest, ok := strings.CutSuffix(s, " (fwd)"); ok {
			s = rest
		} else {
			return s
		}
	}
}

// isNumbered tells "R2:" and "VS2019:", which are names, from Becky's "Re2:".
func isNumbered(prefix string) bool {
	return strings.ContainsAny(prefix, "0123456789") && !strings.ContainsAny(prefix, "[(^*") &&
		strings.TrimRight(prefix, "0123456789:： ") != "re"
}

// afterTag returns what follows the [tag] that s begins with, if it has one.
func afterTag(s string) string {
	if !strings.HasPrefix(s, "[") {
		return ""
	}
	if end := strings.IndexAny(s[1:], "[]") + 1; s[end] == ']' {
		return strings.TrimPrefix(s[end+1:], " ")
	}
	return ""
}

func collapse(s string) string {
	var b strings.Builder
	for word := range strings.FieldsFuncSeq(s, isSpace) {
		if b.Len() > 0 {
			b.WriteByte(' ')
		}
		b.WriteString(word)
	}
	return b.String()
}
