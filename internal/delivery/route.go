package delivery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

// maxHosts bounds the lookups that one domain's MX records can cause.
const maxHosts = 10

// route is where a copy goes next, and on what terms.
type route struct {
	routing.Route
	lane     string
	domain   string
	hosts    []string // in the order to try them
	implicit bool     // the domain has no MX record, and stands in for one itself
	noHosts  error
}

func (r route) via() string {
	if r.Relay != nil {
		return viaRelay
	}
	return viaMX
}

// plan finds the route of a job that is now in the given lane.
func (s *Service) plan(ctx context.Context, m store.Message, to store.Recipient, lane string) (route, error) {
	if paused, err := outcome.IsPaused(s.DB.Read(ctx), m); err != nil || paused {
		return route{lane: holdLane(m.ServerID)}, err
	} else if isPretended(m, to.Address) {
		return route{lane: viaSandbox}, nil
	}
	r := route{domain: to.Address.Domain()}
	r.Route = s.Plan.Route(m.ServerID, m.Stream, r.domain)
	if r.Relay == nil && (r.Fallback == nil || lane != relayLane(r.Fallback)) {
		s.findHosts(ctx, &r)
		if r.lane = s.Lane(m, to.Address); r.Fallback == nil || !s.shaper.isBlocked(r.lane, r.lane+"/"+r.domain) || !s.mayFallBack(ctx, r) {
			return r, nil
		}
	}
	relay := cmp.Or(r.Relay, r.Fallback)
	return route{Route: routing.Route{Relay: relay, RequireTLS: r.RequireTLS}, lane: relayLane(relay), hosts: []string{relay.Host}}, nil
}

// findHosts follows RFC 5321 §5.1.
func (s *Service) findHosts(ctx context.Context, r *route) {
	records, err := s.Resolver.MX(ctx, r.domain)
	switch {
	case errors.Is(err, netguard.ErrNoSuchDomain):
		r.noHosts = verdict(550, "5.1.2", "the domain %s does not exist", r.domain)
		return
	case err != nil:
		r.noHosts = fmt.Errorf("DNS failed: %w", err)
		return
	case len(records) == 0:
		records, r.implicit = []netguard.MX{{Host: r.domain + "."}}, true
	}
	if records = slices.DeleteFunc(records, func(mx netguard.MX) bool { return mx.Host == "." }); len(records) == 0 {
		// RFC 7505: waiting would only bring the same answer.
		r.noHosts = verdict(556, "5.1.10", "the domain %s accepts no mail (null MX)", r.domain)
		return
	}
	byPreference := func(a, b netguard.MX) int { return cmp.Compare(a.Preference, b.Preference) }
	best := slices.MinFunc(records, func(a, b netguard.MX) int { return cmp.Or(byPreference(a, b), cmp.Compare(a.Host, b.Host)) })
	s.learnProvider(r.domain, best.Host)

	// Servers of equal preference share the load.
	rand.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	slices.SortStableFunc(records, byPreference)
	for _, mx := range records[:min(len(records), maxHosts)] {
		r.hosts = append(r.hosts, mx.Host)
	}
}

// mayFallBack keeps mail for a domain that demands TLS from a relay that we
// might reach in plain text.
func (s *Service) mayFallBack(ctx context.Context, r route) bool {
	if r.Fallback == nil || r.noHosts != nil {
		return false
	} else if r.Fallback.Verified() {
		return true
	}
	policy, err := s.policies.For(ctx, r.domain, r.hosts[0], s.MXPort)
	return err == nil && !policy.Required
}
