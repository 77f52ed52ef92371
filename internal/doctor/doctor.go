// Package doctor looks for what would keep an installation's mail from
// arriving. It changes nothing and sends no mail. Every lookup goes through
// the resolver that it is given, and a question that DNS leaves unanswered is
// a finding, never a pass.
package doctor

import (
	"context"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

const domainsAtOnce = 8

// Level is how much a finding matters.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Warning Level = "warning" // mail flows, but worse than it could, or not for long
	Problem Level = "problem" // mail is refused or lost, or a record is void
)

// Finding is one result. Unless it is OK, it has a Why and a Fix.
type Finding struct {
	Subject string `json:"subject"` // the host's name, or a domain
	Check   string `json:"check"`
	Level   Level  `json:"level"`
	Found   string `json:"found"`
	Why     string `json:"why,omitempty"`
	Fix     string `json:"fix,omitempty"`
}

// Host is an installation, as the flags of postwain serve describe it.
type Host struct {
	Resolver  *netguard.Resolver
	Name      string
	Addresses []netip.Addr // the public ones that are known, pools aside
	Plan      *routing.Plan
	MXPort    uint16
	Probe     string // a domain whose MX tells whether mail can leave
	SMTP      string // where our own MX listens

	CertFile, KeyFile string
	ACME              string // the URL of a directory
	PublicURL         string
	Roots             *x509.CertPool // nil: the system's
	Data              string
}

// Domain is a sending domain. With no ID, it is a name that nobody has added.
type Domain struct {
	store.Domain
	Tenant   int64    // set if it is a tenant's, and known only to Postmark
	Receives []string // the names at or below it that have inboxes
}

// exam is one run.
type exam struct {
	Host
	route    routing.Route    // of ordinary mail
	sources  []routing.Source // what receivers see it come from, relays aside
	receiver *checks.Checker  // judges our mail as we judge that of others
}

// Examine returns the findings for the host, and then for each domain in turn.
func Examine(ctx context.Context, h Host, domains []Domain) []Finding {
	e := &exam{Host: h, route: h.Plan.Route(0, account.Outbound, h.Probe), receiver: checks.New(h.Resolver, h.Name, nil, slog.Default())}
	defer e.receiver.Close()
	local := func() []Finding {
		return slices.Concat(as("certificate", e.certificates(ctx)...), as("disk", disk(h.Data)))
	}

	published, err := e.addresses(ctx, h.Name)
	if err != nil {
		if _, err := h.Resolver.MX(ctx, h.Probe); answered(err) != nil { // each further lookup would only wait to say the same
			return about(h.Name, as("dns", unanswered(err)), local())
		}
	}
	e.findSources(published)
	found := make([][]Finding, 1+len(domains))
	var work errgroup.Group
	work.SetLimit(domainsAtOnce)
	work.Go(func() error {
		found[0] = about(h.Name, as("outbound", e.outbound(ctx)...), e.hostRecords(ctx), local())
		return nil
	})
	for i, d := range domains {
		work.Go(func() error {
			found[1+i] = e.domain(ctx, d)
			return nil
		})
	}
	_ = work.Wait() // a failure is a finding
	return slices.Concat(found...)
}

func (e *exam) domain(ctx context.Context, d Domain) []Finding {
	if d.Tenant != 0 {
		theirs := good("Postmark signs this tenant's mail, so its key and return path are not checked here. GET /v1/tenants/%s has Postmark's verdict.", ids.Tenant.FormatNumber(d.Tenant))
		return about(d.Name, as("dkim", theirs), as("dmarc", e.dmarc(ctx, d.Name)))
	}
	dkim, signs := e.dkim(ctx, d.Domain)
	if !e.hasPublicName() || e.viaPostmark() { // any fix to the other records would point them at the wrong name
		return about(d.Name, as("dkim", dkim...), as("spf", e.domainSPF(ctx, d.Name)), as("dmarc", e.dmarc(ctx, d.Name)))
	}
	return about(d.Name,
		as("dkim", dkim...),
		as("return-path", e.returnPath(ctx, d.Domain)...),
		as("tracking", e.trackingHost(ctx, d.Domain)...),
		as("spf", e.domainSPF(ctx, d.Name)),
		as("dmarc", e.dmarc(ctx, d.Name)),
		as("alignment", e.alignment(ctx, d.Domain, signs)...),
		as("mx", e.domainMX(ctx, d)...))
}

// viaPostmark means that mail returns to Postmark, and not to this host.
func (e *exam) viaPostmark() bool { return e.route.Relay != nil && e.route.Relay.PostmarkToken != "" }

func as(check string, found ...Finding) []Finding {
	for i := range found {
		found[i].Check = check
	}
	return found
}

// about also makes what DNS and other servers said safe to print.
func about(subject string, groups ...[]Finding) []Finding {
	found := slices.Concat(groups...)
	for i, f := range found {
		found[i].Subject, found[i].Found, found[i].Fix = subject, mail.Printable(f.Found), mail.Printable(f.Fix)
	}
	return found
}

func good(format string, args ...any) Finding { return finding(OK, format, args...) }

func finding(level Level, format string, args ...any) Finding {
	return Finding{Level: level, Found: fmt.Sprintf(format, args...)}
}

func (f Finding) because(why string) Finding {
	f.Why = why
	return f
}

func (f Finding) fix(format string, args ...any) Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

func list[T any](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return strings.Join(words, ", ")
}
