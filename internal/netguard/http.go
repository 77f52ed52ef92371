package netguard

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"time"
)

const maxURLLength = 8192

// CheckURL says early what a request to raw would be told when it dials. A
// name that does not resolve passes: it may by the time it is used.
func (g *Guard) CheckURL(ctx context.Context, raw string) error {
	u, err := url.Parse(raw)
	if err != nil || len(raw) > maxURLLength || (u.Scheme != "https" && u.Scheme != "http") || u.Hostname() == "" {
		return &Refusal{"it is not a web address; write it like https://example.com/path"}
	}
	if port := u.Port(); port != "" {
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return &Refusal{"its port is above 65535"}
		}
	}
	check := g.Check
	if u.Scheme == "http" {
		if len(g.allowed) == 0 {
			return errPlainHTTP
		}
		check = g.checkPlain
	}
	addrs, _ := g.resolver.Addresses(ctx, u.Hostname())
	var refusal error
	for _, addr := range addrs {
		if refusal = check(addr); refusal == nil {
			break
		}
	}
	return refusal
}

// Transport is an http.RoundTripper whose every connection, after a redirect
// too, passes the Guard. It ignores proxy settings, which would bypass it.
type Transport struct{ plain, secure *http.Transport }

// Transport returns a new Transport with its own idle connections.
func (g *Guard) Transport() *Transport {
	return &Transport{plain: g.transport(g.checkPlain), secure: g.transport(g.Check)}
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Scheme == "https" {
		return t.secure.RoundTrip(r)
	}
	return t.plain.RoundTrip(r)
}

// CloseIdleConnections is called by the http.Client method of that name.
func (t *Transport) CloseIdleConnections() {
	t.plain.CloseIdleConnections()
	t.secure.CloseIdleConnections()
}

func (g *Guard) transport(check func(netip.Addr) error) *http.Transport {
	return &http.Transport{
		DialContext: func(ctx context.Context, _, hostPort string) (net.Conn, error) {
			return g.dialName(ctx, hostPort, check)
		},
		ForceAttemptHTTP2:      true,
		TLSHandshakeTimeout:    ConnectTimeout,
		MaxIdleConns:           256,
		MaxIdleConnsPerHost:    64,
		IdleConnTimeout:        time.Minute,
		MaxResponseHeaderBytes: 64 << 10,
	}
}

func (g *Guard) dialName(ctx context.Context, hostPort string, check func(netip.Addr) error) (net.Conn, error) {
	host, portText, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, err
	}
	addrs, err := g.resolver.Addresses(ctx, host)
	if err != nil {
		return nil, err
	}
	var refusal, failure error
	for _, addr := range addrs {
		if refusal = check(addr); refusal != nil {
			continue
		}
		conn, err := DialTrusted(ctx, netip.AddrPortFrom(addr, uint16(port)))
		if err == nil {
			return conn, nil
		}
		failure = err
	}
	if failure != nil {
		return nil, failure
	}
	return nil, refusal
}

// Cause strips from an http.Client's error the URL, which may hold a secret.
func Cause(err error) error {
	if u, ok := errors.AsType[*url.Error](err); ok {
		return u.Err
	}
	return err
}
