package tlspolicy

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"
)

const (
	checkEvery = time.Minute     // how often a domain in use is asked for its policy's id
	trustedFor = 5 * time.Minute // how long after one check mail need not wait for the next
	retryAfter = 5 * time.Minute // between failed fetches of one id (RFC 8461 §3.3)
	sweepEvery = time.Hour

	txtTimeout   = 5 * time.Second
	storeTimeout = 10 * time.Second
)

// stsState is what is known of one domain's MTA-STS.
type stsState struct {
	policy  *stsPolicy // nil if none
	checked time.Time  // zero until the Store has been read
	unsaved bool
	err     error // why the Store could not be read

	failedID string
	retryAt  time.Time
}

// stsPolicy returns the policy in force for domain, or nil.
func (f *Finder) stsPolicy(ctx context.Context, domain, host string) (*stsPolicy, error) {
	state, err := f.sts.get(ctx, domain, func(s stsState) freshness {
		now := f.now()
		switch age := now.Sub(s.checked); {
		case s.policy.expired(now):
			return stale
		case age < checkEvery:
			return fresh
		case age < trustedFor && !s.policy.excludes(host): // a new policy may list the host (RFC 8461 §5.1)
			return aging
		}
		return stale
	})
	return state.policy, cmp.Or(err, state.err)
}

// keepPoliciesFresh also refreshes the policies of domains that get no mail for
// a while, so that blocking one lookup does not strip them (RFC 8461 §10.2).
func (f *Finder) keepPoliciesFresh(ctx context.Context) {
	ticker := time.NewTicker(sweepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			f.refreshPolicies(ctx)
		}
	}
}

func (f *Finder) refreshPolicies(ctx context.Context) {
	f.sts.sweep(ctx, func(s stsState) freshness {
		if s.policy.due(f.now()) && !s.policy.is(modeNone) {
			return stale
		}
		return fresh
	})
}

// checkSTS brings s up to date. Only a new policy or its own expiry ends a
// policy, whatever fails or vanishes (RFC 8461 §3.3).
func (f *Finder) checkSTS(ctx context.Context, domain string, s stsState) stsState {
	if s.checked.IsZero() {
		if s.policy, s.err = f.load(ctx, domain); s.err != nil {
			return s
		}
	}
	id := f.announcedID(ctx, domain)
	if s.policy != nil {
		id = cmp.Or(id, s.policy.ID) // refresh whatever DNS says (RFC 8461 §10.2)
	}
	wanted := id != "" && (s.policy == nil || id != s.policy.ID || s.policy.due(f.now()))
	if wanted && (id != s.failedID || !f.now().Before(s.retryAt)) {
		if policy, err := f.fetch(ctx, domain); err == nil {
			policy.ID, policy.FetchedAt = id, f.now().UTC()
			s = stsState{policy: policy, unsaved: true}
		} else {
			s.failedID, s.retryAt = id, f.now().Add(retryAfter)
			if ctx.Err() == nil && !s.policy.is(modeNone) {
				f.log.Warn("could not fetch an MTA-STS policy", "domain", domain, "error", err)
			}
		}
	}
	if s.unsaved {
		s.unsaved = !f.save(ctx, domain, s.policy)
	}
	if s.checked = f.now(); s.policy.expired(s.checked) {
		s.policy, s.unsaved = nil, false
	}
	return s
}

// announcedID returns "" if no id can be had, for whatever reason.
func (f *Finder) announcedID(ctx context.Context, domain string) string {
	ctx, cancel := context.WithTimeout(ctx, txtTimeout)
	defer cancel()
	records, _ := f.resolver.TXT(ctx, "_mta-sts."+domain)
	return parseID(records)
}

// load returns the saved policy of domain, or nil if none is in force.
func (f *Finder) load(ctx context.Context, domain string) (*stsPolicy, error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	data, err := f.store.Load(ctx, domain)
	if err != nil {
		return nil, fmt.Errorf("read the saved policy: %w", err)
	}
	if len(data) == 0 {
		return nil, nil
	}
	policy := new(stsPolicy)
	if err := cmp.Or(json.Unmarshal(data, policy), policy.validate()); err != nil {
		f.log.Warn("ignoring a saved MTA-STS policy that cannot be read", "domain", domain, "error", err)
		return nil, nil
	}
	if policy.expired(f.now()) {
		return nil, nil
	}
	return policy, nil
}

func (f *Finder) save(ctx context.Context, domain string, policy *stsPolicy) (saved bool) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	data, err := json.Marshal(policy)
	if err == nil {
		err = f.store.Save(ctx, domain, data)
	}
	if err != nil {
		f.log.Warn("could not save an MTA-STS policy", "domain", domain, "error", err)
	}
	return err == nil
}
