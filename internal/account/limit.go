package account

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/postwain/postwain/internal/fault"
)

// Allowance is where a server stands with its rate limit.
type Allowance struct {
	Limit     int // requests a second; 0 means that there is none
	Remaining int
	Reset     time.Duration // until the whole allowance is back
}

// Throttle counts one request against the caller's server. A server's own
// limit holds at every door. The installation's holds only with useDefault,
// because clients of Postmark and of SMTP do not expect one.
func (s *Service) Throttle(c Caller, useDefault bool) (Allowance, error) {
	var limit int
	if own := c.Server.Settings.RateLimit; own != nil {
		limit = int(*own)
	} else if useDefault && !c.IsAccount() {
		limit = s.defaultLimit
	}
	if limit == 0 {
		return Allowance{}, nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	bucket := s.limiters[c.Server.ID]
	if bucket == nil || bucket.Burst() != limit {
		bucket = rate.NewLimiter(rate.Limit(limit), limit)
		s.limiters[c.Server.ID] = bucket
	}
	now := time.Now()
	allowed := bucket.AllowN(now, 1)
	left := max(bucket.TokensAt(now), 0)
	a := Allowance{Limit: limit, Remaining: int(left), Reset: time.Duration((1 - left/float64(limit)) * float64(time.Second))}
	if !allowed {
		return a, fault.New(fault.RateLimited, "",
			"Too many requests: this server may make %d a second. Wait a second, send in batches, or raise the server's rate_limit.", limit)
	}
	return a, nil
}
