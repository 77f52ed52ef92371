package checks

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"

	"blitiri.com.ar/go/spf"

	"github.com/postwain/postwain/internal/netguard"
)

// The library takes every slash for the start of a prefix length, and the first
// @ for the end of the local part, though RFC 7208 §7.1 and RFC 5321 §4.1.2
// allow them elsewhere. There they pass through it as control characters, which
// no valid record or address has, and are put back before each lookup.
const (
	hiddenSlash = "\x01"
	hiddenAt    = "\x02"
)

var reveal = strings.NewReplacer(hiddenSlash, "/", hiddenAt, "@")

// spfDomain is the domain that SPF judges: that of MAIL FROM, or for the null
// sender that of HELO (RFC 7208 §2.4).
func (e Envelope) spfDomain() string {
	if e.From == "" {
		return normal(e.Helo)
	}
	_, domain := splitAddress(e.From)
	return domain
}

func (c *Checker) checkSPF(ctx context.Context, e Envelope) string {
	domain := e.spfDomain()
	if !e.IP.IsValid() || !canExist(domain) {
		return none
	}
	local, _ := splitAddress(e.From)
	local = cmp.Or(strings.ReplaceAll(local, "@", hiddenAt), "postmaster") // RFC 7208 §4.3
	// The error only says which term decided, and comes with a pass too.
	result, _ := spf.CheckHostWithSender(e.IP.AsSlice(), e.Helo, local+"@"+domain,
		spf.WithContext(ctx), spf.WithResolver(&spfResolver{dns: c.resolver, client: e.IP}))
	if result != spf.Pass && ctx.Err() != nil {
		return tempError // ptr takes a lookup that was cut short for no match
	}
	return string(result)
}

// spfResolver is the DNS of one SPF evaluation.
type spfResolver struct {
	dns         *netguard.Resolver
	client      netip.Addr
	clientNames []string // nil until a p macro needs them
}

// LookupTXT returns only SPF records. The library makes permerror of the error
// for a malformed one.
func (r *spfResolver) LookupTXT(ctx context.Context, name string) ([]string, error) {
	texts, err := lookUp(ctx, r.dns.TXT, targetName(name))
	var records []string
	for _, text := range texts {
		if version, terms, _ := strings.Cut(text, " "); strings.ToLower(version) == "v=spf1" {
			checked, err := checkTerms(terms)
			if err != nil {
				return nil, err
			}
			records = append(records, "v=spf1 "+r.expandP(ctx, checked, normal(name)))
		}
	}
	return records, err
}

func (r *spfResolver) LookupMX(ctx context.Context, name string) ([]*net.MX, error) {
	found, err := lookUp(ctx, r.dns.MX, targetName(name))
	records := make([]*net.MX, len(found))
	for i, mx := range found {
		records[i] = &net.MX{Host: mx.Host, Pref: mx.Preference}
	}
	return records, err
}

// LookupIPAddr asks for A whatever the client's family, because it also serves
// the exists mechanism (RFC 7208 §5.7).
func (r *spfResolver) LookupIPAddr(ctx context.Context, name string) ([]net.IPAddr, error) {
	found, err := lookUp(ctx, r.dns.A, targetName(name))
	if err == nil && r.client.Is6() {
		var more []netip.Addr
		more, err = lookUp(ctx, r.dns.AAAA, targetName(name))
		found = append(found, more...)
	}
	addrs := make([]net.IPAddr, len(found))
	for i, addr := range found {
		addrs[i].IP = addr.AsSlice()
	}
	return addrs, err
}

// LookupAddr is only ever asked about the client.
func (r *spfResolver) LookupAddr(ctx context.Context, _ string) ([]string, error) {
	names, err := r.dns.PTR(ctx, r.client)
	if errors.Is(err, netguard.ErrNoSuchDomain) {
		return nil, nil // so that it counts as a void lookup (RFC 7208 §4.6.4)
	}
	return names, err
}

// targetName drops labels from the left of a name that macros made too long
// (RFC 7208 §7.3).
func targetName(expanded string) string {
	name := reveal.Replace(expanded)
	for len(strings.TrimSuffix(name, ".")) > longestName {
		_, name, _ = strings.Cut(name, ".")
	}
	return name
}
