package netguard

import (
	"context"
	"encoding/hex"
	"strings"

	"github.com/miekg/dns"
)

// Validation is what DNSSEC says of a lookup. We check no signatures, so it is
// as trustworthy as the resolver and the path to it (RFC 4035 §4.9.3).
type Validation struct {
	Secure bool   // the records, or their absence, and every alias on the way are validated
	Target string // where the aliases lead, or else the name itself; lower case, with no final dot
}

// TLSA is one certificate association (RFC 6698 §2.1).
type TLSA struct {
	Usage, Selector, MatchingType uint8
	Data                          []byte
}

// ValidateMX reports on the MX records of domain, or on their absence.
func (r *Resolver) ValidateMX(ctx context.Context, domain string) (Validation, error) {
	return r.validate(ctx, question(domain, dns.TypeMX))
}

// ValidateAddresses reports on the address records of host. It asks DNS even
// where Addresses asks the system, which does not pass the verdict on.
func (r *Resolver) ValidateAddresses(ctx context.Context, host string) (Validation, error) {
	// Both families lie in one zone, so the denial of an A record tells as
	// much. AAAA would mislead, since DNS64 makes up unsigned ones.
	return r.validate(ctx, question(host, dns.TypeA))
}

// ValidateAlias reports on the CNAME record at name alone, wherever it leads.
func (r *Resolver) ValidateAlias(ctx context.Context, name string) (Validation, error) {
	return r.validate(ctx, question(name, dns.TypeCNAME))
}

// TLSA returns the records at name, such as _25._tcp.mx.example.com, and
// whether the answer is validated. Answers are cached.
func (r *Resolver) TLSA(ctx context.Context, name string) (records []TLSA, secure bool, err error) {
	a, err := r.cached(ctx, question(name, dns.TypeTLSA))
	return pick(a.records, func(t *dns.TLSA) TLSA {
		data, _ := hex.DecodeString(t.Certificate) // the library wrote this hex itself
		return TLSA{t.Usage, t.Selector, t.MatchingType, data}
	}), a.secure, err
}

func (r *Resolver) validate(ctx context.Context, q dns.Question) (Validation, error) {
	a, err := r.cached(ctx, q)
	targets := map[string]string{}
	for _, record := range a.records {
		if alias, ok := record.(*dns.CNAME); ok {
			targets[dns.CanonicalName(alias.Hdr.Name)] = dns.CanonicalName(alias.Target)
		}
	}
	name := q.Name
	for range len(targets) { // the aliases may come in any order, or form a loop
		if target, ok := targets[name]; ok {
			name = target
		}
	}
	return Validation{Secure: a.secure, Target: strings.TrimSuffix(name, ".")}, err
}
