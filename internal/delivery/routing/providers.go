package routing

import (
	"cmp"
	"strings"
)

// Limits is how hard one destination may be pressed.
type Limits struct {
	Connections           int
	MessagesPerConnection int
	Rate                  float64 // messages a second; 0 is no cap
}

var (
	defaultLimits = Limits{Connections: 10, MessagesPerConnection: 100, Rate: 100}
	relayLimits   = Limits{Connections: 50, MessagesPerConnection: 1000}
)

// defaultName is the provider whose limits all others start from, and the relay of --relay.
const defaultName = "default"

// Providers publish few limits. These figures are the ones that KumoMTA's
// shaping rules have settled on. Zero means the default.
var knownProviders = []struct {
	name   string
	mx     []string
	limits Limits
}{
	{"google", []string{"google.com", "googlemail.com"}, Limits{Connections: 5, MessagesPerConnection: 50}},
	{"yahoo", []string{"yahoodns.net"}, Limits{MessagesPerConnection: 20}},
	{"outlook", []string{"olc.protection.outlook.com"}, Limits{Connections: 5, MessagesPerConnection: 50}},
	{"microsoft365", []string{"mail.protection.outlook.com", "mx.microsoft"}, Limits{Connections: 5, MessagesPerConnection: 50}},
	{"apple", []string{"icloud.com"}, Limits{MessagesPerConnection: 5}},
	{"comcast", []string{"comcast.net"}, Limits{Connections: 25, MessagesPerConnection: 1000}},
	{"mimecast", []string{"mimecast.com"}, Limits{}},
	{"orange", []string{"orange.fr"}, Limits{Connections: 2}},
	{"gmx", []string{"gmx.net", "web.de"}, Limits{Connections: 4, MessagesPerConnection: 20}},
	{"yahoo-japan", []string{"yahoo.co.jp"}, Limits{Connections: 2, MessagesPerConnection: 20, Rate: 10}},
	{"qq", []string{"qq.com"}, Limits{Connections: 4, MessagesPerConnection: 8}},
}

func (l Limits) over(base Limits) Limits {
	return Limits{cmp.Or(l.Connections, base.Connections), cmp.Or(l.MessagesPerConnection, base.MessagesPerConnection), cmp.Or(l.Rate, base.Rate)}
}

// Provider names who runs an MX host: by the longest known suffix, or else as
// the host itself.
func (p *Plan) Provider(host string) string {
	host = strings.TrimSuffix(host, ".")
	for suffix, more := host, true; more; _, suffix, more = strings.Cut(suffix, ".") {
		if name, known := p.providers[suffix]; known {
			return name
		}
	}
	return host
}

// IsNamed reports whether a name from Provider is more than a host's.
func (p *Plan) IsNamed(name string) bool {
	for _, provider := range p.providers {
		if provider == name {
			return true
		}
	}
	return false
}

// ProviderLimits returns the limits for a name from Provider.
func (p *Plan) ProviderLimits(name string) Limits {
	return cmp.Or(p.limits[name], p.limits[defaultName])
}

// RelayLimits returns the limits of the relay of that name.
func (p *Plan) RelayLimits(name string) Limits {
	if relay := p.relays[name]; relay != nil {
		return relay.Limits
	}
	return relayLimits
}

// HasProvider reports whether a provider of that name is built in or configured.
func (p *Plan) HasProvider(name string) bool {
	return name != defaultName && p.limits[name] != Limits{}
}

// HasRelay reports whether a relay of that name is configured.
func (p *Plan) HasRelay(name string) bool { return p.relays[name] != nil }
