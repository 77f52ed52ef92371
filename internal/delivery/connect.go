package delivery

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"

	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

// tlsError is a failure to secure a session. It does not unwrap, so a 5xx
// reply to STARTTLS never passes for a refusal of the message.
type tlsError struct{ cause error }

func (e tlsError) Error() string { return "TLS failed: " + e.cause.Error() }

// connect returns a session that is ready for MAIL.
func (s *Service) connect(ctx context.Context, r route, hop store.Hop, addr netip.Addr) (*conn, error) {
	c, err := s.openSession(ctx, r, hop, addr, true)
	if _, failed := errors.AsType[tlsError](err); failed && !r.needTLS {
		// Some old servers offer TLS that they cannot do. Nothing demands it
		// here, so plain text beats no mail (RFC 7435 §3).
		return s.openSession(ctx, r, hop, addr, false)
	}
	return c, err
}

func (s *Service) openSession(ctx context.Context, r route, hop store.Hop, addr netip.Addr, tryTLS bool) (*conn, error) {
	dial, port := s.Guard.Dial, s.MXPort
	if r.relay != nil {
		dial, port = netguard.DialTrusted, r.relay.Port
	}
	raw, err := dial(ctx, netip.AddrPortFrom(addr, port))
	if err != nil {
		return nil, err
	}
	c := newConn(raw, hop)
	defer c.watch(ctx)()
	if err := s.introduce(ctx, c, r, tryTLS); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (s *Service) introduce(ctx context.Context, c *conn, r route, tryTLS bool) error {
	// Few MX certificates match their names, and without a policy from the
	// domain a failed check could only end in plain text. A relay that we
	// give a password to, or reach by smtps, must prove who it is.
	config := &tls.Config{ServerName: c.hop.Host, InsecureSkipVerify: true}
	if r.relay != nil && (r.relay.User != "" || r.relay.ImplicitTLS) {
		config.InsecureSkipVerify, config.RootCAs = false, r.relay.Roots
	}
	if r.relay != nil && r.relay.ImplicitTLS {
		if err := c.handshake(ctx, config); err != nil {
			return tlsError{err}
		}
	}
	if _, err := c.expect(2, commandTimeout); err != nil {
		return err
	}
	if err := c.hello(s.Hostname); err != nil {
		return err
	}
	if c.hop.TLS == "" && tryTLS && c.offers("STARTTLS") {
		_, err := c.command(2, "STARTTLS")
		if err == nil {
			err = c.handshake(ctx, config)
		}
		if err == nil {
			err = c.hello(s.Hostname) // RFC 3207 §4.2
		}
		if err != nil {
			return tlsError{err}
		}
	}
	if c.hop.TLS == "" && r.needTLS {
		return fmt.Errorf("TLS is required, and %s does not offer STARTTLS", c.hop.Host)
	}
	if r.relay != nil && r.relay.User != "" {
		return c.logIn(r.relay.User, r.relay.Password)
	}
	return nil
}
