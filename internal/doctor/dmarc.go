package doctor

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/store"
)

const firstDMARC = "v=DMARC1; p=none"

// meantAsDMARC takes in the misspelt records that receivers pass over.
func meantAsDMARC(text string) bool { return strings.Contains(strings.ToLower(text), "dmarc1") }

func organization(name string) string {
	if registered, err := publicsuffix.EffectiveTLDPlusOne(name); err == nil {
		return registered
	}
	return name
}

func (e *exam) dmarc(ctx context.Context, domain string) Finding {
	const why = "Receivers find no policy. Gmail, Yahoo and Outlook require one of bulk senders."
	name := "_dmarc." + domain
	records, err := e.texts(ctx, name, meantAsDMARC)
	if err == nil && len(records) == 0 {
		if f, ok := doubled(ctx, Warning, name, e.hasText(meantAsDMARC)); ok {
			return f.because("Receivers do not see it there.")
		}
		name = "_dmarc." + organization(domain) // RFC 7489 §6.6.3
		records, err = e.texts(ctx, name, meantAsDMARC)
	}
	switch {
	case err != nil:
		return unanswered(err)
	case len(records) > 1:
		return finding(Problem, "%s has %d DMARC records.", name, len(records)).because("Receivers ignore them all (RFC 7489 §6.6.3).").
			fix("Remove all but one, such as: %s", records[0])
	case len(records) == 0 && e.hasText(meantAsDMARC)(ctx, domain):
		return finding(Warning, "The DMARC record is at %s itself.", domain).because(why).fix("Move it to: _dmarc.%s", domain)
	case len(records) == 0:
		return finding(Warning, "There is no DMARC record at _dmarc.%s.", domain).because(why).fix("Publish a TXT record there: %s", firstDMARC)
	}
	policy := e.judge(ctx, routing.Source{}, domain, domain).DMARCPolicy
	if policy == "" {
		return finding(Problem, "The DMARC record at %s cannot be read: %s", name, records[0]).because(why).
			fix("Start it with v=DMARC1, put ; between the tags, and give p= none, quarantine or reject. Like: %s", firstDMARC)
	}
	return good("The policy at %s is %s.", name, policy)
}

// alignment asks whether DKIM and SPF vouch for the domain in From (RFC 7489
// §3.1). DKIM does whenever it verifies, since we sign as that very domain.
func (e *exam) alignment(ctx context.Context, d store.Domain, signs bool) []Finding {
	if d.ID == 0 {
		return nil
	}
	path := e.Name
	if d.ReturnPathVerified {
		path = d.ReturnPath
	}
	var lack Finding
	i := slices.IndexFunc(e.sources, isPublic)
	if organization(path) != organization(d.Name) {
		lack = finding(Warning, "SPF does not align, because mail returns to %s.", path).fix("Publish the return path's CNAME, then run: postwain domains verify %s", d.Name)
		if d.ReturnPath == "" {
			lack = lack.fix(`Give the domain a return path: PATCH /v1/domains/dom_%d with {"custom_return_path": "send"}`, d.ID)
		}
	} else if e.route.Relay != nil || i < 0 {
		if signs {
			return []Finding{good("DKIM aligns with %s. SPF depends on an address that is unknown here.", d.Name)}
		}
		return nil
	} else if v := e.judge(ctx, e.sources[i], path, d.Name); v.SPF != "pass" {
		lack = finding(Warning, "SPF gives %s for the return path %s.", v.SPF, path).fix("Mend the return path, or the SPF record of %s, as said above.", e.Name)
	} else if v.DMARC == "fail" {
		lack = finding(Warning, "SPF does not align, because the DMARC record has aspf=s and mail returns to %s.", path).fix("Remove aspf=s from the DMARC record.")
	}
	switch {
	case lack.Found == "" && signs:
		return []Finding{good("DKIM and SPF both align with %s.", d.Name)}
	case lack.Found == "":
		return []Finding{finding(Warning, "Only SPF aligns with %s.", d.Name).because("DMARC fails as soon as a message is forwarded.").fix("Mend the DKIM record, as said above.")}
	case signs:
		return []Finding{lack.because("DMARC rests on DKIM alone, and fails if a message is changed on its way.")}
	}
	lack.Level, lack.Fix = Problem, "Mend the DKIM record first. "+lack.Fix
	return []Finding{lack.because("DKIM does not pass either, so DMARC fails, and mail is refused or goes to spam.")}
}
