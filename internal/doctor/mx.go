package doctor

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/netguard"
)

// exchangers returns the MX hosts of name, best first. The null MX of RFC 7505 is "".
func (e *exam) exchangers(ctx context.Context, name string) (hosts []string, _ error) {
	records, err := e.Resolver.MX(ctx, name)
	slices.SortStableFunc(records, func(a, b netguard.MX) int { return cmp.Compare(a.Preference, b.Preference) })
	for _, mx := range records {
		hosts = append(hosts, strings.TrimSuffix(mx.Host, "."))
	}
	return hosts, answered(err)
}

// comesHere checks that mail for name reaches this host.
func (e *exam) comesHere(ctx context.Context, name, why string) Finding {
	hosts, err := e.exchangers(ctx, name)
	if err != nil {
		return unanswered(err)
	}
	first := name // with no MX record, mail goes to the name's own address (RFC 5321 §5.1)
	if len(hosts) > 0 {
		first = hosts[0]
	}
	if first == e.Name || (len(e.Addresses) > 0 && first != "" && e.hasAddress(e.Addresses)(ctx, first)) {
		return good("Mail for %s comes to this host.", name)
	} else if len(hosts) > 0 {
		return finding(Problem, "Mail for %s goes to %s.%s", name, cmp.Or(first, "nobody"), relative(first, e.Name)).because(why).
			fix("Replace the MX records there with: %s. IN MX 10 %s.", name, e.Name)
	}
	f, ok := doubled(ctx, Problem, name, func(ctx context.Context, name string) bool {
		hosts, _ := e.exchangers(ctx, name) // it is only a guess at a cause
		return slices.Contains(hosts, e.Name)
	})
	if !ok {
		f = finding(Problem, "%s has no MX record.", name).fix("Publish: %s. IN MX 10 %s.", name, e.Name)
	}
	return f.because(why)
}

func (e *exam) hostMX(ctx context.Context) Finding {
	return e.comesHere(ctx, e.Name, "Bounces and complaints return to that name, so Postwain would not learn of them.")
}

// listener goes by the flag. A connection from inside would say nothing of the firewall.
func (e *exam) listener() Finding {
	host, port, err := net.SplitHostPort(e.SMTP)
	addr, _ := netip.ParseAddr(host) // a name, or none, is not loopback
	if err == nil && port == "25" && !addr.IsLoopback() && host != "localhost" {
		return good("--smtp is on port 25. Whether a firewall lets mail in cannot be seen from here.")
	}
	return finding(Warning, "--smtp is %s, and other servers send to port 25 of the public address.", cmp.Or(e.SMTP, "off")).
		because("Unless that port is forwarded, late bounces, complaints and replies do not arrive.").
		fix("Give --smtp :25, here and to postwain serve.")
}

func (e *exam) domainMX(ctx context.Context, d Domain) (found []Finding) {
	if !slices.Contains(d.Receives, d.Name) {
		found = append(found, e.takesReplies(ctx, d.Name))
	}
	for _, name := range d.Receives {
		found = append(found, e.comesHere(ctx, name, "Its inboxes in Postwain get no mail."))
	}
	return found
}

func (e *exam) takesReplies(ctx context.Context, name string) Finding {
	const why = "Replies bounce, and some receivers refuse mail from a domain that takes none."
	hosts, err := e.exchangers(ctx, name)
	if err != nil {
		return unanswered(err)
	} else if len(hosts) == 0 || hosts[0] == "" {
		return finding(Warning, "%s has no MX record that takes mail.", name).because(why).
			fix("Publish the MX records of your mailbox provider. Or add an inbox in Postwain, and publish: %s. IN MX 10 %s.", name, e.Name)
	}
	if addrs, err := e.addresses(ctx, hosts[0]); err != nil {
		return unanswered(err)
	} else if len(addrs) == 0 {
		return finding(Warning, "Mail for %s goes to %s, which has no address.", name, hosts[0]).because(why).
			fix("Correct the host in that MX record, and end it with a dot.")
	}
	return good("Replies go to %s.", hosts[0])
}
