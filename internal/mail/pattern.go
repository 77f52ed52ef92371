package mail

import "strings"

// Subaddress returns what follows a + in the local part (RFC 5233), as it was spelled.
func (a Address) Subaddress() string {
	_, detail, _ := strings.Cut(a.Email[:max(strings.LastIndexByte(a.Email, '@'), 0)], "+")
	return detail
}

// Matches reports whether text fits a pattern in which * stands for any text.
// No other character is special, since all the others can be in an address.
func Matches(pattern, text string) bool {
	pieces := strings.Split(pattern, "*")
	last := len(pieces) - 1
	rest, ok := strings.CutPrefix(text, pieces[0])
	if last == 0 {
		return text == pattern
	}
	for i := 1; ok && i < last; i++ {
		_, rest, ok = strings.Cut(rest, pieces[i])
	}
	return ok && strings.HasSuffix(rest, pieces[last])
}

// KeyWithoutSubaddress is Key for the mailbox itself.
func (a Address) KeyWithoutSubaddress() string {
	key := a.Key()
	at := max(strings.LastIndexByte(key, '@'), 0)
	local, _, _ := strings.Cut(key[:at], "+")
	return local + key[at:]
}
