package doctor

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/delivery/routing"
)

func isPrivate(a netip.Addr) bool {
	return !a.IsGlobalUnicast() || a.IsPrivate()
}

// findSources takes the host's A records on trust where it knows no IPv4
// address of its own, as behind NAT.
func (e *exam) findSources(published []netip.Addr) {
	if !slices.ContainsFunc(e.Addresses, netip.Addr.Is4) {
		e.Addresses = slices.Concat(e.Addresses, slices.DeleteFunc(published, func(a netip.Addr) bool { return !a.Is4() || isPrivate(a) }))
	}
	e.sources = e.Plan.Sources()
	if e.route.Relay != nil || e.route.Pool != nil {
		return
	}
	for _, addr := range e.Addresses {
		if !slices.ContainsFunc(e.sources, func(s routing.Source) bool { return s.Address == addr }) {
			e.sources = append(e.sources, routing.Source{Address: addr, EHLO: e.Name})
		}
	}
}

// hasPublicName rules out the names that machines have until someone gives them one.
func (e *exam) hasPublicName() bool {
	dot := strings.LastIndexByte(e.Name, '.')
	return dot >= 0 && !slices.Contains([]string{"local", "localdomain", "internal", "lan"}, e.Name[dot+1:])
}

func (e *exam) hostRecords(ctx context.Context) []Finding {
	if e.viaPostmark() && len(e.sources) == 0 {
		return nil
	} else if !e.hasPublicName() {
		return as("forward-dns", finding(Problem, "The host's name, %s, is not a public one.", e.Name).
			because("Receivers distrust it, and no bounce can find its way back.").
			fix("Give --hostname mail.example.com, here and to postwain serve."))
	}
	own := slices.DeleteFunc(slices.Clone(e.Addresses), func(a netip.Addr) bool {
		return slices.ContainsFunc(e.sources, func(s routing.Source) bool { return s.Address == a && s.EHLO != e.Name })
	})
	forward := []Finding{e.forward(ctx, e.Name, own)}
	var reverse []Finding
	for _, s := range e.sources {
		if !slices.Contains(own, s.Address) {
			forward = append(forward, e.forward(ctx, s.EHLO, []netip.Addr{s.Address}))
		}
		reverse = append(reverse, e.reverse(ctx, s))
	}
	return slices.Concat(as("forward-dns", forward...), as("reverse-dns", reverse...), as("spf", e.hostSPF(ctx)), as("mx", e.hostMX(ctx), e.listener()))
}

func (e *exam) forward(ctx context.Context, name string, wanted []netip.Addr) Finding {
	const why = "Receivers refuse mail from a server whose name does not lead back to it."
	published, err := e.addresses(ctx, name)
	if err != nil {
		return unanswered(err)
	}
	if len(published) == 0 {
		if f, ok := doubled(ctx, Problem, name, e.hasAddress(wanted)); ok {
			return f.because(why)
		}
	}
	if i := slices.IndexFunc(published, isPrivate); i >= 0 {
		return finding(Problem, "%s has the private address %s.", name, published[i]).because(why).
			fix("Replace it with the public address. If only your own network gets this answer, run this with the --dns of a public resolver.")
	}
	for _, addr := range wanted {
		if !slices.Contains(published, addr) {
			kind := "AAAA"
			if addr.Is4() {
				kind = "A"
			}
			return finding(Problem, "%s does not lead to this host's address %s.", name, addr).because(why).
				fix("Publish this, with any proxy of your DNS provider turned off: %s. IN %s %s", name, kind, addr)
		}
	}
	if len(published) == 0 {
		return finding(Problem, "%s has no address.", name).because(why).
			fix("Publish an A record there with this host's public address.")
	}
	return good("%s leads to %s.", name, list(published))
}

// hasAddress is for doubled. It looks for our own, since a wildcard record answers for any name.
func (e *exam) hasAddress(own []netip.Addr) func(context.Context, string) bool {
	return func(ctx context.Context, name string) bool {
		found, _ := e.addresses(ctx, name) // it is only a guess at a cause
		return slices.ContainsFunc(found, func(a netip.Addr) bool { return len(own) == 0 || slices.Contains(own, a) })
	}
}

func (e *exam) reverse(ctx context.Context, s routing.Source) Finding {
	if isPrivate(s.Address) {
		return finding(Warning, "Mail leaves from the private address %s, so its public one is unknown.", s.Address).
			because("The reverse DNS that receivers see could not be checked.").
			fix("Make sure that the PTR record of the public address is %s.", s.EHLO)
	}
	names, err := e.Resolver.PTR(ctx, s.Address)
	var f Finding
	switch {
	case answered(err) != nil:
		return unanswered(err)
	case slices.Contains(names, s.EHLO+"."):
		return good("%s leads back to %s.", s.Address, s.EHLO)
	case len(names) == 0:
		f = finding(Problem, "%s has no PTR record.", s.Address).because("Gmail and Yahoo refuse mail from an address without one.")
	case e.hasAddress([]netip.Addr{s.Address})(ctx, names[0]):
		f = finding(Warning, "The PTR record of %s is %s, not %s.", s.Address, strings.TrimSuffix(names[0], "."), s.EHLO).
			because("Spam filters count it against a server whose two names differ.")
	default:
		f = finding(Problem, "The PTR record of %s is %s, which does not lead back to it.", s.Address, strings.TrimSuffix(names[0], ".")).
			because("Receivers treat that as no PTR record, and many refuse the mail.")
	}
	return f.fix("Ask whoever gives you the address to set its reverse DNS to: %s", s.EHLO)
}
