package checks

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/emersion/go-msgauth/dmarc"
)

var dmarcVersion = regexp.MustCompile(`^[vV][ \t]*=[ \t]*DMARC1[ \t]*(;|$)`) // RFC 7489 §6.4

// policy is what a DMARC record says about mail from one domain.
type policy struct {
	action                dmarc.Policy
	strictSPF, strictDKIM bool
}

// findPolicy follows RFC 7489 §6.6.3. Where it finds no policy, it returns the
// DMARC result that says why.
func (c *Checker) findPolicy(ctx context.Context, domain string) (p policy, failure string) {
	records, err := c.dmarcRecords(ctx, domain)
	parent := organization(domain)
	inherited := err == nil && len(records) == 0 && parent != domain
	if inherited {
		records, err = c.dmarcRecords(ctx, parent)
	}
	if err != nil {
		return policy{}, tempError
	}
	if len(records) != 1 {
		return policy{}, none
	}
	return readPolicy(records[0], inherited)
}

func (c *Checker) dmarcRecords(ctx context.Context, domain string) ([]string, error) {
	texts, err := lookUp(ctx, c.resolver.TXT, "_dmarc."+domain)
	return slices.DeleteFunc(texts, func(text string) bool { return !dmarcVersion.MatchString(text) }), err
}

// readPolicy shows the library only the tags that can spoil a record. It would
// refuse one for a slip in any tag, which RFC 7489 §6.3 says to pass over, or
// for a capital letter, which §6.4 allows.
func readPolicy(text string, inherited bool) (p policy, failure string) {
	actions, wantsReports := "v=DMARC1", false
	for tag := range strings.SplitSeq(strings.ToLower(text), ";") {
		name, value, _ := strings.Cut(tag, "=")
		switch value = strings.TrimSpace(value); strings.TrimSpace(name) {
		case "p", "sp":
			actions += ";" + tag
		case "aspf":
			p.strictSPF = value == string(dmarc.AlignmentStrict)
		case "adkim":
			p.strictDKIM = value == string(dmarc.AlignmentStrict)
		case "rua":
			wantsReports = strings.Contains(value, "mailto:")
		}
	}
	switch record, err := dmarc.Parse(actions); {
	case err == nil && inherited:
		p.action = cmp.Or(record.SubdomainPolicy, record.Policy)
	case err == nil:
		p.action = record.Policy
	case wantsReports: // §6.6.3, step 6
		p.action = dmarc.PolicyNone
	default:
		return policy{}, permError
	}
	return p, ""
}
