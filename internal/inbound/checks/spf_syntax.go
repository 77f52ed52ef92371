package checks

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// The grammar of RFC 7208 §12, without the macro letters c, r and t, which are
// for the text of an explanation only (§7.2).
const (
	macroExpand = `(?:%\{[slodiphv](?:0*[1-9]\d*)?r?[-.+,/_=]*\}|%[%_-])`
	macroString = `(?:` + macroExpand + `|[!-$&-~])*`
	topLabel    = `(?:[a-z\d]*[a-z][a-z\d]*|[a-z\d]+-[a-z\d-]*[a-z\d])`
	domainSpec  = `(` + macroString + `(?:\.` + topLabel + `\.?|` + macroExpand + `))`
	dualCIDR    = `(?:/(?:[12]?\d|3[0-2]))?(?://(?:[1-9]?\d|1[01]\d|12[0-8]))?`
	qualifier   = `[-+?~]?`
)

var (
	// In namingTerms the one group is the domain.
	namingTerms = []*regexp.Regexp{
		whole(qualifier + `(?:include|exists):` + domainSpec),
		whole(qualifier + `(?:a|mx)(?::` + domainSpec + `)?` + dualCIDR),
		whole(qualifier + `ptr(?::` + domainSpec + `)?`),
		whole(`(?:redirect|exp)=` + domainSpec),
	}
	allTerm     = whole(qualifier + `all`)
	networkTerm = whole(qualifier + `ip([46]):([\da-f:./]+)`)
	modifier    = whole(`([a-z][\w.-]*)=` + macroString)
)

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?i)^` + pattern + `$`) }

// checkTerms returns the terms of a record as the library needs them. A syntax
// error anywhere spoils the record (RFC 7208 §4.6), whereas the library reads
// only as far as the first match, and takes anything for a domain.
func checkTerms(record string) (string, error) {
	terms := strings.FieldsFunc(record, func(r rune) bool { return r == ' ' })
	seen := map[string]bool{}
	for i, term := range terms {
		checked, valid := checkNamingTerm(term)
		if parts := modifier.FindStringSubmatch(term); parts == nil {
			valid = valid || allTerm.MatchString(term) || isNetwork(term)
		} else if name := strings.ToLower(parts[1]); name == "redirect" || name == "exp" {
			valid = valid && !seen[name] // each at most once (§6)
			seen[name] = true
		} else {
			valid = true // an unknown modifier is ignored (§6)
		}
		if !valid || !mail.IsASCII(term) {
			return "", fmt.Errorf("malformed SPF term %q", term)
		}
		terms[i] = checked
	}
	return strings.Join(terms, " "), nil
}

// checkNamingTerm reports whether term is one of those that can name a domain,
// and hides the slashes in that domain.
func checkNamingTerm(term string) (string, bool) {
	for _, pattern := range namingTerms {
		if at := pattern.FindStringSubmatchIndex(term); at != nil {
			if from, to := at[2], at[3]; from >= 0 {
				term = term[:from] + strings.ReplaceAll(term[from:to], "/", hiddenSlash) + term[to:]
			}
			return term, true
		}
	}
	return term, false
}

func isNetwork(term string) bool {
	parts := networkTerm.FindStringSubmatch(term)
	if parts == nil {
		return false
	}
	family, network := parts[1], parts[2]
	if !strings.Contains(network, "/") {
		network += "/0" // any length will do to check the address
	}
	prefix, err := netip.ParsePrefix(network)
	return err == nil && prefix.Addr().Is4() == (family == "4")
}
