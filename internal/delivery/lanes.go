package delivery

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

// A lane's name is one of these, a colon, and what the comment says. A job
// that finds itself in the wrong lane moves, and that costs it no attempt.
const (
	viaMX      = "mx"    // the provider, and after an @ any pool
	viaRelay   = "relay" // the relay's name
	viaLookup  = "dns"   // a domain whose provider is not known yet: intake never waits for DNS
	viaHold    = "held"  // a server whose broadcasts are paused
	viaSandbox = outcome.SandboxRoute
)

const (
	knownDomains = 50_000
	providerTTL  = 5 * time.Minute
)

// Lanes that open no connection run enough jobs to fill a commit.
var indoorLimits = routing.Limits{Connections: 50}

type knownProvider struct {
	name    string
	expires time.Time
}

// Lane implements outcome.Lanes, from what is in memory.
func (s *Service) Lane(m store.Message, to mail.Address) string {
	domain := to.Domain()
	r := s.Plan.Route(m.ServerID, m.Stream, domain)
	provider, known := s.providers.Get(domain)
	switch {
	case isPretended(m, to):
		return viaSandbox
	case r.Relay != nil:
		return relayLane(r.Relay)
	case !known:
		return viaLookup + ":" + domain
	case r.Pool != nil:
		return viaMX + ":" + provider.name + "@" + r.Pool.Name
	}
	return viaMX + ":" + provider.name
}

func relayLane(r *routing.Relay) string { return viaRelay + ":" + r.Name }

func holdLane(serverID int64) string { return viaHold + ":" + strconv.FormatInt(serverID, 10) }

// learnProvider notes who runs a domain's best MX. The note lasts a while
// whatever the TTL, so that DNS which keeps changing cannot keep a job moving.
func (s *Service) learnProvider(domain, bestHost string) {
	if provider, known := s.providers.Peek(domain); !known || time.Now().After(provider.expires) {
		s.providers.Add(domain, knownProvider{s.Plan.Provider(bestHost), time.Now().Add(providerTTL)})
	}
}

func (s *Service) limits(lane string) routing.Limits {
	switch via, name, _ := strings.Cut(lane, ":"); via {
	case viaMX:
		provider, _, _ := strings.Cut(name, "@")
		return s.Plan.ProviderLimits(provider)
	case viaRelay:
		return s.Plan.RelayLimits(name)
	}
	return indoorLimits
}

// Pace is how a lane may send at this moment.
type Pace struct {
	routing.Limits           // in force, so lower while it recovers
	Throttled      bool      // the other side asked us to slow down
	HeldUntil      time.Time // if it starts nothing before then
	Why            string    // a sentence, if anything but its usual limits holds it back
	LastError      string
}

// Pace returns that of a lane of delivery jobs.
func (s *Service) Pace(ctx context.Context, lane string) Pace {
	p := s.shaper.pace(lane)
	if until, why := s.obstacle(ctx, lane); why != "" {
		p.HeldUntil, p.Why = until, why
	}
	return p
}

// obstacle is what stops a lane from outside the shaper. It may have no known end.
func (s *Service) obstacle(ctx context.Context, lane string) (until time.Time, why string) {
	via, name, _ := strings.Cut(lane, ":")
	if _, pool, _ := strings.Cut(name, "@"); pool != "" && !s.sources.hasRoom(s.Plan.Pool(pool)) {
		return (store.DayOf(time.Now()) + 1).Start(), "Every address of the pool " + pool + " has reached today's warm-up cap."
	}
	if via == viaHold {
		id, _ := strconv.ParseInt(name, 10, 64)
		if standing, err := s.DB.Read(ctx).Standing(id); err != nil || standing == store.Paused {
			return time.Time{}, "Complaints have paused this server's broadcasts. Resume them with POST /v1/servers/" + name + "/resume."
		}
	}
	return time.Time{}, ""
}

// gate is the queue's Gate. It never names a long wait, so that whatever
// lifts an obstacle need not tell the queue.
func (s *Service) gate(lane string, running int) time.Duration {
	const recheck = time.Second
	if _, why := s.obstacle(context.Background(), lane); why != "" {
		return recheck
	}
	return min(s.shaper.admit(lane, running), recheck)
}

// Forgive lets a lane that was slowed or blocked try again at once.
func (s *Service) Forgive(lane string) { s.shaper.forgive(lane) }

// HasUsed reports whether a lane has carried mail since the start.
func (s *Service) HasUsed(lane string) bool { return s.shaper.lanes.Contains(lane) }
