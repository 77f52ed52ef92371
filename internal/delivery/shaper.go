package delivery

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/postwain/postwain/internal/delivery/routing"
)

const (
	shapedLanes = 20_000
	// Rests double from the first wait of the retry schedule up to this many
	// times it. By default that is the ten minutes that Gmail asks for.
	longestRest       = 10
	deliveriesPerStep = 10
)

// shaper keeps each lane within its limits, and slows one that is asked to
// slow down. It follows Gmail's advice for every provider: stop for a while,
// start again on one connection, and add one at a time.
type shaper struct {
	limits func(lane string) routing.Limits
	rest   time.Duration

	blocks *lru.Cache[string, time.Time] // until when

	mu    sync.Mutex
	lanes *lru.Cache[string, *shape]
}

type shape struct {
	limits    routing.Limits
	bucket    *rate.Limiter
	allowed   int       // connections, for now
	restUntil time.Time // nothing starts before this
	rests     int       // in a row, without a full recovery
	steppedAt time.Time
	delivered int // since then
	lastError string
}

func newShaper(limits func(string) routing.Limits, rest time.Duration) *shaper {
	// These fail only for a size below 1.
	lanes, _ := lru.New[string, *shape](shapedLanes)
	blocks, _ := lru.New[string, time.Time](shapedLanes)
	return &shaper{limits: limits, rest: rest, lanes: lanes, blocks: blocks}
}

// with calls fn under the lock, after giving back what quiet time has earned.
func (s *shaper) with(lane string, fn func(_ *shape, now time.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	l, known := s.lanes.Get(lane)
	if !known {
		l = &shape{limits: s.limits(lane)}
		l.allow(l.limits.Connections, now)
		s.lanes.Add(lane, l)
	}
	if l.slowed() && now.Sub(l.steppedAt) >= s.rest {
		l.allow(l.allowed+int(min(now.Sub(l.steppedAt)/s.rest, math.MaxInt16)), now)
	}
	fn(l, now)
}

func (l *shape) slowed() bool { return l.rests > 0 }

// allow sets the connections, and the rate in proportion.
func (l *shape) allow(connections int, now time.Time) {
	l.allowed, l.steppedAt, l.delivered = min(connections, l.limits.Connections), now, 0
	if connections >= l.limits.Connections {
		l.rests = 0
	}
	limit, burst := rate.Inf, 0
	if l.limits.Rate > 0 {
		limit, burst = rate.Limit(l.rate()), int(math.Ceil(l.rate()/10)) // a tenth of a second's worth
	}
	if l.bucket == nil {
		l.bucket = rate.NewLimiter(limit, burst)
	}
	l.bucket.SetLimitAt(now, limit)
	l.bucket.SetBurstAt(now, burst)
}

func (l *shape) rate() float64 {
	return l.limits.Rate * float64(l.allowed) / float64(l.limits.Connections)
}

// admit returns zero if the lane may start a job, and otherwise how long to wait.
func (s *shaper) admit(lane string, running int) (wait time.Duration) {
	s.with(lane, func(l *shape, now time.Time) {
		switch {
		case now.Before(l.restUntil):
			wait = l.restUntil.Sub(now)
		case running >= l.allowed:
			wait = s.rest
		case !l.bucket.AllowN(now, 1):
			wait = time.Duration((1-l.bucket.TokensAt(now))/l.rate()*float64(time.Second)) + time.Microsecond
		}
	})
	return wait
}

func (s *shaper) noteDelivery(lane string) {
	s.with(lane, func(l *shape, now time.Time) {
		if l.slowed() && !now.Before(l.restUntil) {
			if l.delivered++; l.delivered >= deliveriesPerStep {
				l.allow(l.allowed+1, now)
			}
		}
	})
}

// noteFailure slows the lane if throttled, and reports whether that began a rest.
func (s *shaper) noteFailure(lane, text string, started time.Time, throttled bool) (rests bool) {
	s.with(lane, func(l *shape, now time.Time) {
		l.lastError = text
		// The attempts that were under way together all hear the same request.
		if rests = throttled && !started.Before(l.restUntil); rests {
			count := l.rests
			l.restUntil = now.Add(s.rest * time.Duration(min(1<<min(count, 8), longestRest)))
			l.allow(1, now)
			l.rests, l.steppedAt = count+1, l.restUntil
		}
	})
	return rests
}

// block notes that mail to a lane, or to one domain of it, should go to its fallback for a while.
func (s *shaper) block(what string) { s.blocks.Add(what, time.Now().Add(longestRest*s.rest)) }

func (s *shaper) isBlocked(names ...string) bool {
	return slices.ContainsFunc(names, func(what string) bool {
		until, _ := s.blocks.Get(what)
		return time.Now().Before(until)
	})
}

// forgive ends a rest or a block. A lane that was slowed still starts on one connection.
func (s *shaper) forgive(lane string) {
	s.blocks.Remove(lane)
	s.with(lane, func(l *shape, now time.Time) {
		if now.Before(l.restUntil) {
			l.restUntil, l.steppedAt = now, now
		}
	})
}

func (s *shaper) pace(lane string) (p Pace) {
	s.with(lane, func(l *shape, now time.Time) {
		p = Pace{Limits: l.limits, Throttled: l.slowed(), LastError: l.lastError}
		p.Connections, p.Rate = l.allowed, l.rate()
		if now.Before(l.restUntil) {
			p.HeldUntil, p.Why = l.restUntil, "The other side asked us to slow down, so the lane rests. It starts again by itself."
		} else if l.slowed() {
			p.Why = fmt.Sprintf("The other side asked us to slow down. The lane is back at %d of its %d connections.", l.allowed, l.limits.Connections)
		}
	})
	return p
}
