package checks

import (
	"cmp"
	"context"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxClaimedNames is the limit of RFC 7208 §4.6.4 on PTR records.
const maxClaimedNames = 10

// pMacro also matches %%, so that its second half cannot start a macro.
var pMacro = regexp.MustCompile(`(?i)%%|%\{p(\d*)(r?)([^}]*)\}`)

// expandP writes the client's validated name into the checked terms of domain
// (RFC 7208 §7.3), where the library would always put "unknown".
func (r *spfResolver) expandP(ctx context.Context, terms, domain string) string {
	return pMacro.ReplaceAllStringFunc(terms, func(macro string) string {
		if macro == "%%" {
			return macro
		}
		groups := pMacro.FindStringSubmatch(macro)
		count, reversed, delimiters := groups[1], groups[2] != "", cmp.Or(groups[3], ".")
		parts := strings.FieldsFunc(r.clientName(ctx, domain), func(c rune) bool { return strings.ContainsRune(delimiters, c) })
		if reversed {
			slices.Reverse(parts)
		}
		if n, err := strconv.Atoi(count); err == nil && n < len(parts) {
			parts = parts[len(parts)-n:]
		}
		return strings.Join(parts, ".")
	})
}

// clientName prefers domain itself, then a name below it.
func (r *spfResolver) clientName(ctx context.Context, domain string) string {
	if r.clientNames == nil {
		r.clientNames = append(r.validatedNames(ctx), "unknown")
	}
	if slices.Contains(r.clientNames, domain) {
		return domain
	}
	below := slices.IndexFunc(r.clientNames, func(name string) bool { return strings.HasSuffix(name, "."+domain) })
	return r.clientNames[max(below, 0)]
}

// validatedNames is RFC 7208 §5.5, by which a DNS error only loses a name. It
// takes plain names alone, since the client chooses them and they go into a record.
func (r *spfResolver) validatedNames(ctx context.Context) []string {
	claimed, _ := r.dns.PTR(ctx, r.client)
	var names []string
	for _, name := range claimed[:min(len(claimed), maxClaimedNames)] {
		addrs, _ := r.LookupIPAddr(ctx, name)
		leadsBack := slices.ContainsFunc(addrs, func(a net.IPAddr) bool { return a.IP.Equal(r.client.AsSlice()) })
		if name = normal(name); leadsBack && plainName.MatchString(name) {
			names = append(names, name)
		}
	}
	return names
}
