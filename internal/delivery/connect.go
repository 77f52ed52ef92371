package delivery

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

// tlsError is a failure to secure a session. It does not unwrap, so a 5xx
// reply to STARTTLS never passes for a refusal of the message.
type tlsError struct{ cause error }

func (e tlsError) Error() string { return "TLS failed: " + e.cause.Error() }

// dialError is a connection that was tried and not made.
type dialError struct{ error }

// terms is what is demanded of TLS with one host.
type terms struct {
	policy   string // as the timeline names it
	required bool
	config   func() *tls.Config
	allows   func(tls.ConnectionState) error // for a connection that is open already
}

func (s *Service) termsFor(ctx context.Context, r route, host string) (terms, error) {
	var t terms
	if r.Relay == nil {
		policy, err := s.policies.For(ctx, r.domain, host, s.MXPort)
		if err != nil {
			return t, tlsError{err}
		}
		t = terms{policy.Name, policy.Required, policy.Config, policy.Allows}
	} else {
		// Without a password to protect, a failed check could only end in plain text.
		t = terms{policy: "opportunistic", allows: func(tls.ConnectionState) error { return nil }}
		t.config = func() *tls.Config { return &tls.Config{ServerName: host, InsecureSkipVerify: !r.Relay.Verified()} }
		if r.Relay.Verified() {
			t.policy, t.required = "verified", true
		}
	}
	if r.RequireTLS && !t.required {
		t.policy, t.required = "encrypt", true
	}
	return t, nil
}

func (t terms) metBy(c *conn) bool {
	if c.hop.TLS == "" {
		return !t.required
	}
	return t.allows(c.tls) == nil
}

// connect returns a session that is ready for MAIL.
func (s *Service) connect(ctx context.Context, r route, t terms, hop store.Hop, from routing.Source, addr netip.Addr) (*conn, error) {
	c, err := s.openSession(ctx, r, t, hop, from, addr)
	if _, failed := errors.AsType[tlsError](err); failed && !t.required {
		// Some old servers offer TLS that they cannot do. Nothing demands it
		// here, so plain text beats no mail (RFC 7435 §3).
		t.config = nil
		return s.openSession(ctx, r, t, hop, from, addr)
	}
	return c, err
}

func (s *Service) openSession(ctx context.Context, r route, t terms, hop store.Hop, from routing.Source, addr netip.Addr) (*conn, error) {
	var raw net.Conn
	var err error
	if r.Relay != nil {
		raw, err = netguard.DialTrusted(ctx, netip.AddrPortFrom(addr, r.Relay.Port))
	} else {
		raw, err = s.Guard.Dial(ctx, from.Address, netip.AddrPortFrom(addr, s.MXPort))
	}
	if _, forbidden := errors.AsType[*netguard.Refusal](err); forbidden {
		return nil, err
	} else if err != nil {
		return nil, dialError{err}
	}
	c := newConn(raw, hop)
	c.source, c.name = from, s.Hostname
	if from.EHLO != "" {
		c.name = from.EHLO
	}
	defer c.watch(ctx)()
	if err := c.introduce(ctx, t, r.Relay); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *conn) introduce(ctx context.Context, t terms, relay *routing.Relay) error {
	if relay != nil && relay.ImplicitTLS {
		if err := c.handshake(ctx, t.config()); err != nil {
			return tlsError{err}
		}
	}
	if _, err := c.expect(2, commandTimeout); err != nil {
		return err
	}
	if err := c.hello(); err != nil {
		return err
	}
	if c.hop.TLS == "" && t.config != nil && c.offers("STARTTLS") {
		_, err := c.command(2, "STARTTLS")
		if err == nil {
			err = c.handshake(ctx, t.config())
		}
		if err == nil {
			err = c.hello() // RFC 3207 §4.2
		}
		if err != nil {
			return tlsError{err}
		}
	}
	if c.hop.TLS == "" && t.required {
		return tlsError{fmt.Errorf("TLS is required (%s), and %s does not offer STARTTLS", t.policy, c.hop.Host)}
	}
	if relay != nil && relay.User != "" {
		return c.logIn(relay.User, relay.Password)
	}
	return nil
}

// stsCache keeps MTA-STS policies across restarts. Otherwise each would be a
// chance to strip TLS (RFC 8461 §10.2).
type stsCache struct{ db *store.DB }

func (c stsCache) Load(ctx context.Context, domain string) ([]byte, error) {
	policy, err := c.db.Read(ctx).STSPolicy(domain)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return policy, err
}

func (c stsCache) Save(ctx context.Context, domain string, policy []byte) error {
	return c.db.Update(ctx, func(tx *store.Tx) error { return tx.SaveSTSPolicy(domain, policy) })
}
