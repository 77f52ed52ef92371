package checks

import (
	"context"
	"errors"
	"net"
	"strings"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
)

// The limits of RFC 1035 §2.3.4, for a name written without its final dot.
const (
	longestName  = 253
	longestLabel = 63
)

// lookUp asks about a name that a stranger chose. A name that cannot exist is
// like one that does not: it has no records. Every error is temporary, and has
// the type by which the SPF and DKIM libraries know that.
func lookUp[T any](ctx context.Context, ask func(context.Context, string) ([]T, error), name string) ([]T, error) {
	name = strings.TrimSuffix(name, ".")
	if !canExist(name) {
		return nil, nil
	}
	records, err := ask(ctx, strings.ReplaceAll(name, `\`, `\\`)) // the resolver reads zone-file escapes
	if err != nil && !errors.Is(err, netguard.ErrNoSuchDomain) {
		return nil, &net.DNSError{Err: err.Error(), Name: name, IsTemporary: true}
	}
	return records, nil
}

// canExist leaves out single labels and address literals (RFC 7208 §4.3).
func canExist(name string) bool {
	labels := strings.Split(name, ".")
	for _, label := range labels {
		if label == "" || len(label) > longestLabel {
			return false
		}
	}
	return len(labels) > 1 && len(name) <= longestName && !strings.HasSuffix(name, "]")
}

// normal returns the form in which domains are looked up and compared
// (RFC 8616), or "" if there is none. ASCII is not held to the rules for host
// names, since bounce domains with underscores are in use.
func normal(domain string) string {
	domain = strings.TrimSuffix(domain, ".")
	if mail.IsASCII(domain) {
		return strings.ToLower(domain)
	}
	ascii, _ := mail.NormalDomain(domain)
	return ascii
}

// splitAddress cuts at the last @, since a local part may hold others.
func splitAddress(address string) (local, domain string) {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address, ""
	}
	return address[:at], normal(address[at+1:])
}
