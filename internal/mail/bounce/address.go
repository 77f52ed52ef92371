package bounce

import (
	"regexp"
	"slices"
	"strings"
)

// addressPattern is narrower than RFC 5322, since it must find the ends of an
// address in running text.
var addressPattern = regexp.MustCompile(
	`(?:"[ !#-?A-~]{1,64}"|[\pL\pN_][\pL\pN_.+=%&'/~#$-]*)@[\pL\pN][\pL\pN_-]*(?:\.[\pL\pN][\pL\pN_-]*)*`)

func firstAddress(text string) string { return addressPattern.FindString(text) }

// addressesIn returns each address once, in order.
func addressesIn(text string) []string {
	var list []string
	for _, address := range addressPattern.FindAllString(text, 10*maxRecipients) {
		list = addAddress(list, address)
	}
	return list
}

func addAddress(list []string, address string) []string {
	if len(list) == maxRecipients || indexAddress(list, address) >= 0 {
		return list
	}
	return append(list, address)
}

func indexAddress(list []string, address string) int {
	return slices.IndexFunc(list, func(other string) bool { return strings.EqualFold(other, address) })
}
