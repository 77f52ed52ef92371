package app

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// proxies are the ranges of --trusted-proxy.
type proxies []netip.Prefix

var proxyHeaders = []string{"X-Forwarded-For", "X-Forwarded-Proto", "X-Forwarded-Host", "X-Real-Ip", "Forwarded", "Via"}

type proxiedKey struct{}

// isProxied reports whether a request shows any sign of a proxy, trusted or not.
func isProxied(r *http.Request) bool { return r.Context().Value(proxiedKey{}) != nil }

// unwrap leaves the client's address in RemoteAddr, and its scheme in
// X-Forwarded-Proto. All else that proxies say is removed, so that no handler
// can believe it by mistake.
func (p proxies) unwrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peer := parseHop(r.RemoteAddr)
		trusted := p.holds(peer)
		if !trusted && !slices.ContainsFunc(proxyHeaders, func(name string) bool { return r.Header[name] != nil }) {
			next.ServeHTTP(w, r)
			return
		}
		hops := r.Header.Values("X-Forwarded-For")
		scheme, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
		r = r.Clone(context.WithValue(r.Context(), proxiedKey{}, true))
		for _, name := range proxyHeaders {
			r.Header.Del(name)
		}
		if trusted {
			r.RemoteAddr = netip.AddrPortFrom(p.client(peer, hops), 0).String()
			if strings.EqualFold(strings.TrimSpace(scheme), "https") {
				r.Header.Set("X-Forwarded-Proto", "https")
			}
		}
		next.ServeHTTP(w, r)
	})
}

// client walks back from the peer for as long as a trusted proxy wrote the
// entry. What comes before that is the client's own word.
func (p proxies) client(peer netip.Addr, forwardedFor []string) netip.Addr {
	for _, entry := range slices.Backward(strings.Split(strings.Join(forwardedFor, ","), ",")) {
		hop := parseHop(entry)
		if !p.holds(peer) || !hop.IsValid() {
			break
		}
		peer = hop
	}
	return peer
}

func (p proxies) holds(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(r netip.Prefix) bool { return r.Contains(addr) })
}

// parseHop reads an address, to which some proxies add a port.
func parseHop(text string) netip.Addr {
	text = strings.TrimSpace(text)
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text) // if it is neither, the result is not valid
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone("")
}
