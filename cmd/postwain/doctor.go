package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/doctor"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

type doctorCommand struct {
	Domain string       `arg:"" optional:"" help:"The sending domain to check, beside the host. Default: all."`
	IP     []netip.Addr `name:"ip" placeholder:"ADDR" help:"Public addresses of this host. Default: those of its interfaces, or else the A records of its name."`
	Probe  string       `placeholder:"DOMAIN" default:"gmail.com" help:"Whose mail server to greet, to see that mail can leave. Nothing is sent. Default: ${default}."`
	Strict bool         `env:"-" help:"Fail for warnings too."`
	output

	DNS       string `name:"dns" placeholder:"ADDR" help:"Resolver for every lookup. Default: the system's."`
	MXPort    uint16 `name:"mx-port" placeholder:"N" default:"25" help:"Port of remote MX hosts. Default: ${default}."`
	SMTP      string `name:"smtp" placeholder:"ADDR" default:"127.0.0.1:2525" help:"As given to postwain serve."`
	TLSCert   string `name:"tls-cert" placeholder:"FILE" help:"As given to postwain serve."`
	TLSKey    string `name:"tls-key" placeholder:"FILE" help:"As given to postwain serve."`
	ACME      string `name:"acme" placeholder:"URL" help:"As given to postwain serve."`
	PublicURL string `name:"public-url" placeholder:"URL" help:"As given to postwain serve."`
	app.Relays
}

func (doctorCommand) Help() string {
	return `Run it on the host, with the settings of postwain serve. It changes nothing.
The status is 3 if it finds a problem. Examples:

  postwain doctor --config /etc/postwain/postwain.yaml
  postwain doctor --hostname mail.example.com --smtp :25
  postwain doctor example.com --hostname mail.example.com --dns 9.9.9.9
  postwain doctor --json | jq '.[] | select(.level != "ok")'`
}

func (c doctorCommand) Run(i app.Installation) error {
	host, err := c.host(i)
	if err != nil {
		return exitError{exitUsage, err}
	}
	name := ""
	if c.Domain != "" {
		if name, err = mail.NormalDomain(strings.TrimSuffix(c.Domain, ".")); err != nil || !strings.Contains(name, ".") {
			return exitWith(exitUsage, "%q is not a domain; write it like example.com", c.Domain)
		}
	}
	var domains []doctor.Domain
	err = i.WithDatabase(func(ctx context.Context, db *store.DB) (err error) {
		domains, err = doctor.Domains(db.Read(ctx), name)
		return err
	})
	if errors.Is(err, app.ErrNoDatabase) { // the host can be checked before the first run
		output{}.note("postwain: no domain is known, because %v", err)
	} else if err != nil {
		return err
	}
	if name != "" && len(domains) == 0 {
		domains = []doctor.Domain{{Domain: store.Domain{Name: name}}}
	}
	return c.report(doctor.Examine(context.Background(), host, domains))
}

func (c doctorCommand) host(i app.Installation) (h doctor.Host, err error) {
	h = doctor.Host{MXPort: c.MXPort, SMTP: c.SMTP, CertFile: c.TLSCert, KeyFile: c.TLSKey, ACME: c.ACME, PublicURL: c.PublicURL, Data: i.Data}
	if c.DNS, err = app.ResolverAddress(c.DNS); err != nil {
		return h, err
	}
	h.Resolver = netguard.NewResolver(c.DNS)
	if len(c.IP) == 0 {
		c.IP = publicAddresses()
	}
	for _, addr := range c.IP {
		h.Addresses = append(h.Addresses, addr.Unmap().WithZone(""))
	}
	if h.Probe, err = mail.NormalDomain(strings.TrimSuffix(c.Probe, ".")); err != nil {
		return h, fmt.Errorf("--probe %q is not a domain; write it like gmail.com", c.Probe)
	}
	if h.Name, err = i.HostnameOrDefault(); err == nil {
		h.Plan, err = i.Plan(c.Relays)
	}
	return h, err
}

func (c doctorCommand) report(findings []doctor.Finding) error {
	var text strings.Builder
	count := map[doctor.Level]int{}
	for n, f := range findings {
		if n == 0 || f.Subject != findings[n-1].Subject {
			fmt.Fprintf(&text, "\n%s\n", f.Subject)
		}
		if count[f.Level]++; f.Level == doctor.OK {
			fmt.Fprintf(&text, "  %-8s %-12s %s\n", f.Level, f.Check, f.Found)
		} else {
			fmt.Fprintf(&text, "  %-8s %-12s %s\n%23s %s\n%23s %s\n", strings.ToUpper(string(f.Level)), f.Check, f.Found, "Why:", f.Why, "Fix:", f.Fix)
		}
	}
	if err := c.print(findings, strings.TrimPrefix(text.String(), "\n")); err != nil {
		return err
	}
	summary := fmt.Sprintf("found %s and %s", counted(count[doctor.Problem], "problem"), counted(count[doctor.Warning], "warning"))
	if count[doctor.Problem] > 0 || (c.Strict && count[doctor.Warning] > 0) {
		return exitWith(exitNotReady, "%s; do what each Fix says, wait for DNS to catch up, and run this again", summary)
	}
	c.note("The doctor %s.", summary)
	return nil
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
