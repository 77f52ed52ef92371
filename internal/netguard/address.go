package netguard

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/miekg/dns"
)

// A returns the IPv4 addresses that DNS has at name. Unlike Addresses it knows
// no hosts file, search path or literal, which must not vouch for a stranger.
// It asks afresh, so that strangers cannot crowd the cache.
func (r *Resolver) A(ctx context.Context, name string) ([]netip.Addr, error) {
	a, err := r.ask(ctx, question(name, dns.TypeA))
	return pick(a.records, func(a *dns.A) netip.Addr { return fromIP(a.A).Unmap() }), err
}

// AAAA is A for IPv6.
func (r *Resolver) AAAA(ctx context.Context, name string) ([]netip.Addr, error) {
	a, err := r.ask(ctx, question(name, dns.TypeAAAA))
	return pick(a.records, func(a *dns.AAAA) netip.Addr { return fromIP(a.AAAA) }), err
}

// PTR returns the names that addr claims, which are absolute. Whoever holds the
// address can claim any name. Like A, it asks afresh.
func (r *Resolver) PTR(ctx context.Context, addr netip.Addr) ([]string, error) {
	name, err := dns.ReverseAddr(addr.WithZone("").String())
	if err != nil {
		return nil, fmt.Errorf("look up the name of %s: %w", addr, err)
	}
	a, err := r.ask(ctx, question(name, dns.TypePTR))
	return pick(a.records, func(ptr *dns.PTR) string { return strings.ToLower(ptr.Ptr) }), err
}

// DialTrusted looks up the host of hostPort, and connects with no check to the
// first address that answers. It is for what the operator configured.
func (r *Resolver) DialTrusted(ctx context.Context, hostPort string) (net.Conn, error) {
	return NewGuard(r, nil).dialName(ctx, hostPort, func(netip.Addr) error { return nil })
}
