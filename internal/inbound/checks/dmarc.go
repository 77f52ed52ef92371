package checks

import (
	"context"
	"slices"
	"strings"

	"github.com/emersion/go-msgauth/dmarc"
	"golang.org/x/net/publicsuffix"

	"github.com/postwain/postwain/internal/mail"
)

// maxAuthors bounds the lookups for a message with several From addresses.
const maxAuthors = 5

// bySeverity begins with the action of a domain that has no policy.
var bySeverity = []dmarc.Policy{"", dmarc.PolicyNone, dmarc.PolicyQuarantine, dmarc.PolicyReject}

// authorship is the domain that From claims, and what that domain asks of its mail.
type authorship struct {
	domain  string
	policy  policy
	failure string // the DMARC result, if no proof can change it
}

// findAuthorship lets only a message with one clear author pass. Any other fails
// under the strictest policy among those it names (RFC 7489 §6.6.1), or adding a
// second From would be the way around a policy.
func (c *Checker) findAuthorship(ctx context.Context, m message) authorship {
	var domains []string
	for _, author := range m.header.Addresses("From") {
		if _, domain := splitAddress(author.Email); canExist(domain) {
			domains = append(domains, domain)
		}
	}
	if len(domains) == 1 && !m.damaged && hasOneAuthor(m.header) {
		p, failure := c.findPolicy(ctx, domains[0])
		return authorship{domains[0], p, failure}
	}
	strictest := authorship{failure: permError}
	for _, domain := range domains[:min(len(domains), maxAuthors)] {
		p, _ := c.findPolicy(ctx, domain)
		if slices.Index(bySeverity, p.action) > slices.Index(bySeverity, strictest.policy.action) {
			strictest = authorship{domain, p, fail}
		}
	}
	return strictest
}

// hasOneAuthor forgives bad syntax, such as a bare comma in the name, as long
// as no reader could find a second address.
func hasOneAuthor(h mail.Header) bool {
	from := h.Values("From")
	if len(from) != 1 {
		return false
	}
	list, err := mail.ParseAddressHeader(from[0])
	if err != nil {
		return strings.Count(mail.DecodeText(from[0]), "@") == 1
	}
	return len(list) == 1
}

// judge returns the DMARC result. A failure is not final while an aligned proof
// could not be checked (RFC 7489 §6.6.2).
func (a authorship) judge(spfResult, spfDomain string, signatures []signature) string {
	if a.failure != "" {
		return a.failure
	}
	var results []string
	if aligned(a.domain, spfDomain, a.policy.strictSPF) {
		results = append(results, spfResult)
	}
	for _, s := range signatures {
		if aligned(a.domain, s.domain, a.policy.strictDKIM) {
			results = append(results, s.result)
		}
	}
	switch {
	case slices.Contains(results, pass):
		return pass
	case slices.Contains(results, tempError):
		return tempError
	}
	return fail
}

// aligned is RFC 7489 §3.1.
func aligned(author, proven string, strict bool) bool {
	return author == proven || !strict && organization(author) == organization(proven)
}

// organization is RFC 7489 §3.2. A public suffix is its own organization, so
// that it aligns with nothing below it.
func organization(domain string) string {
	if registered, err := publicsuffix.EffectiveTLDPlusOne(domain); err == nil {
		return registered
	}
	return domain
}
