package account

import (
	"context"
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

	allowed, refill, err := s.spend(c.Server.ID, limit)
	a := Allowance{Limit: limit, Remaining: int((1-refill.Seconds())*float64(limit) + 1e-3), Reset: refill}
	if err == nil && !allowed {
		err = fault.New(fault.RateLimited, "",
			"Too many requests: this server may make %d a second. Wait a second, send in batches, or raise the server's rate_limit.", limit)
	}
	return a, err
}

func (s *Service) spend(serverID int64, limit int) (allowed bool, refill time.Duration, _ error) {
	if s.db.Shared() {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		return s.db.Spend(ctx, serverID, limit)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	bucket := s.limiters[serverID]
	if bucket == nil || bucket.Burst() != limit {
		bucket = rate.NewLimiter(rate.Limit(limit), limit)
		s.limiters[serverID] = bucket
	}
	now := time.Now()
	allowed = bucket.AllowN(now, 1)
	return allowed, time.Duration((1 - max(bucket.TokensAt(now), 0)/float64(limit)) * float64(time.Second)), nil
}
