package doctor

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/inbound/checks"
)

func isSPF(text string) bool {
	version, _, _ := strings.Cut(text, " ")
	return strings.EqualFold(version, "v=spf1") // RFC 7208 §4.5
}

// judge returns what a receiver makes of an unsigned message from one of our addresses.
func (e *exam) judge(ctx context.Context, s routing.Source, returnPath, author string) checks.Verdicts {
	message := "From: doctor@" + author + "\r\n\r\n"
	return e.receiver.Check(ctx, checks.Envelope{IP: s.Address, Helo: s.EHLO, From: "doctor@" + returnPath},
		io.NewSectionReader(strings.NewReader(message), 0, int64(len(message))))
}

// merge makes one record of several, with more terms in front. It ends as the first that has an end.
func merge(records []string, more ...string) string {
	terms, end := append([]string{"v=spf1"}, more...), ""
	for _, record := range records {
		for _, term := range strings.Fields(strings.ToLower(record))[1:] {
			if target, ok := strings.CutPrefix(term, "redirect="); ok {
				term = "include:" + target // an all at the end would silence it (RFC 7208 §6.1)
			}
			if isAll := strings.TrimLeft(term, "+-~?") == "all"; isAll && end == "" && !allowsAll(term) {
				end = term
			} else if !isAll && !slices.Contains(terms, term) {
				terms = append(terms, term)
			}
		}
	}
	if end == "" {
		end = "~all"
	}
	return strings.Join(append(terms, end), " ")
}

func allowsAll(term string) bool { return strings.EqualFold(strings.TrimPrefix(term, "+"), "all") }

// faultOf finds what is wrong with the SPF records at name, whoever sends.
func faultOf(name string, records []string) (Finding, bool) {
	switch {
	case len(records) > 1:
		return finding(Problem, "%s has %d SPF records.", name, len(records)).
			because("With more than one, SPF fails for all mail that returns to this name (RFC 7208 §4.5).").
			fix("Replace them with this one TXT record: %s", merge(records)), true
	case len(records) == 1 && slices.ContainsFunc(strings.Fields(records[0]), allowsAll):
		return finding(Warning, "The SPF record of %s lets the whole internet send.", name).
			because("Anyone can pass as you, and filters distrust such a record.").
			fix("List your real senders, and end it with ~all: %s", merge(records)), true
	}
	return Finding{}, false
}

// hostSPF checks the record that every return path inherits.
func (e *exam) hostSPF(ctx context.Context) Finding {
	const why = "Every return path uses this record, so SPF does not pass for any mail, and Gmail and Yahoo expect it to."
	records, err := e.texts(ctx, e.Name, isSPF)
	if err != nil {
		return unanswered(err)
	} else if f, ok := faultOf(e.Name, records); ok {
		return f
	}
	var missing []string
	for _, s := range e.sources {
		if isPrivate(s.Address) {
			continue // receivers see another
		}
		switch e.judge(ctx, s, e.Name, e.Name).SPF {
		case "pass":
		case "temperror":
			return unanswered(errors.New("a lookup for the SPF record of " + e.Name + " failed"))
		case "permerror":
			return finding(Problem, "The SPF record of %s cannot be evaluated: %s", e.Name, list(records)).because(why).
				fix("Look for a mistyped term, an include: of a name with no SPF record, or more than 10 lookups. Direct mail needs only: %s", merge(nil, e.terms()...))
		default:
			missing = append(missing, term(s))
		}
	}
	switch {
	case len(records) == 0:
		f, ok := doubled(ctx, Problem, e.Name, e.hasText(isSPF))
		if !ok {
			f = finding(Problem, "%s has no SPF record.", e.Name).fix("Publish a TXT record there: %s", merge(nil, e.terms()...))
		}
		return f.because(why)
	case len(missing) > 0:
		return finding(Problem, "The SPF record of %s does not allow %s.", e.Name, list(missing)).because(why).
			fix("Change it to: %s", merge(records, missing...))
	case e.route.Relay != nil && !namesOthers(records[0]):
		return finding(Warning, "The SPF record of %s does not seem to name the relay.", e.Name).because(why).
			fix("Add what the relay's provider gives you: %s", merge(records, relayTerm))
	case e.route.Relay != nil || !slices.ContainsFunc(e.sources, isPublic):
		return good("%s has one SPF record. The address that receivers see is unknown here, so it was not evaluated.", e.Name)
	}
	return good("The SPF record of %s allows this host.", e.Name)
}

const relayTerm = "include:<the relay's SPF domain>"

// terms returns what the host's record needs.
func (e *exam) terms() []string {
	terms := []string{"a:" + e.Name}
	for _, s := range e.sources {
		if s.EHLO != e.Name && isPublic(s) {
			terms = append(terms, term(s))
		}
	}
	if e.route.Relay != nil {
		terms = append(terms, relayTerm)
	}
	return terms
}

func isPublic(s routing.Source) bool { return !isPrivate(s.Address) }

func term(s routing.Source) string {
	if s.Address.Is4() {
		return "ip4:" + s.Address.String()
	}
	return "ip6:" + s.Address.String()
}

func namesOthers(record string) bool {
	record = strings.ToLower(record)
	return slices.ContainsFunc([]string{"include:", "redirect=", "ip4:", "ip6:"}, func(t string) bool { return strings.Contains(record, t) })
}

// domainSPF asks nothing of the domain's own record, since our mail never
// returns to that name. But people add a second one for each new service.
func (e *exam) domainSPF(ctx context.Context, name string) Finding {
	records, err := e.texts(ctx, name, isSPF)
	if err != nil {
		return unanswered(err)
	} else if f, ok := faultOf(name, records); ok {
		return f
	}
	return good("%s needs no SPF record for Postwain, and has none that conflict.", name)
}
