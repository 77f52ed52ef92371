package tlspolicy

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"time"
)

// The names of the policies.
const (
	Opportunistic = "opportunistic"   // TLS if it is offered, with any certificate
	MTASTSTesting = "mta-sts-testing" // the same, under a policy that is not enforced yet
	Encrypt       = "encrypt"         // TLS with any certificate: TLSA records exist, but none is usable
	MTASTS        = "mta-sts"         // TLS with a publicly trusted certificate for the host
	DANE          = "dane"            // TLS with a certificate that the TLSA records vouch for
)

// verifiedFor is the longest that a chain passes without being verified again.
const verifiedFor = time.Hour

// Policy is what a connection to one host must satisfy.
type Policy struct {
	Name     string
	Required bool // mail must never go in plain text

	serverName string
	verify     func(chain []*x509.Certificate) error // nil: any certificate will do
}

// Config returns a new configuration for a handshake with the host. The
// handshake fails unless the policy allows the connection.
func (p Policy) Config() *tls.Config {
	config := &tls.Config{ServerName: p.serverName, InsecureSkipVerify: true} // Allows does the verifying
	if p.Required {
		config.VerifyConnection = p.Allows
	}
	return config
}

// Allows returns an error unless an open connection satisfies the policy. The
// zero state stands for plain text. It is cheap enough for every message: a
// chain that has passed costs only a hash.
func (p Policy) Allows(state tls.ConnectionState) error {
	switch {
	case !p.Required:
		return nil
	case state.Version < tls.VersionTLS12 || len(state.PeerCertificates) == 0: // RFC 8461 §7.2, RFC 8996
		return fmt.Errorf("the %s policy for %s requires TLS 1.2 or later", p.Name, p.serverName)
	case p.verify == nil:
		return nil
	}
	if err := p.verify(state.PeerCertificates); err != nil {
		return fmt.Errorf("the certificate of %s fails the %s policy: %w", p.serverName, p.Name, err)
	}
	return nil
}

// check is a way to authenticate a server.
type check interface {
	// verify judges a chain as the server sent it, its own certificate first.
	verify(chain []*x509.Certificate, now time.Time) error
	// terms is equal for two checks only if they pass the same chains.
	terms() string
}

type fingerprint [sha256.Size]byte

// verifying returns a policy that demands c, and remembers the chains that pass.
func (f *Finder) verifying(name, serverName string, c check) Policy {
	terms := name + " " + c.terms() + "\x00"
	return Policy{Name: name, Required: true, serverName: serverName, verify: func(chain []*x509.Certificate) error {
		now, hash := f.now(), sha256.New()
		hash.Write([]byte(terms))
		until := now.Add(verifiedFor)
		for _, cert := range chain {
			hash.Write(cert.Raw)
			if !cert.NotAfter.Before(now) && cert.NotAfter.Before(until) {
				until = cert.NotAfter
			}
		}
		key := fingerprint(hash.Sum(nil))
		if known, ok := f.verified.Get(key); ok && now.Before(known) {
			return nil
		}
		if err := c.verify(chain, now); err != nil {
			return err
		}
		f.verified.Add(key, until)
		return nil
	}}
}

// pkixCheck demands a current chain from roots to a certificate for host
// (RFC 8461 §4.2), or for any name if host is empty.
type pkixCheck struct {
	host  string
	roots *x509.CertPool
}

func (c pkixCheck) terms() string { return c.host } // a Finder has one set of roots

func (c pkixCheck) verify(chain []*x509.Certificate, now time.Time) error {
	options := x509.VerifyOptions{DNSName: c.host, Roots: c.roots, Intermediates: poolOf(chain[1:]), CurrentTime: now}
	_, err := chain[0].Verify(options)
	return err
}

func poolOf(certs []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool
}
