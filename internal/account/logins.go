package account

import (
	"bytes"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
)

// A client has an allowance of points for wrong keys, and gets one back each second.
const (
	loginPoints = 200
	guessCost   = 10
	repeatCost  = 1 // the same key again is a stale setting, whose owner needs to hear the cause
	refusalHold = time.Second
	mostClients = 10_000 // beyond that, the one that failed longest ago is forgotten
)

// AdmitFrom is Admit for a client at remote, an IP address with a port. After
// too many wrong keys, each refusal is held back and says RateLimited. The key
// is looked at first, so a good one is never slowed by others at its address.
func (s *Service) AdmitFrom(ctx context.Context, remote, token string, need Need) (Caller, error) {
	c, err := s.Admit(ctx, token, need)
	if !fault.Is(err, fault.BadCredential) || s.failures.allow(remote, token) {
		return c, err
	}
	select {
	case <-time.After(refusalHold):
	case <-ctx.Done():
	}
	return c, fault.New(fault.RateLimited, "", "The key is not valid, and too many wrong keys have come from this address. A valid key works at once.")
}

// failures remembers wrong keys by the network that they came from.
type failures struct {
	mu      sync.Mutex
	clients *simplelru.LRU[netip.Prefix, *failingClient]
}

type failingClient struct {
	points  *rate.Limiter
	lastKey []byte // hashed, since it may be a good key mistyped
}

func (f *failures) allow(remote, token string) bool {
	address, _ := netip.ParseAddrPort(remote) // those that cannot be read share one allowance
	ip := address.Addr().Unmap()
	network, _ := ip.Prefix(min(ip.BitLen(), 64)) // an IPv6 host has a whole /64
	key := secret.Hash(token)

	f.mu.Lock()
	defer f.mu.Unlock()
	if f.clients == nil {
		f.clients, _ = simplelru.NewLRU[netip.Prefix, *failingClient](mostClients, nil) // fails only for a size below 1
	}
	c, known := f.clients.Get(network)
	if !known {
		c = &failingClient{points: rate.NewLimiter(1, loginPoints)}
		f.clients.Add(network, c)
	}
	cost := guessCost
	if bytes.Equal(key, c.lastKey) {
		cost = repeatCost
	}
	c.lastKey = key
	return c.points.AllowN(time.Now(), cost)
}
