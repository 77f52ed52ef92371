package routing

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/mail"
)

const maxConnections = 500

// file is the routes file as it is written.
type file struct {
	Relays    map[string]relayEntry    `yaml:"relays"`
	Pools     map[string][]Source      `yaml:"pools"`
	Providers map[string]providerEntry `yaml:"providers"`
	Routes    []rule                   `yaml:"routes"`
}

type limitsEntry struct {
	Connections           *int     `yaml:"connections"`
	MessagesPerConnection *int     `yaml:"messages_per_connection"`
	Rate                  *float64 `yaml:"rate"`
}

type relayEntry struct {
	URL    string      `yaml:"url"`
	Limits limitsEntry `yaml:",inline"`
}

type providerEntry struct {
	MX     []string    `yaml:"mx"`
	Limits limitsEntry `yaml:",inline"`
}

// New makes a Plan from the text of a routes file, and the URLs of --relay and
// --fallback-relay. Each may be empty. An error names the place and the fix.
func New(text []byte, relayURL, fallbackURL string) (*Plan, error) {
	p := &Plan{relays: map[string]*Relay{}, pools: map[string]*Pool{}, limits: map[string]Limits{}, providers: map[string]string{}}
	for _, flag := range []struct{ flag, name, url string }{{"--relay", defaultName, relayURL}, {"--fallback-relay", "fallback", fallbackURL}} {
		if flag.url != "" {
			var err error
			if p.relays[flag.name], err = parseRelay(flag.name, flag.url); err != nil {
				return nil, fmt.Errorf("%s %w", flag.flag, err)
			}
		}
	}
	f, err := decode(text)
	for _, add := range []func(file) error{p.addRelays, p.addPools, p.addProviders, p.addRules} {
		if err == nil {
			err = add(f)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("in the --routes file, %w", err)
	}
	return p, nil
}

// The library's errors quote the start of a value, which may be a password.
var quotedValue = regexp.MustCompile("`[^`]*`")

func decode(text []byte) (f file, _ error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	err := decoder.Decode(&f)
	if err == nil && !errors.Is(decoder.Decode(new(file)), io.EOF) {
		return f, errors.New("a second document follows ---; join the two")
	} else if err != nil && !errors.Is(err, io.EOF) {
		return f, fmt.Errorf("%s; mend the YAML, and save it as UTF-8", quotedValue.ReplaceAllString(err.Error(), "value"))
	}
	return f, nil
}

var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]*$`)

// each visits the entries of a section in order, so that the same file always gives the same error.
func each[T any](section string, entries map[string]T, add func(name string, entry T) error) error {
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		if !validName.MatchString(name) || name == direct || name == none {
			return fmt.Errorf("%s has the name %q; use lower-case letters, digits, dots and dashes, and neither %s nor %s", section, name, direct, none)
		}
		if err := add(name, entries[name]); err != nil {
			return fmt.Errorf("%s.%s %w", section, name, err)
		}
	}
	return nil
}

func (e limitsEntry) over(l Limits) (Limits, error) {
	if e.Connections != nil {
		l.Connections = *e.Connections
	}
	if e.MessagesPerConnection != nil {
		l.MessagesPerConnection = *e.MessagesPerConnection
	}
	if e.Rate != nil {
		l.Rate = *e.Rate
	}
	if l.Connections < 1 || l.Connections > maxConnections || l.MessagesPerConnection < 1 || l.Rate < 0 || math.IsNaN(l.Rate) || math.IsInf(l.Rate, 0) {
		return l, fmt.Errorf("needs connections from 1 to %d, messages_per_connection from 1, and a rate from 0 (no cap)", maxConnections)
	}
	return l, nil
}

func (p *Plan) addRelays(f file) error {
	return each("relays", f.Relays, func(name string, e relayEntry) (err error) {
		if p.relays[name] != nil && e.URL != "" {
			return errors.New("is given by a flag too; leave out one of the two URLs")
		} else if p.relays[name] == nil {
			if p.relays[name], err = parseRelay(name, e.URL); err != nil {
				return fmt.Errorf("needs a url, which %w", err)
			}
		}
		p.relays[name].Limits, err = e.Limits.over(relayLimits)
		return err
	})
}

func (p *Plan) addPools(f file) error {
	return each("pools", f.Pools, func(name string, sources []Source) error {
		if len(sources) == 0 {
			return errors.New("is empty; list its addresses")
		}
		pool := &Pool{Name: name}
		p.pools[name] = pool
		for _, s := range sources {
			ehlo, err := mail.NormalDomain(strings.TrimSuffix(s.EHLO, "."))
			s.Address, s.EHLO = s.Address.Unmap(), ehlo
			switch {
			case !s.Address.IsValid() || s.Address.IsUnspecified() || err != nil:
				return errors.New("needs for each entry an address of this machine, and as ehlo the name in its PTR record")
			case slices.ContainsFunc(p.Sources(), func(other Source) bool { return other.Address == s.Address }):
				return fmt.Errorf("lists %s, which is listed already; an address belongs to one pool", s.Address)
			case slices.ContainsFunc(s.WarmUp, func(most int) bool { return most < 1 }):
				return errors.New("needs in warm_up a number above 0 for each day")
			}
			pool.Sources = append(pool.Sources, s)
		}
		return nil
	})
}

func (p *Plan) addProviders(f file) error {
	base, err := f.Providers[defaultName].Limits.over(defaultLimits)
	if err != nil {
		return fmt.Errorf("providers.%s %w", defaultName, err)
	}
	p.limits[defaultName] = base
	for _, known := range knownProviders {
		p.limits[known.name] = known.limits.over(base)
		for _, suffix := range known.mx {
			p.providers[suffix] = known.name
		}
	}
	return each("providers", f.Providers, func(name string, e providerEntry) error {
		if _, known := p.limits[name]; !known && len(e.MX) == 0 {
			return errors.New("is not built in, so it needs mx: the domains of its MX hosts")
		}
		for _, given := range e.MX {
			suffix, err := mail.NormalDomain(strings.Trim(given, "*."))
			if err != nil {
				return fmt.Errorf("has %q in mx; write a domain like mailhost.example", given)
			}
			p.providers[suffix] = name
		}
		p.limits[name], err = e.Limits.over(p.ProviderLimits(name))
		return err
	})
}

func (p *Plan) addRules(f file) error {
	for i, r := range f.Routes {
		if err := p.checkRule(&r); err != nil {
			return fmt.Errorf("route %d %w", i+1, err)
		}
		p.rules = append(p.rules, r)
	}
	p.rules = append(p.rules, rule{Via: defaultName, Fallback: "fallback", Pool: defaultName, RequireTLS: new(false)})
	return nil
}

func (p *Plan) checkRule(r *rule) error {
	if r.Domain != "" {
		given := strings.TrimPrefix(r.Domain, "*")
		name, subdomains := strings.CutPrefix(given, ".")
		domain, err := mail.NormalDomain(name)
		if err != nil || (!subdomains && given != r.Domain) {
			return fmt.Errorf("has the domain %q; write it like example.com, or .example.com for its subdomains", r.Domain)
		}
		if r.Domain = domain; subdomains {
			r.Domain = "." + domain
		}
	}
	switch {
	case r.Stream != "" && !account.IsStreamID(r.Stream):
		return fmt.Errorf("has the stream %q, and no stream can have that id", r.Stream)
	case r.Via != "" && r.Via != direct && p.relays[r.Via] == nil:
		return fmt.Errorf("goes via %q; name one of relays, or %s", r.Via, direct)
	case r.Fallback != "" && r.Fallback != none && p.relays[r.Fallback] == nil:
		return fmt.Errorf("falls back to %q; name one of relays, or %s", r.Fallback, none)
	case r.Pool != "" && r.Pool != none && p.pools[r.Pool] == nil:
		return fmt.Errorf("has the pool %q; name one of pools, or %s", r.Pool, none)
	case r.Via+r.Fallback+r.Pool == "" && r.RequireTLS == nil:
		return errors.New("sets nothing; give it via, fallback, pool or require_tls")
	}
	return nil
}
