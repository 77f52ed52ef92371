package delivery

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/netguard"
)

// The routes, as the timeline names them.
const (
	viaMX      = "mx"
	viaRelay   = "relay"
	viaSandbox = "sandbox"
)

// maxHosts bounds the lookups that one domain's MX records can cause.
const maxHosts = 10

// Relay is an SMTP server that takes all our mail.
type Relay struct {
	Host           string
	Port           uint16
	ImplicitTLS    bool
	User, Password string
	Roots          *x509.CertPool // nil: the system's
}

// ParseRelay reads smtp://[user:password@]host[:port], or the same with smtps.
// Its errors never quote the password.
func ParseRelay(raw string) (*Relay, error) {
	u, err := url.Parse(raw)
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, errors.New("must look like smtp://user:password@host:587 or smtps://host, with any / ? # or % in the password percent-encoded")
	}
	r := &Relay{Host: u.Hostname(), Port: 25, ImplicitTLS: u.Scheme == "smtps", User: u.User.Username()}
	r.Password, _ = u.User.Password()
	switch {
	case u.Port() != "":
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || port == 0 {
			return nil, errors.New("must have a port from 1 to 65535")
		}
		r.Port = uint16(port)
	case r.ImplicitTLS:
		r.Port = 465
	case r.User != "":
		r.Port = 587
	}
	return r, nil
}

// route is where a copy goes next, and on what terms.
type route struct {
	relay   *Relay // nil: the domain's own servers
	domain  string
	needTLS bool
}

func (r route) via() string {
	if r.relay != nil {
		return viaRelay
	}
	return viaMX
}

// destination is shared by the routes that can use each other's connections.
func (r route) destination() string {
	if r.relay != nil {
		return viaRelay
	}
	return viaMX + ":" + r.domain
}

// hosts returns the servers to try, in order (RFC 5321 §5.1). implicit means
// that the domain has no MX record and stands in for one itself.
func (s *Service) hosts(ctx context.Context, r route) (hosts []string, implicit bool, err error) {
	if r.relay != nil {
		return []string{r.relay.Host}, false, nil
	}
	records, err := s.Resolver.MX(ctx, r.domain)
	switch {
	case errors.Is(err, netguard.ErrNoSuchDomain):
		return nil, false, verdict(550, "5.1.2", "the domain %s does not exist", r.domain)
	case err != nil:
		return nil, false, fmt.Errorf("DNS failed: %w", err)
	case len(records) == 0:
		return []string{r.domain + "."}, true, nil
	}
	// Servers of equal preference share the load.
	rand.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	slices.SortStableFunc(records, func(a, b netguard.MX) int { return cmp.Compare(a.Preference, b.Preference) })
	for _, mx := range records[:min(len(records), maxHosts)] {
		if mx.Host != "." {
			hosts = append(hosts, mx.Host)
		}
	}
	if len(hosts) == 0 { // RFC 7505: waiting would only bring the same answer
		return nil, false, verdict(556, "5.1.10", "the domain %s accepts no mail (null MX)", r.domain)
	}
	return hosts, false, nil
}
