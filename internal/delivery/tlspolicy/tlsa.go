package tlspolicy

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/netguard"
)

// The fields of a TLSA record (RFC 7218 §2).
const (
	usageTrustAnchor = 2
	usageEndEntity   = 3

	selectCert = 0
	selectKey  = 1

	matchFull   = 0
	matchSHA256 = 1
	matchSHA512 = 2
)

// usable returns the records that a server can be authenticated by. SHA-512
// displaces SHA-256 for the same usage and selector (RFC 7671 §9).
func usable(records []netguard.TLSA) []netguard.TLSA {
	records = slices.DeleteFunc(slices.Clone(records), func(r netguard.TLSA) bool { return !supported(r) })
	return slices.DeleteFunc(slices.Clone(records), func(r netguard.TLSA) bool {
		return r.MatchingType == matchSHA256 && slices.ContainsFunc(records, func(o netguard.TLSA) bool {
			return o.MatchingType == matchSHA512 && o.Usage == r.Usage && o.Selector == r.Selector
		})
	})
}

// supported turns away malformed records, and the PKIX usages (RFC 7672 §3.1.3).
func supported(r netguard.TLSA) bool {
	if (r.Usage != usageTrustAnchor && r.Usage != usageEndEntity) || r.Selector > selectKey {
		return false
	}
	switch r.MatchingType {
	case matchFull:
		return published(r) != nil
	case matchSHA256:
		return len(r.Data) == sha256.Size
	case matchSHA512:
		return len(r.Data) == sha512.Size
	}
	return false
}

// published returns the certificate that a record holds in full, or one with
// nothing but the key that it holds. It returns nil if the data is neither.
func published(r netguard.TLSA) *x509.Certificate {
	if r.Selector == selectCert {
		cert, _ := x509.ParseCertificate(r.Data)
		return cert
	}
	cert := &x509.Certificate{Raw: r.Data, RawSubjectPublicKeyInfo: r.Data}
	switch cert.PublicKey, _ = x509.ParsePKIXPublicKey(r.Data); cert.PublicKey.(type) {
	case *rsa.PublicKey:
		cert.PublicKeyAlgorithm = x509.RSA
	case *ecdsa.PublicKey:
		cert.PublicKeyAlgorithm = x509.ECDSA
	case ed25519.PublicKey:
		cert.PublicKeyAlgorithm = x509.Ed25519
	default:
		return nil
	}
	return cert
}

func matches(r netguard.TLSA, cert *x509.Certificate) bool {
	data := cert.Raw
	if r.Selector == selectKey {
		data = cert.RawSubjectPublicKeyInfo
	}
	switch r.MatchingType {
	case matchSHA256:
		sum := sha256.Sum256(data)
		data = sum[:]
	case matchSHA512:
		sum := sha512.Sum512(data)
		data = sum[:]
	}
	return bytes.Equal(data, r.Data)
}

// daneCheck demands a chain that one of the records vouches for (RFC 7672 §3).
type daneCheck struct {
	records []netguard.TLSA
	names   []string // a certificate from a trust anchor must bear one of them
}

func (c daneCheck) terms() string { return fmt.Sprintf("%x %q", c.records, c.names) }

func (c daneCheck) verify(chain []*x509.Certificate, now time.Time) error {
	var trusted []*x509.Certificate
	for _, r := range c.records {
		if r.Usage == usageTrustAnchor {
			trusted = append(trusted, anchors(r, chain, now)...)
		} else if matches(r, chain[0]) {
			return nil // whatever its names and dates (§3.1.1)
		}
	}
	if len(trusted) == 0 {
		return errors.New("it matches none of the TLSA records")
	}
	if err := (pkixCheck{roots: poolOf(trusted)}).verify(chain, now); err != nil {
		return err
	}
	// Unlike the web, DANE still falls back on the common name (§3.2.3).
	presented := chain[0].DNSNames
	if len(presented) == 0 {
		presented = []string{chain[0].Subject.CommonName}
	}
	for _, pattern := range presented {
		if slices.ContainsFunc(c.names, func(name string) bool { return matchName(normalize(pattern), name) }) {
			return nil
		}
	}
	return fmt.Errorf("it was not issued for %s", strings.Join(c.names, " or "))
}

// anchors returns the issuers that a trust-anchor record designates. The server
// must send them, unless the record holds one in full (RFC 7671 §5.2.2).
func anchors(r netguard.TLSA, chain []*x509.Certificate, now time.Time) []*x509.Certificate {
	var found []*x509.Certificate
	for _, cert := range chain[1:] {
		// A copy of the server's own certificate would be trusted with no check.
		if matches(r, cert) && !cert.Equal(chain[0]) {
			found = append(found, new(*cert))
		}
	}
	if len(found) == 0 && r.MatchingType == matchFull {
		anchor := published(r)
		if r.Selector == selectKey {
			// A bare key may have signed the top of the chain (RFC 7671
			// §5.2.3). The verifier finds an issuer by its name.
			anchor.RawSubject = chain[len(chain)-1].RawIssuer
		}
		found = append(found, anchor)
	}
	if r.Selector == selectKey {
		for _, anchor := range found {
			anchor.NotBefore, anchor.NotAfter = now, now // the record vouches for the key, which has no dates
		}
	}
	return found
}
