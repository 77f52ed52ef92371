package doctor

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
)

const (
	connectTimeout  = 7 * time.Second
	greetingTimeout = 30 * time.Second // some servers pause, to catch clients that do not wait
	addressesTried  = 3
)

func (e *exam) outbound(ctx context.Context) (found []Finding) {
	if e.route.Relay != nil {
		return []Finding{e.relay(ctx, e.route.Relay)}
	}
	hosts, err := e.exchangers(ctx, e.Probe)
	if err != nil {
		return []Finding{unanswered(err)}
	}
	var addrs []netip.Addr
	if len(hosts) > 0 && hosts[0] != "" {
		addrs, _ = e.Resolver.Addresses(ctx, hosts[0]) // a failure leaves none
	}
	if len(addrs) == 0 {
		return []Finding{finding(Problem, "DNS names no mail server for %s.", e.Probe).
			because("Whether mail can leave could not be checked. A resolver that knows no outside names cannot route mail.").
			fix("Check the resolver (--dns), or name a domain that takes mail with --probe.")}
	}
	sources := []routing.Source{{}}
	if e.route.Pool != nil {
		sources = e.route.Pool.Sources
	}
	for _, s := range sources {
		found = append(found, e.direct(ctx, s.Address, hosts[0], addrs))
	}
	if e.route.Fallback != nil {
		found = append(found, e.relay(ctx, e.route.Fallback))
	}
	return found
}

func (e *exam) direct(ctx context.Context, from netip.Addr, host string, addrs []netip.Addr) Finding {
	level, why, leaving := Problem, "No mail can be delivered.", ""
	if e.route.Fallback != nil {
		level, why = Warning, "All mail has to fall back on the relay."
	}
	if from.IsValid() {
		leaving = " from " + from.String()
	}
	conn, err := connect(ctx, from, addrs, e.MXPort)
	if err == nil {
		err = greet(conn)
	}
	if refusal, ok := errors.AsType[*textproto.Error](err); ok {
		return finding(level, "%s turns this host away%s: %.300s", host, leaving, refusal).
			because("Other receivers may do the same, if the address is on a blocklist.").
			fix("Do what its reply says, or send through a relay: --relay smtp://user:password@host:587")
	} else if err != nil {
		return finding(level, "Port %d of %s cannot be reached%s (%v).", e.MXPort, host, leaving, err).
			because(why + " Most clouds block outgoing port 25 until they are asked.").
			fix("Ask your hosting provider to open it, or send through a relay: --relay smtp://user:password@host:587")
	}
	return good("Port %d of %s answers%s.", e.MXPort, host, leaving)
}

func (e *exam) relay(ctx context.Context, r *routing.Relay) Finding {
	if r.PostmarkToken != "" {
		return good("Postmark's API needs no port 25. Its token was not tried.")
	}
	conn, err := e.dial(ctx, r.Host, r.Port)
	if err == nil && r.ImplicitTLS {
		conn = tls.Client(conn, &tls.Config{ServerName: r.Host, RootCAs: e.Roots, InsecureSkipVerify: !r.Verified()})
	}
	if err == nil {
		err = greet(conn)
	}
	if err != nil {
		return finding(Problem, "The relay at port %d of %s does not answer (%.300v).", r.Port, r.Host, err).
			because("Its mail waits, and bounces in the end.").
			fix("Check its host and port, and the firewall. Port 465 takes smtps://, and port 587 smtp://.")
	}
	return good("The relay at port %d of %s answers. Its login was not tried.", r.Port, r.Host)
}

func (e *exam) dial(ctx context.Context, host string, port uint16) (net.Conn, error) {
	addrs, err := e.Resolver.Addresses(ctx, host)
	if err != nil {
		return nil, err
	}
	return connect(ctx, netip.Addr{}, addrs, port)
}

// connect needs no guard, since the operator chose the place.
func connect(ctx context.Context, from netip.Addr, addrs []netip.Addr, port uint16) (net.Conn, error) {
	dialer := net.Dialer{Timeout: connectTimeout}
	if from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
	}
	var failures []error
	for _, addr := range addrs {
		if len(failures) == addressesTried || (from.IsValid() && from.Is4() != addr.Is4()) {
			continue
		}
		conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(addr, port).String())
		if err == nil {
			return conn, conn.SetDeadline(time.Now().Add(greetingTimeout))
		}
		failures = append(failures, err)
	}
	return nil, append(failures, errors.New("it has no address of that family"))[0]
}

// greet waits for the 220, because a firewall may take the connection and pass nothing.
func greet(conn net.Conn) error {
	defer func() { _ = conn.Close() }()
	_, _, err := textproto.NewReader(bufio.NewReader(io.LimitReader(conn, 64<<10))).ReadResponse(220)
	_, _ = io.WriteString(conn, "QUIT\r\n") // only good manners
	return err
}
