package checks

import (
	"strings"
	"unicode"

	"github.com/postwain/postwain/internal/mail"
)

// IsForged reports whether a field of an incoming message could be taken for
// one of ours, and so must be dropped (RFC 8601 §5). Drop it only after Check,
// since a signature may cover it.
func (c *Checker) IsForged(f mail.Field) bool {
	name := strings.ToLower(strings.TrimSpace(f.Name))
	if name == "authentication-results" {
		// Encoded words have no place here, but some readers decode them everywhere.
		return c.claimsOurName(f.Value()) || c.claimsOurName(mail.DecodeText(f.Value()))
	}
	return name == "received-spf" || strings.HasPrefix(name, "x-spam-")
}

// claimsOurName errs towards yes: readers differ on whether a comment parts two
// words, and on where a broken one ends.
func (c *Checker) claimsOurName(results string) bool {
	for _, gap := range []string{" ", ""} {
		id, closed := authservID(results, gap)
		words := strings.FieldsFunc(id, outsideName)
		if !closed || len(words) > 0 && normal(words[0]) == normal(c.hostname) {
			return true
		}
	}
	return false
}

// authservID returns what precedes the first result, without its quoting and
// with gap for each comment (RFC 5322 §3.2), and whether all of those are closed.
func authservID(results, gap string) (id string, closed bool) {
	var (
		out              strings.Builder
		depth            int
		inQuotes, escape bool
	)
	for _, r := range results {
		switch {
		case escape:
			if escape = false; depth == 0 {
				out.WriteRune(r)
			}
		case r == '\\':
			escape = true
		case r == '(' && !inQuotes:
			depth++
			out.WriteString(gap)
		case depth > 0:
			if r == ')' {
				depth--
			}
		case r == '"':
			if inQuotes = !inQuotes; !inQuotes {
				out.WriteString(gap)
			}
		case r == ';' && !inQuotes:
			return out.String(), true
		default:
			out.WriteRune(r)
		}
	}
	return out.String(), depth == 0 && !inQuotes
}

// outsideName leaves all else that is not ASCII to IDNA, which maps some of it
// to dots, to letters or to nothing.
func outsideName(r rune) bool {
	if r > unicode.MaxASCII {
		return unicode.IsSpace(r)
	}
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
}
