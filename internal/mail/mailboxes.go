package mail

import (
	"regexp"
	"strings"
)

// listItem finds one mailbox of a list: all up to a comma outside quotes and comments.
var listItem = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|\([^()]*\)|[^,;])+`)

// comment finds what RFC 5322 §3.2.2 allows in more places than net/mail does.
// A quoted string is matched only so that it can be kept.
var comment = regexp.MustCompile(`("(?:[^"\\]|\\.)*")|\((?:[^()\\]|\\.)*\)`)

// Addresses returns the mailboxes in the fields of that name, to show to a
// reader. Received mail has such senders as "MAILER-DAEMON <>", so an Email
// may be empty or invalid: use ParseAddressHeader for one to send to.
func (h Header) Addresses(name string) []Address {
	var list []Address
	for _, value := range h.Values(name) {
		parsed, err := ParseAddressHeader(value)
		if err != nil {
			parsed, err = ParseAddressHeader(comment.ReplaceAllString(value, "$1"))
		}
		if err == nil {
			list = append(list, parsed...)
			continue
		}
		for _, item := range listItem.FindAllString(value, -1) {
			if item = strings.TrimSpace(item); item != "" && !strings.HasSuffix(item, ":") { // an empty group
				list = append(list, salvageAddress(item))
			}
		}
	}
	return list
}

func salvageAddress(item string) Address {
	if parsed, err := ParseAddressHeader(item); err == nil && len(parsed) == 1 {
		return parsed[0]
	}
	name, mailbox, bracketed := strings.Cut(item, "<")
	if bracketed {
		mailbox, _, _ = strings.Cut(mailbox, ">")
	} else if strings.Contains(item, "@") {
		mailbox, name, _ = strings.Cut(strings.TrimSuffix(item, ")"), "(")
	}
	return Address{Name: DecodeText(strings.Trim(name, "\" \t")), Email: Printable(strings.TrimSpace(mailbox))}
}
