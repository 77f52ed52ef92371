package tlspolicy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/netguard"
)

// The resolver keeps records for their TTLs. These come on top, so they are short.
const (
	daneKeptFor    = 30 * time.Second
	daneRetryAfter = 5 * time.Second
)

type endpoint struct {
	domain, host string
	port         uint16
}

type daneState struct {
	policy  Policy // nameless if DANE does not apply
	err     error
	expires time.Time
}

func (f *Finder) danePolicy(ctx context.Context, e endpoint) (Policy, error) {
	state, err := f.dane.get(ctx, e, func(s daneState) freshness {
		if f.now().Before(s.expires) {
			return fresh
		}
		return stale
	})
	if err != nil {
		return Policy{}, err
	}
	return state.policy, state.err
}

func (f *Finder) checkDANE(ctx context.Context, e endpoint, _ daneState) daneState {
	policy, err := f.lookUpDANE(ctx, e)
	if err != nil {
		return daneState{err: err, expires: f.now().Add(daneRetryAfter)}
	}
	return daneState{policy: policy, expires: f.now().Add(daneKeptFor)}
}

// lookUpDANE follows RFC 7672 §2.2. A lookup that fails is an error, since it
// could be hiding the records (§2.1.2).
func (f *Finder) lookUpDANE(ctx context.Context, e endpoint) (Policy, error) {
	mx, err := f.resolver.ValidateMX(ctx, e.domain)
	if err != nil || !mx.Secure { // §2.2.1
		return Policy{}, unlessMissing(err)
	}
	bases, err := f.baseDomains(ctx, e.host)
	if err != nil {
		return Policy{}, unlessMissing(err)
	}
	for _, base := range bases {
		records, secure, err := f.resolver.TLSA(ctx, fmt.Sprintf("_%d._tcp.%s", e.port, base))
		if unlessMissing(err) != nil {
			return Policy{}, err
		}
		if !secure || len(records) == 0 {
			continue
		}
		// The base domain is the name to ask the server for (§8.1).
		if records = usable(records); len(records) == 0 {
			return Policy{Name: Encrypt, Required: true, serverName: base}, nil
		}
		names := slices.Compact([]string{base, e.domain, mx.Target}) // §3.2.2
		return f.verifying(DANE, base, daneCheck{records, names}), nil
	}
	return Policy{}, nil
}

// baseDomains returns the names under which to look for host's TLSA records,
// in order (RFC 7672 §2.2.2). An unsigned host has none: the name servers of
// some mishandle TLSA queries, which would hold up their mail for good.
func (f *Finder) baseDomains(ctx context.Context, host string) ([]string, error) {
	addresses, err := f.resolver.ValidateAddresses(ctx, host)
	switch {
	case err != nil:
		return nil, err
	case addresses.Secure:
		return slices.Compact([]string{addresses.Target, host}), nil
	case addresses.Target == host:
		return nil, nil
	}
	alias, err := f.resolver.ValidateAlias(ctx, host)
	if err != nil || !alias.Secure {
		return nil, err
	}
	return []string{host}, nil
}

// unlessMissing passes over NXDOMAIN, which is an answer and no failure.
func unlessMissing(err error) error {
	if errors.Is(err, netguard.ErrNoSuchDomain) {
		return nil
	}
	return err
}
