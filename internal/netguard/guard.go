package netguard

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// ConnectTimeout bounds one TCP connection attempt.
const ConnectTimeout = 20 * time.Second

// Public IPv6 addresses all lie here (RFC 4291 §2.4). That rules out
// loopback, link-local, unique-local, multicast and NAT64 at a stroke.
var globalIPv6 = netip.MustParsePrefix("2000::/3")

// reserved lists what else is not the public internet, after IANA's registries
// of special-purpose addresses (RFC 6890).
var reserved = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),
	netip.MustParsePrefix("10.0.0.0/8"),
	netip.MustParsePrefix("100.64.0.0/10"),
	netip.MustParsePrefix("127.0.0.0/8"),
	netip.MustParsePrefix("169.254.0.0/16"),
	netip.MustParsePrefix("172.16.0.0/12"),
	netip.MustParsePrefix("192.0.0.0/24"),
	netip.MustParsePrefix("192.0.2.0/24"),
	netip.MustParsePrefix("192.88.99.0/24"),
	netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("198.18.0.0/15"),
	netip.MustParsePrefix("198.51.100.0/24"),
	netip.MustParsePrefix("203.0.113.0/24"),
	netip.MustParsePrefix("224.0.0.0/3"),
	netip.MustParsePrefix("2001::/23"), // Teredo, among others
	netip.MustParsePrefix("2001:db8::/32"),
	netip.MustParsePrefix("2002::/16"), // 6to4 can wrap any IPv4 address
	netip.MustParsePrefix("3fff::/20"),
}

// IsPublic reports whether addr is on the public internet.
func IsPublic(addr netip.Addr) bool {
	addr = addr.Unmap()
	return (addr.Is4() || globalIPv6.Contains(addr)) && !within(reserved, addr)
}

func within(prefixes []netip.Prefix, addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Refusal is the Guard's no.
type Refusal struct{ reason string }

func (r *Refusal) Error() string { return r.reason }

// Guard connects to places that users chose. It judges the address that it is
// about to dial and never a name, so DNS cannot change its answer in between.
type Guard struct {
	resolver *Resolver
	allowed  []netip.Prefix
}

// NewGuard returns a Guard that permits public addresses and the allowed ranges.
func NewGuard(resolver *Resolver, allowed []netip.Prefix) *Guard {
	return &Guard{resolver: resolver, allowed: allowed}
}

// Check returns a *Refusal unless addr may be dialled.
func (g *Guard) Check(addr netip.Addr) error {
	if IsPublic(addr) || within(g.allowed, addr) {
		return nil
	}
	return &Refusal{fmt.Sprintf("%s is a private address; the operator can permit it with --allow-private", addr)}
}

// checkPlain is Check for unencrypted HTTP, which must not cross the internet.
func (g *Guard) checkPlain(addr netip.Addr) error {
	if IsPublic(addr) && !within(g.allowed, addr) {
		return errPlainHTTP
	}
	return g.Check(addr)
}

var errPlainHTTP = &Refusal{"plain http:// is allowed only within the --allow-private ranges; use https://"}

// Dial connects to addr if Check permits it. If from is the zero address, the
// system chooses which of its own to use.
func (g *Guard) Dial(ctx context.Context, from netip.Addr, addr netip.AddrPort) (net.Conn, error) {
	if err := g.Check(addr.Addr()); err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: ConnectTimeout}
	if from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
	}
	return dialer.DialContext(ctx, "tcp", addr.String())
}

// DialTrusted connects with no check. It is for what the operator configured.
func DialTrusted(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
	dialer := net.Dialer{Timeout: ConnectTimeout}
	return dialer.DialContext(ctx, "tcp", addr.String())
}
