// Package netguard is the only way out to the network. Every lookup goes
// through its Resolver, and every connection to a place that a user chose goes
// through its Guard, so that users cannot reach the operator's private network.
package netguard

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/miekg/dns"
)

const (
	queryTimeout = 4 * time.Second
	queryRounds  = 2
	cacheSize    = 16384
	longestTTL   = 5 * time.Minute // a moved MX is noticed soon, whatever its TTL
	longestNo    = time.Minute     // and so is a record that was missing
	udpSize      = 1232            // the largest answer that no path fragments
)

// ErrNoSuchDomain is DNS's definite answer that a name does not exist. A name
// that exists without records of the asked type gives no records and no
// error. Every other error is temporary.
var ErrNoSuchDomain = errors.New("no such domain")

// Resolver asks a recursive DNS server.
type Resolver struct {
	servers []string
	system  bool
	cache   *lru.Cache[dns.Question, answer]
}

type answer struct {
	records []dns.RR
	missing bool // NXDOMAIN
	secure  bool // the AD bit
	expires time.Time
}

// MX is one mail exchanger. Host is absolute, so it ends in a dot.
type MX struct {
	Host       string
	Preference uint16
	Secure     bool // the resolver reported the answer validated by DNSSEC
}

// NewResolver returns a Resolver that asks server, or the system's servers
// when it is empty.
func NewResolver(server string) *Resolver {
	cache, _ := lru.New[dns.Question, answer](cacheSize) // fails only for a size below 1
	if server != "" {
		return &Resolver{servers: []string{server}, cache: cache}
	}
	r := &Resolver{system: true, cache: cache}
	if conf, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil {
		for _, host := range conf.Servers {
			r.servers = append(r.servers, net.JoinHostPort(host, conf.Port))
		}
	}
	if len(r.servers) == 0 {
		r.servers = []string{"127.0.0.1:53"} // the default of resolv.conf(5)
	}
	return r
}

// MX returns the mail exchangers of domain, in no order. Answers are cached.
func (r *Resolver) MX(ctx context.Context, domain string) ([]MX, error) {
	a, err := r.cached(ctx, question(domain, dns.TypeMX))
	return pick(a.records, func(mx *dns.MX) MX { return MX{strings.ToLower(mx.Mx), mx.Preference, a.secure} }), err
}

// TXT returns the text records at name, each with its strings joined. It
// always asks afresh, since a verification must see a record just published.
func (r *Resolver) TXT(ctx context.Context, name string) ([]string, error) {
	a, err := r.ask(ctx, question(name, dns.TypeTXT))
	return pick(a.records, func(txt *dns.TXT) string { return unescape(strings.Join(txt.Txt, "")) }), err
}

// CNAME returns the targets of the alias at name, without their final dots.
// Like TXT, it always asks afresh.
func (r *Resolver) CNAME(ctx context.Context, name string) ([]string, error) {
	a, err := r.ask(ctx, question(name, dns.TypeCNAME))
	return pick(a.records, func(c *dns.CNAME) string { return strings.ToLower(strings.TrimSuffix(c.Target, ".")) }), err
}

// Addresses returns the addresses of host, which may itself be an address.
// The two families alternate, IPv4 first, so that a few tries cover both.
func (r *Resolver) Addresses(ctx context.Context, host string) ([]netip.Addr, error) {
	name := strings.ToLower(strings.TrimSuffix(host, "."))
	if addr, err := netip.ParseAddr(name); err == nil {
		return []netip.Addr{addr.Unmap()}, nil
	}
	if name == "localhost" || strings.HasSuffix(name, ".localhost") { // RFC 6761 §6.3
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}, nil
	}
	if r.system {
		// The system also knows /etc/hosts and the search path, on which
		// the names of neighbouring containers depend.
		addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if dnsErr, ok := errors.AsType[*net.DNSError](err); ok && dnsErr.IsNotFound {
			return nil, fmt.Errorf("look up %s: %w", name, ErrNoSuchDomain)
		}
		return alternate(addrs), err
	}
	v4, err4 := r.cached(ctx, question(name, dns.TypeA))
	v6, err6 := r.cached(ctx, question(name, dns.TypeAAAA))
	addrs := append(
		pick(v4.records, func(a *dns.A) netip.Addr { return fromIP(a.A) }),
		pick(v6.records, func(a *dns.AAAA) netip.Addr { return fromIP(a.AAAA) })...)
	if len(addrs) > 0 {
		return alternate(addrs), nil
	}
	for _, err := range []error{err4, err6} {
		if err != nil && !errors.Is(err, ErrNoSuchDomain) {
			return nil, err
		}
	}
	return nil, fmt.Errorf("look up the address of %s: %w", name, ErrNoSuchDomain)
}

func (r *Resolver) cached(ctx context.Context, q dns.Question) (answer, error) {
	if a, ok := r.cache.Get(q); ok && time.Now().Before(a.expires) {
		return a, a.err(q)
	}
	a, err := r.ask(ctx, q)
	// A domain that does not exist bounces mail, which takes a fresh answer.
	bounces := a.missing && q.Qtype == dns.TypeMX
	if !bounces && time.Now().Before(a.expires) {
		r.cache.Add(q, a)
	}
	return a, err
}

func (r *Resolver) ask(ctx context.Context, q dns.Question) (answer, error) {
	var err error
	for try := range queryRounds * len(r.servers) {
		var reply *dns.Msg
		if reply, err = exchange(ctx, q, r.servers[try%len(r.servers)]); err == nil {
			a := answer{
				records: reply.Answer,
				missing: reply.Rcode == dns.RcodeNameError,
				secure:  reply.AuthenticatedData,
				expires: time.Now().Add(lifetime(reply, q.Qtype)),
			}
			return a, a.err(q)
		}
		if ctx.Err() != nil {
			return answer{}, lookupError(q, ctx.Err())
		}
	}
	return answer{}, lookupError(q, err)
}

func (a answer) err(q dns.Question) error {
	if a.missing {
		return lookupError(q, ErrNoSuchDomain)
	}
	return nil
}

func lookupError(q dns.Question, cause error) error {
	return fmt.Errorf("look up %s of %s: %w", dns.TypeToString[q.Qtype], strings.TrimSuffix(q.Name, "."), cause)
}

// lifetime returns how long reply may be cached. An answer without the asked
// records lasts as its SOA says, and with no SOA not at all (RFC 2308 §5).
func lifetime(reply *dns.Msg, qtype uint16) time.Duration {
	ttl, found := longestTTL, false
	for _, record := range reply.Answer {
		ttl = min(ttl, time.Duration(record.Header().Ttl)*time.Second)
		found = found || record.Header().Rrtype == qtype
	}
	if found {
		return ttl
	}
	for _, record := range reply.Ns {
		if soa, ok := record.(*dns.SOA); ok {
			return min(ttl, longestNo, time.Duration(min(soa.Hdr.Ttl, soa.Minttl))*time.Second)
		}
	}
	return 0
}

// exchange returns a reply that settles the question, if only with NXDOMAIN.
func exchange(ctx context.Context, q dns.Question, server string) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(q.Name, q.Qtype).SetEdns0(udpSize, false)
	query.AuthenticatedData = true // asks for the verdict without the signatures (RFC 6840 §5.7)
	reply, err := roundTrip(ctx, "udp", query, server)
	if reply != nil && reply.Truncated {
		reply, err = roundTrip(ctx, "tcp", query, server)
	}
	if err == nil && reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
		return nil, fmt.Errorf("the resolver answered %s", dns.RcodeToString[reply.Rcode])
	}
	return reply, err
}

func roundTrip(ctx context.Context, network string, query *dns.Msg, server string) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: queryTimeout}
	conn, err := client.DialContext(ctx, server)
	if err != nil {
		return nil, err
	}
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)() // the library heeds a deadline, but no cancellation
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	return reply, err
}

func question(name string, qtype uint16) dns.Question {
	return dns.Question{Name: dns.CanonicalName(name), Qtype: qtype, Qclass: dns.ClassINET}
}

// pick converts the records of one type, passing over the aliases that led to them.
func pick[R dns.RR, T any](records []dns.RR, convert func(R) T) []T {
	var out []T
	for _, record := range records {
		if r, ok := record.(R); ok {
			out = append(out, convert(r))
		}
	}
	return out
}

// unescape undoes the \X and \DDD of zone files (RFC 1035 §5.1), in which the
// library spells the quotes, tabs and non-ASCII bytes of a text record.
func unescape(s string) string {
	var out []byte
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '\\' && i+1 < len(s) {
			if n, err := strconv.ParseUint(s[i+1:min(i+4, len(s))], 10, 8); err == nil {
				c, i = byte(n), i+3
			} else {
				c, i = s[i+1], i+1
			}
		}
		out = append(out, c)
	}
	return string(out)
}

func fromIP(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr
}

func alternate(addrs []netip.Addr) []netip.Addr {
	var v4, v6, out []netip.Addr
	for _, addr := range addrs {
		if addr = addr.Unmap(); addr.Is4() {
			v4 = append(v4, addr)
		} else {
			v6 = append(v6, addr)
		}
	}
	for i := range max(len(v4), len(v6)) {
		if i < len(v4) {
			out = append(out, v4[i])
		}
		if i < len(v6) {
			out = append(out, v6[i])
		}
	}
	return out
}
