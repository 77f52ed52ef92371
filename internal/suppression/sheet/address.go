package sheet

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/mail"
)

const maxAddressCell = 2000 // room for the longest name and address

var (
	errNoAt     = errors.New("it has no @")
	errTooLong  = errors.New("it is too long")
	errSeveral  = errors.New("it is several, and each needs a row of its own")
	errDamaged  = errors.New("a character was lost when the file was converted, so export the list again as CSV UTF-8")
	errCodePage = errors.New("it is not ASCII and the file is not Unicode, so save the file as CSV UTF-8")
	errCurly    = errors.New("it has a curly quote or a long dash, so retype that as ' or -")

	// A link, bare or in brackets, with any header fields (RFC 6068 §2).
	mailto = regexp.MustCompile(`(?i)^(.*<)?mailto:\s*([^?<>]*)(?:\?[^<>]*)?(>?)$`)
)

// address refuses what would parse, but as another address than was meant.
func (d document) address(cell string) (mail.Address, error) {
	address, err := parseAddress(cell)
	switch {
	case err != nil:
	case d.legacy && !mail.IsASCII(address.Email):
		err = errCodePage
	case !d.exported && strings.ContainsAny(address.Email, "‘’“”–—"):
		err = errCurly
	case d.legacy && !mail.IsASCII(address.Name):
		address.Name = "" // its letters are a guess
	}
	return address, err
}

func isAddress(cell string) bool {
	_, err := parseAddress(cell)
	return err == nil
}

func parseAddress(cell string) (mail.Address, error) {
	switch {
	case !strings.Contains(cell, "@"):
		return mail.Address{}, errNoAt
	case len(cell) > maxAddressCell:
		return mail.Address{}, errTooLong
	}
	list, err := mail.ParseAddresses(unwrap(cell))
	switch {
	case err != nil:
		return mail.Address{}, err
	case len(list) > 1:
		return mail.Address{}, errSeveral
	case strings.ContainsRune(list[0].Email, utf8.RuneError):
		return mail.Address{}, errDamaged
	}
	return list[0], nil
}

// unwrap removes what surrounds an address. No domain ends in a semicolon or a
// quote, so an address that really starts with = or ' keeps it.
func unwrap(cell string) string {
	cell = strings.TrimRight(cell, ";")
	for _, pair := range [][2]string{{`="`, `"`}, {`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if inside, ok := strings.CutSuffix(cell, pair[1]); ok && strings.HasPrefix(inside, pair[0]) {
			cell = inside[len(pair[0]):]
		}
	}
	cell = unguard(strings.TrimSuffix(cell, `"`))
	if !strings.Contains(cell, ":") {
		return cell
	}
	if match := mailto.FindStringSubmatch(cell); match != nil && (match[1] == "") == (match[3] == "") {
		if address, err := url.PathUnescape(match[2]); err == nil {
			return match[1] + address + match[3]
		}
	}
	return cell
}
