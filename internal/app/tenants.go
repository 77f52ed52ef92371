package app

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/tenant"
	"github.com/postwain/postwain/internal/zone"
	"github.com/postwain/postwain/internal/zone/builtin"
	"github.com/postwain/postwain/internal/zone/route53"
)

// Tenancy holds the flags about tenants and their providers.
type Tenancy struct {
	Partition      string        `placeholder:"NAME" help:"Tenants send from CONFIG.TENANT.PARTITION.ROOT. In dev and stage their servers are sandboxes unless asked otherwise."`
	MailRootDomain string        `placeholder:"NAME" help:"The ROOT of those names."`
	DNSProvider    string        `name:"dns-provider" placeholder:"URL" help:"Who publishes their records: route53://ZONE_ID, or builtin://ADDR to answer for PARTITION.ROOT here. Default: you do."`
	VerifyInterval time.Duration `placeholder:"D" default:"1m" help:"Wait between the five attempts to verify a tenant's DNS. Default: ${default}."`

	PostmarkURL          string   `name:"postmark-url" placeholder:"URL" default:"https://api.postmarkapp.com" help:"Base URL of Postmark's API. Default: ${default}."`
	PostmarkAccountToken string   `placeholder:"TOKEN" help:"Token of the Postmark account for tenants with the backend postmark. Set it in the environment, since any user can read a command line."`
	PostmarkEventsToken  string   `placeholder:"TOKEN" help:"Token with which Postmark posts to /v1/postmark-events for --relay postmark://. Tenants get their own."`
	PostmarkEventsFrom   []string `placeholder:"CIDR" help:"The only addresses that may post there. Default: any."`
}

// tenancy is what those flags mean, once they are checked.
type tenancy struct {
	root, zone  string
	route53     string // the id of a hosted zone
	builtinAddr string
	eventsFrom  []netip.Prefix
}

func (f Tenancy) check(hostname string) (t tenancy, err error) {
	if (f.Partition == "") != (f.MailRootDomain == "") {
		return t, errors.New("--partition and --mail-root-domain go together; give both or neither")
	} else if f.Partition != "" {
		if t.root, err = mail.NormalDomain(strings.TrimSuffix(f.MailRootDomain, ".")); err != nil {
			return t, fmt.Errorf("--mail-root-domain %q is not a domain name; write it like example.com", f.MailRootDomain)
		} else if !tenant.IsSlug(f.Partition) {
			return t, fmt.Errorf("--partition %q is not a label of a domain name; write it like prod", f.Partition)
		}
		t.zone = f.Partition + "." + t.root
	}
	if t.eventsFrom, err = parseRanges("--postmark-events-from", f.PostmarkEventsFrom); err != nil {
		return t, err
	}
	postmark, badURL := url.Parse(f.PostmarkURL)
	switch scheme, rest, _ := strings.Cut(f.DNSProvider, "://"); {
	case badURL != nil || !isWeb(postmark):
		err = errors.New("--postmark-url is not a web address; write it like https://api.postmarkapp.com")
	case f.VerifyInterval <= 0:
		err = errors.New("--verify-interval must be above zero; write it like 1m")
	case f.DNSProvider == "" || f.DNSProvider == "manual":
	case scheme == "route53" && rest != "":
		t.route53 = rest
	case scheme != "builtin" || rest == "":
		err = fmt.Errorf("--dns-provider %q is not known; write route53://ZONE_ID or builtin://0.0.0.0:53", f.DNSProvider)
	case t.zone == "":
		err = errors.New("--dns-provider builtin:// needs a zone to answer for; give --partition and --mail-root-domain")
	default:
		t.builtinAddr, err = rest, builtin.Config{Zone: t.zone, NameServer: hostname}.Check()
	}
	return t, err
}

// dnsProvider returns nil for none.
func (a *app) dnsProvider(ctx context.Context, s settings) (zone.Provider, error) {
	switch {
	case s.route53 != "":
		return route53.New(ctx, route53.Config{ZoneID: s.route53})
	case s.builtinAddr != "":
		a.nameServer = builtin.New(a.db, builtin.Config{Zone: s.zone, NameServer: s.hostname, Log: a.log})
		return a.nameServer, nil
	}
	return nil, nil
}

func (l *listeners) listenDNS(address string) (err error) {
	if address != "" {
		if l.dnsUDP, l.dnsTCP, err = builtin.Listen(address); err != nil {
			return fmt.Errorf("cannot answer DNS on %s (%w); free that port, grant CAP_NET_BIND_SERVICE, or choose another in --dns-provider", address, err)
		}
	}
	return nil
}
