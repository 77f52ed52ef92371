package sheet

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// role is what a heading says that its column holds.
type role int

const (
	noRole role = iota
	addressRole
	reasonRole
	originRole
	streamRole
	dateRole
)

// roles and origins are keyed by folded words.
var (
	roles = byWord(map[role]string{
		addressRole: "email emails emailaddress emailaddresses mail mailaddress address addresses " +
			"recipient recipients recipientemail recipientaddress contactemail customeremail useremail " +
			"emailadresse emailadres adresseemail courriel correo correoelectrónico",
		reasonRole: "reason suppressionreason type",
		originRole: "origin",
		streamRole: "stream streamid messagestream messagestreamid",
		dateRole:   "createdat created createddate datecreated date timestamp lastupdatetime suppressedat",
	})
	origins = byWord(map[string]string{
		"bounce":      "bounce bounced hardbounce",
		"complaint":   "complaint complained spamcomplaint",
		"manual":      "manual manualsuppression",
		"unsubscribe": "unsubscribe unsubscribed",
	})
)

func byWord[T comparable](lists map[T]string) map[string]T {
	meanings := map[string]T{}
	for meaning, words := range lists {
		for word := range strings.FieldsSeq(words) {
			meanings[word] = meaning
		}
	}
	return meanings
}

// fold makes "E-mail Address:", "email_address" and "EmailAddress" the same.
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '@' {
			return unicode.ToLower(r)
		}
		return -1
	}, width.Fold.String(s))
}
