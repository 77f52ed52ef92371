package doctor

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/netguard"
)

// answered takes "no such name" for the answer that it is.
func answered(err error) error {
	if errors.Is(err, netguard.ErrNoSuchDomain) {
		return nil
	}
	return err
}

func unanswered(err error) Finding {
	return finding(Problem, "DNS gave no answer (%v).", err).
		because("This could not be checked, and mail waits while DNS fails.").
		fix("Check the resolver (--dns), and the zone's name servers and DNSSEC. Then run this again.")
}

func (e *exam) texts(ctx context.Context, name string, wanted func(string) bool) ([]string, error) {
	all, err := e.Resolver.TXT(ctx, name)
	return slices.DeleteFunc(all, func(text string) bool { return !wanted(text) }), answered(err)
}

// addresses asks DNS alone. A line in /etc/hosts convinces no receiver.
func (e *exam) addresses(ctx context.Context, name string) ([]netip.Addr, error) {
	v4, err := e.Resolver.A(ctx, name)
	if answered(err) != nil {
		return nil, err
	}
	v6, err := e.Resolver.AAAA(ctx, name)
	return append(v4, v6...), answered(err)
}

// doubled finds a record that landed at name.zone, because a DNS panel added
// the zone to a name that was typed whole. It returns the finding, if so.
func doubled(ctx context.Context, level Level, name string, holds func(ctx context.Context, name string) bool) (Finding, bool) {
	for zone := name; strings.Contains(zone, "."); _, zone, _ = strings.Cut(zone, ".") {
		if wrong := name + "." + zone; len(wrong) <= 253 && holds(ctx, wrong) {
			short := strings.TrimSuffix(strings.TrimSuffix(name, zone), ".")
			if short == "" {
				short = "@"
			}
			return finding(level, "The record is at %s, with the zone's name doubled.", wrong).
				fix("Your DNS panel adds %s by itself. Change the record's name to: %s", zone, short), true
		}
	}
	return Finding{}, false
}

// hasText is for doubled.
func (e *exam) hasText(wanted func(string) bool) func(context.Context, string) bool {
	return func(ctx context.Context, name string) bool {
		found, _ := e.texts(ctx, name, wanted) // it is only a guess at a cause
		return len(found) > 0
	}
}

// relative explains a target to which a zone file added its own name, for want of a final dot.
func relative(target, wanted string) string {
	if strings.HasPrefix(target, wanted+".") {
		return " The zone's name was added to it, because it lacks a final dot."
	}
	return ""
}
