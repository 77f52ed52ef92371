// Package routing holds the operator's choices about delivery: which mail goes
// through which relay or from which addresses, and how hard each destination
// may be pressed. It does no I/O, and a Plan never changes once it is made.
package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

// Plan is the checked form of the flags and the routes file.
type Plan struct {
	relays    map[string]*Relay
	pools     map[string]*Pool
	rules     []rule // the last matches all
	limits    map[string]Limits
	providers map[string]string // by MX suffix
}

// Pool is source addresses that share the load.
type Pool struct {
	Name    string
	Sources []Source
}

// Source is an address of this machine that mail leaves from.
type Source struct {
	Address netip.Addr `yaml:"address"`
	EHLO    string     `yaml:"ehlo"`
	// WarmUp caps the messages of the address's first day of sending, of its
	// second, and so on. After the last there is no cap.
	WarmUp []int `yaml:"warm_up"`
}

// Route is how one copy travels.
type Route struct {
	Relay      *Relay // nil: directly to the domain's MX
	Fallback   *Relay // for when direct delivery is blocked
	Pool       *Pool  // nil: the system chooses the address
	RequireTLS bool
}

// rule gives settings to the mail that it matches. An empty field matches
// all, or sets nothing.
type rule struct {
	Server int64  `yaml:"server"`
	Stream string `yaml:"stream"`
	Domain string `yaml:"domain"` // with a dot in front, its subdomains

	Via        string `yaml:"via"`
	Fallback   string `yaml:"fallback"`
	Pool       string `yaml:"pool"`
	RequireTLS *bool  `yaml:"require_tls"`
}

// The names by which a rule undoes a later one.
const (
	direct = "direct"
	none   = "none"
)

// Route takes each setting from the first matching rule that has it, so that a
// rule about TLS and a rule about pools need not know of each other.
func (p *Plan) Route(serverID int64, stream, domain string) Route {
	var chosen rule
	for _, r := range p.rules {
		if (r.Server == 0 || r.Server == serverID) && (r.Stream == "" || r.Stream == stream) &&
			(r.Domain == "" || r.Domain == domain || (r.Domain[0] == '.' && strings.HasSuffix(domain, r.Domain))) {
			chosen = rule{
				Via: cmp.Or(chosen.Via, r.Via), Fallback: cmp.Or(chosen.Fallback, r.Fallback), Pool: cmp.Or(chosen.Pool, r.Pool),
				RequireTLS: cmp.Or(chosen.RequireTLS, r.RequireTLS),
			}
		}
	}
	if relay := p.relays[chosen.Via]; relay != nil {
		return Route{Relay: relay, RequireTLS: *chosen.RequireTLS}
	}
	return Route{Fallback: p.relays[chosen.Fallback], Pool: p.pools[chosen.Pool], RequireTLS: *chosen.RequireTLS}
}

// Pool returns the pool of that name, or nil.
func (p *Plan) Pool(name string) *Pool { return p.pools[name] }

// Sources returns the addresses of all pools.
func (p *Plan) Sources() (all []Source) {
	for _, name := range slices.Sorted(maps.Keys(p.pools)) {
		all = append(all, p.pools[name].Sources...)
	}
	return all
}

// KeepSources drops the addresses that other machines have, and returns the pools that have any left. Call it before p is used.
func (p *Plan) KeepSources(isOurs func(netip.Addr) bool) (pools []string) {
	for name, pool := range p.pools {
		if pool.Sources = slices.DeleteFunc(pool.Sources, func(s Source) bool { return !isOurs(s.Address) }); len(pool.Sources) > 0 {
			pools = append(pools, name)
		}
	}
	return pools
}
