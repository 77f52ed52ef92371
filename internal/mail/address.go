// Package mail writes and reads the Internet message format (RFC 5322, MIME).
// It opens nothing: callers hand it readers and writers. Whatever it writes
// has CRLF line ends and lines within the limit, and no text given to it can
// become a header of its own.
package mail

import (
	"errors"
	netmail "net/mail"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Limits on an address, from RFC 5321 §4.5.3.1, and our own on a name.
const (
	maxLocalPart = 64
	maxAddress   = 254
	maxName      = 1000
)

var domainProfile = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.VerifyDNSLength(true), idna.CheckHyphens(false))

// Address is a mailbox with its display name.
type Address struct {
	Name  string `json:"name,omitempty"`
	Email string `json:"email"` // as the user spelled it, so the domain may be Unicode
}

// NormalDomain returns the lower-case ASCII form that DNS knows a domain by.
func NormalDomain(domain string) (string, error) {
	ascii, err := domainProfile.ToASCII(domain)
	if err != nil || strings.HasSuffix(ascii, ".") || strings.HasPrefix(ascii, "-") ||
		strings.HasSuffix(ascii, "-") || strings.Contains(ascii, ".-") || strings.Contains(ascii, "-.") {
		return "", errors.New("its domain is not a valid host name")
	}
	return ascii, nil
}

// NewAddress builds an Address from a name and local@domain, where the local
// part has no quoting of its own, as SMTP and header parsers hand it over.
func NewAddress(name, mailbox string) (Address, error) {
	at := strings.LastIndexByte(mailbox, '@')
	switch {
	case at < 1:
		return Address{}, errors.New("it needs a name, an @ and a domain")
	case !utf8.ValidString(mailbox) || !utf8.ValidString(name):
		return Address{}, errors.New("it is not UTF-8")
	case HasControl(name):
		return Address{}, errors.New("its name contains a line break or a control character")
	case strings.ContainsFunc(mailbox[:at], invisible):
		return Address{}, errors.New("it contains an invisible character")
	case len(name) > maxName:
		return Address{}, errors.New("its name is longer than 1000 bytes")
	}
	local, domain := mailbox[:at], mailbox[at+1:]
	ascii, err := NormalDomain(domain)
	if err != nil {
		return Address{}, err
	}
	if !isDotAtom(local) {
		local = quote(local)
	}
	if len(local) > maxLocalPart || len(local)+1+len(ascii) > maxAddress {
		return Address{}, errors.New("it is longer than 64 bytes before the @, or 254 in all")
	}
	return Address{Name: name, Email: local + "@" + domain}, nil
}

// invisible finds what a paste from a document leaves in an address unseen.
func invisible(r rune) bool {
	return unicode.IsControl(r) || unicode.Is(unicode.Cf, r) || (r != ' ' && unicode.IsSpace(r))
}

// padding finds what ParseAddresses drops from either end of its input.
func padding(r rune) bool { return r == ' ' || r == ',' || invisible(r) }

// ParseAddresses reads addresses as a person types them into an API call:
// one, or several with commas between. In "Acme, Inc. (Sales) <a@b.example>"
// all before the bracket is the name, though RFC 5322 would want it quoted.
func ParseAddresses(s string) ([]Address, error) {
	if HasControl(s) {
		return nil, errors.New("it contains a line break or a control character")
	}
	s = strings.TrimFunc(s, padding)
	name, mailbox, named := cutName(s)
	if !named || strings.ContainsAny(name, `"@`) || strings.Contains(name, "=?") {
		list, err := ParseAddressHeader(s)
		if err == nil && len(list) == 0 { // an empty group, such as "undisclosed-recipients:;"
			return nil, errSyntax
		}
		// Where the name may be a second address, guessing could drop a recipient.
		if err == nil || !named || (strings.Contains(name, "@") && strings.ContainsAny(name, ",;")) {
			return list, err
		}
	}
	parsed, err := netmail.ParseAddress(mailbox)
	if err != nil {
		return nil, errSyntax
	}
	addr, err := NewAddress(name, parsed.Address)
	if err != nil {
		return nil, err
	}
	return []Address{addr}, nil
}

var errSyntax = errors.New("write it as ana@example.com or Ana <ana@example.com>")

func cutName(s string) (name, mailbox string, ok bool) {
	open := strings.LastIndexByte(s, '<')
	if open < 0 || !strings.HasSuffix(s, ">") {
		return "", "", false
	}
	return strings.TrimSpace(s[:open]), s[open:], true
}

// ParseAddressHeader reads the value of a header such as To, strictly.
func ParseAddressHeader(value string) ([]Address, error) {
	parser := netmail.AddressParser{WordDecoder: &wordDecoder}
	parsed, err := parser.ParseList(value)
	if err != nil {
		return nil, errSyntax
	}
	list := make([]Address, len(parsed))
	for i, p := range parsed {
		if list[i], err = NewAddress(p.Name, p.Address); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// Domain returns the domain in its normal form.
func (a Address) Domain() string {
	domain, _ := NormalDomain(a.Email[strings.LastIndexByte(a.Email, '@')+1:]) // NewAddress checked it
	return domain
}

// Mailbox returns the address for the wire, with the domain in ASCII.
func (a Address) Mailbox() string {
	return a.Email[:strings.LastIndexByte(a.Email, '@')+1] + a.Domain()
}

// Key returns the form in which addresses are compared. RFC 5321 §2.4 lets a
// local part be case-sensitive, but people retype theirs in any case.
func (a Address) Key() string { return strings.ToLower(a.Mailbox()) }

// String returns the address for people, in a form that ParseAddresses reads.
func (a Address) String() string {
	switch {
	case a.Name == "":
		return a.Email
	case strings.ContainsAny(a.Name, `",;<>@\`) || strings.Contains(a.Name, "=?") ||
		a.Name != strings.TrimFunc(a.Name, padding) || strings.Contains(a.Email, "<"):
		return quote(a.Name) + " <" + a.Email + ">"
	}
	return a.Name + " <" + a.Email + ">"
}

// Strings applies String to each address. It never returns nil.
func Strings(list []Address) []string {
	out := make([]string, len(list))
	for i, a := range list {
		out[i] = a.String()
	}
	return out
}

// encode returns the address for a header.
func (a Address) encode() string {
	switch {
	case a.Name == "":
		return a.Mailbox()
	case needsEncoding(a.Name):
		return encodeWords(a.Name) + " <" + a.Mailbox() + ">"
	}
	return quote(a.Name) + " <" + a.Mailbox() + ">"
}

// isDotAtom follows RFC 5322 §3.2.3, with UTF-8 as in RFC 6532 §3.2.
func isDotAtom(s string) bool {
	for atom := range strings.SplitSeq(s, ".") {
		if atom == "" || strings.ContainsAny(atom, "()<>[]:;@\\,\" \t") {
			return false
		}
	}
	return true
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quote(s string) string { return `"` + quoteEscaper.Replace(s) + `"` }
