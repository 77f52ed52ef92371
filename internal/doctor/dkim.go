package doctor

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
)

var publicKeyTag = regexp.MustCompile(`(?:^|;)p=([^;]*)`)

// dkim also reports whether receivers can verify the domain's mail now.
func (e *exam) dkim(ctx context.Context, d store.Domain) (found []Finding, signs bool) {
	if d.ID == 0 {
		return []Finding{finding(Problem, "%s is not a domain of this installation.", d.Name).
			because("It has no DKIM key, so no live server can send from it.").
			fix("Give the --data or --database of postwain serve, or run: postwain domains create %s", d.Name)}, false
	}
	signing := domain.Key(d, dkim.RSA, store.KeyActive).Selector
	for _, key := range d.Keys {
		if key.State == store.KeyRetired {
			continue
		}
		level, why := Problem, "Receivers cannot verify the domain's mail, and Postwain sends none from a domain that fails verification."
		if key.State == store.KeyPending && signing != "" {
			level, why = Warning, "This new key cannot start to sign. The present one goes on meanwhile."
		}
		f := settle(e.published(ctx, level, domain.DKIMRecord(d, key), key), d.Name, key.Verified, level, why)
		found, signs = append(found, f), signs || (key.Selector == signing && f.Level == OK)
	}
	return found, signs
}

// settle completes the finding about a record, which serves only once Postwain has verified it.
func settle(f Finding, name string, verified bool, level Level, why string) Finding {
	if f.Level == OK && !verified {
		f = finding(level, "%s Postwain has not verified it yet.", f.Found).fix("Run: postwain domains verify %s", name)
	}
	if f.Level != OK && f.Why == "" {
		f.Why = why
	}
	return f
}

func (e *exam) published(ctx context.Context, level Level, want domain.Record, key store.DKIMKey) Finding {
	isRight := func(text string) bool { return dkim.Algorithm(key.Algorithm).Publishes(text, key.Public) }
	// What a wildcard record answers for this name is no attempt at the key.
	values, err := e.texts(ctx, want.Name, func(text string) bool { return !isSPF(text) })
	switch right := slices.ContainsFunc(values, isRight); {
	case err != nil:
		return unanswered(err)
	case right && len(values) == 1:
		return good("The key at %s is right.", want.Name)
	case right:
		return finding(level, "There are %d TXT records at %s, and receivers may take any (RFC 6376 §3.6.2.2).", len(values), want.Name).
			fix("Remove all but this one: %s", want.Value)
	}
	if f, ok := doubled(ctx, level, want.Name, e.hasText(func(text string) bool { return strings.Contains(text, key.Public[:len(key.Public)/4]) })); ok {
		return f
	} else if len(values) == 0 {
		return finding(level, "There is no TXT record at %s.", want.Name).fix("Publish one with this value: %s", want.Value)
	}
	const replace = "Replace what is there with one TXT record of this value: %s"
	const inStrings = "A string holds 255 characters. If your DNS panel does not split a longer value itself, enter one TXT record as: %s"
	squeezed := strings.Join(strings.Fields(values[0]), "")
	var got string
	if tag := publicKeyTag.FindStringSubmatch(squeezed); tag != nil {
		got = tag[1]
	}
	switch {
	case len(values) > 1 && (isRight(values[0]+values[1]) || isRight(values[1]+values[0])):
		return finding(level, "The key at %s is split over two records.", want.Name).fix(inStrings, quoted(want.Value))
	case strings.ContainsAny(squeezed, `"\“”`):
		return finding(level, "The value at %s has quotes or backslashes in it.", want.Name).fix(replace, want.Value)
	case got == key.Public:
		return finding(level, "The record at %s has the right key, but its other tags rule it out.", want.Name).fix(replace, want.Value)
	case got != "" && strings.HasPrefix(key.Public, got):
		return finding(level, "The key at %s is truncated: it has %d of %d characters.", want.Name, len(got), len(key.Public)).fix(inStrings, quoted(want.Value))
	}
	return finding(level, "The record at %s does not hold this domain's key.", want.Name).fix(replace, want.Value)
}

// quoted writes a TXT value as a zone file does (RFC 1035 §3.3).
func quoted(value string) string {
	var pieces []string
	for piece := range slices.Chunk([]byte(value), 255) {
		pieces = append(pieces, `"`+string(piece)+`"`)
	}
	return strings.Join(pieces, " ")
}
