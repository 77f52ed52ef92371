// Package tlspolicy finds out what TLS a recipient's domain demands of each of
// its mail servers, by DANE (RFC 7672) or MTA-STS (RFC 8461), and checks
// connections against that. DANE rests on the resolver's word that an answer
// is validated: with a resolver that does not validate, only MTA-STS applies.
package tlspolicy

import (
	"context"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/netguard"
)

// cacheSize bounds each of the caches: of domains, of hosts and of chains.
const cacheSize = 10000

// Store keeps MTA-STS policies across restarts. A domain is given in lower
// case, with no final dot.
type Store interface {
	// Load returns nil and no error for a domain that has nothing saved.
	Load(ctx context.Context, domain string) ([]byte, error)
	Save(ctx context.Context, domain string, policy []byte) error
}

// Finder looks up policies and remembers them. It is safe for concurrent use.
type Finder struct {
	resolver *netguard.Resolver
	store    Store
	log      *slog.Logger
	client   *http.Client
	roots    *x509.CertPool // nil: the system's
	now      func() time.Time

	tasks    *tasks
	dane     *memo[endpoint, daneState]
	sts      *memo[string, stsState]
	verified *lru.Cache[fingerprint, time.Time] // until when a chain is known to pass a check
}

// New returns a Finder, which works in the background until it is closed.
func New(resolver *netguard.Resolver, guard *netguard.Guard, store Store, log *slog.Logger) *Finder {
	f := &Finder{
		resolver: resolver, store: store, log: log, now: time.Now,
		tasks: newTasks(), verified: newCache[fingerprint, time.Time](),
		client: &http.Client{
			Transport: guard.Transport(),
			// RFC 8461 §3.3
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	f.dane = newMemo(f.tasks, f.checkDANE)
	f.sts = newMemo(f.tasks, f.checkSTS)
	f.tasks.start(f.keepPoliciesFresh)
	return f
}

// Close ends the lookups in progress and waits for them.
func (f *Finder) Close() {
	f.tasks.stop()
	f.client.CloseIdleConnections()
}

// For returns the policy for host, which is one of domain's MX hosts, or domain
// itself if it has none. An error means that host must not be used for now; it
// is never a reason to bounce.
func (f *Finder) For(ctx context.Context, domain, host string, port uint16) (Policy, error) {
	domain, host = normalize(domain), normalize(host)
	dane, err := f.danePolicy(ctx, endpoint{domain, host, port})
	if err != nil {
		return Policy{}, fmt.Errorf("the DANE policy of %s is unknown, so it is not safe to use: %w", host, err)
	}
	if dane.Name == DANE { // RFC 8461 §2
		return dane, nil
	}
	sts, err := f.stsPolicy(ctx, domain, host)
	switch {
	case err != nil:
		return Policy{}, fmt.Errorf("the MTA-STS policy of %s is unknown: %w", domain, err)
	case sts.excludes(host):
		return Policy{}, fmt.Errorf("the MTA-STS policy of %s does not list %s as a mail server, only %s",
			domain, host, strings.Join(sts.MX, ", "))
	case sts.is(modeEnforce):
		return f.verifying(MTASTS, host, pkixCheck{host, f.roots}), nil
	case dane.Name == Encrypt:
		return dane, nil
	case sts.is(modeTesting):
		return Policy{Name: MTASTSTesting, serverName: host}, nil
	}
	return Policy{Name: Opportunistic, serverName: host}, nil
}

func normalize(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// matchName reports whether host fits pattern, in which a leading "*" stands
// for exactly one label (RFC 8461 §4.1, RFC 7672 §3.2.3). Both are normalized.
func matchName(pattern, host string) bool {
	if parent, wild := strings.CutPrefix(pattern, "*."); wild {
		_, rest, _ := strings.Cut(host, ".")
		return rest == parent
	}
	return pattern == host
}
