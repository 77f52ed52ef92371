package delivery

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// A lane's name is one of these, a colon, and what the comment says. A job
// that finds itself in the wrong lane moves, and that costs it no attempt.
const (
	viaMX      = "mx"       // the provider, and after an @ any pool
	viaRelay   = "relay"    // the relay's name
	viaLookup  = "dns"      // a domain whose provider is not known yet: intake never waits for DNS
	viaHold    = "held"     // a server whose broadcasts are paused
	viaTenant  = "postmark" // a tenant on Postmark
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
	case m.OnPostmark:
		return viaTenant + ":" + ids.Tenant.FormatNumber(m.TenantID)
	case m.Upstream && s.Upstream(m):
		return relayLane(s.Plan.Route(m.ServerID, m.Stream, "").Relay)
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

// providerOf returns "" for a provider that has no name, so that statistics do not grow with the number of domains.
func (s *Service) providerOf(domain string) string {
	if provider, known := s.providers.Peek(domain); known && s.Plan.IsNamed(provider.name) {
		return provider.name
	}
	return ""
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

// needs is the queue's Needs.
func (s *Service) needs(lane string) string {
	via, name, _ := strings.Cut(lane, ":")
	if _, pool, _ := strings.Cut(name, "@"); via == viaMX && s.Plan.Pool(pool) != nil {
		return PoolAbility(pool)
	} else if via == viaSandbox || via == viaLookup {
		return queue.Anywhere
	}
	return ""
}

// PoolAbility is what a node has if one of a pool's addresses is its own.
func PoolAbility(pool string) string { return "pool:" + pool }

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
	_, name, _ := strings.Cut(lane, ":")
	if _, pool, _ := strings.Cut(name, "@"); !s.sources.hasRoom(s.Plan.Pool(pool)) {
		p.HeldUntil, p.Why = tomorrow(), "Every address of the pool "+pool+" has reached today's warm-up cap."
	} else if s.isHeld(ctx, lane) {
		p.Why = "Complaints have paused this server's broadcasts. Resume them with POST /v1/servers/" + name + "/resume."
	}
	return p
}

func tomorrow() time.Time { return (store.DayOf(time.Now()) + 1).Start() }

func (s *Service) isHeld(ctx context.Context, lane string) bool {
	server, held := strings.CutPrefix(lane, viaHold+":")
	if !held {
		return false
	}
	id, _ := strconv.ParseInt(server, 10, 64)
	standing, err := s.DB.Read(ctx).Standing(id)
	return err != nil || standing == store.Paused
}

// gate is the queue's Gate. It never names a long wait, so that whatever
// ends one need not tell the queue.
func (s *Service) gate(lane string, running int) time.Duration {
	const recheck = time.Second
	if s.isHeld(context.Background(), lane) {
		return recheck
	}
	return min(s.shaper.admit(lane, running), recheck)
}

// Forgive lets a lane that was slowed or blocked try again at once.
func (s *Service) Forgive(lane string) { s.shaper.forgive(lane) }

// IsLane reports whether mail could wait in a lane of that name.
func (s *Service) IsLane(lane string) bool {
	via, name, _ := strings.Cut(lane, ":")
	provider, pool, _ := strings.Cut(name, "@")
	isProvider := strings.Contains(provider, ".") || s.Plan.HasProvider(provider)
	return lane == viaSandbox || (via == viaRelay && s.Plan.HasRelay(name)) || (via == viaMX && isProvider && (pool == "" || s.Plan.Pool(pool) != nil))
}
