package mail

import (
	"regexp"
	"slices"
	"strings"
)

// Addresses returns the mailboxes in the fields of that name, to show to a
// reader. Received mail has such senders as "MAILER-DAEMON <>", so an Email
// may be invalid, and in From empty: use ParseAddressHeader for one to send to.
// Groups are flattened, and a comment is not a name (RFC 5322 §3.4).
func (h Header) Addresses(name string) []Address {
	var list []Address
	for _, value := range h.Values(name) {
		list = append(list, readMailboxes(rawToUTF8(value, ""))...)
	}
	if strings.EqualFold(name, "From") {
		return list
	}
	return slices.DeleteFunc(list, func(a Address) bool { return a.Email == "" }) // as in "To: undisclosed recipients"
}

func readMailboxes(value string) []Address {
	var (
		list   []Address
		phrase []string // the tokens since the last mailbox
		bare   bool     // they hold an address without brackets
		item   int      // where in phrase the last comma left off
	)
	flush := func() {
		list = append(append(list, bareMailboxes(phrase[:item])...), bareMailboxes(phrase[item:])...)
		phrase, bare, item = nil, false, 0
	}
	for _, token := range addressTokens(value) {
		switch {
		case token[0] == '<':
			list = append(list, Address{Name: displayName(phrase), Email: addrSpec(addressTokens(strings.Trim(token, "<>")))})
			phrase, bare, item = nil, false, 0
		case token == ":" && !bare:
			phrase, item = nil, 0 // it was the name of a group
		case token == "," && !bare && displayName(phrase[item:]) != "":
			phrase = append(phrase, token) // perhaps "Doe, Ana <ana@example.com>" without its quotes
			item = len(phrase)
		case token == "," || token == ";":
			flush()
		default:
			phrase, bare = append(phrase, token), bare || holdsAt(token)
		}
	}
	flush()
	return list
}

func holdsAt(token string) bool { return token[0] != '"' && strings.Contains(token, "@") }

// bareMailboxes reads an item without angle brackets: an address, several with
// no commas between them, or a name with or without one.
func bareMailboxes(tokens []string) []Address {
	var (
		list []Address
		name []string
	)
	for _, word := range splitWords(tokens) {
		if slices.ContainsFunc(word, holdsAt) {
			list, name = append(list, Address{Name: displayName(name), Email: addrSpec(word)}), nil
		} else {
			name = append(append(name, word...), " ")
		}
	}
	if alone := strings.TrimSuffix(displayName(name), ","); len(list) == 0 && alone != "" {
		return []Address{{Name: alone}}
	}
	return list
}

// splitWords cuts at spaces, except those that RFC 5322 §4.4 allows around an @ or a dot.
func splitWords(tokens []string) [][]string {
	var words [][]string
	apart, last := true, ""
	for _, token := range tokens {
		if token == " " {
			apart = true
			continue
		}
		joined := strings.ContainsAny(token[:1], "@.") || strings.HasSuffix(last, "@") || last == "."
		if len(words) == 0 || (apart && !joined) {
			words = append(words, nil)
		}
		words[len(words)-1] = append(words[len(words)-1], token)
		apart, last = false, token
	}
	return words
}

// addrSpec drops a source route (RFC 5322 §4.4) or a "mailto:", and needless quotes.
func addrSpec(tokens []string) string {
	if len(tokens) > 0 && (tokens[0][0] == '@' || strings.EqualFold(tokens[0], "mailto")) {
		tokens = tokens[slices.Index(tokens, ":")+1:]
	}
	var words []string
	for _, word := range splitWords(tokens) {
		words = append(words, strings.Join(word, ""))
	}
	spec := strings.Join(words, " ")
	if parsed, err := ParseAddressHeader("<" + spec + ">"); err == nil && len(parsed) == 1 {
		return parsed[0].Email
	}
	return Printable(spec)
}

var escapedByte = regexp.MustCompile(`\\(.)`)

// displayName decodes words inside quotes too, where many programs put them.
func displayName(tokens []string) string {
	for len(tokens) > 0 && tokens[0] == " " {
		tokens = tokens[1:]
	}
	if len(tokens) > 0 && tokens[len(tokens)-1] == " " {
		tokens = tokens[:len(tokens)-1]
	}
	var b strings.Builder
	for _, token := range tokens {
		if token[0] == '"' {
			token = escapedByte.ReplaceAllString(strings.TrimSuffix(token[1:], `"`), "$1")
		}
		b.WriteString(token)
	}
	return DecodeText(b.String())
}
