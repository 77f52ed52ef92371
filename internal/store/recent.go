package store

import (
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/ids"
)

// What delivery would otherwise read back at once is kept in memory. Nothing is
// kept of a shared database, where the reader is mostly another node.

const (
	keptDomains  = 4096
	keptMessages = 4096
	keptPiece    = 8 << 10 // compressed
)

type domainKey struct {
	id, accountID int64
	name          string
}

type keptDomain struct {
	Domain
	changes uint64
}

type recent struct {
	changes  *atomic.Uint64
	domains  *lru.Cache[domainKey, keptDomain]
	messages *lru.Cache[ids.ID, Message]
}

func newRecent(changes *atomic.Uint64) *recent {
	// These fail only for a size below 1.
	domains, _ := lru.New[domainKey, keptDomain](keptDomains)
	messages, _ := lru.New[ids.ID, Message](keptMessages)
	return &recent{changes, domains, messages}
}

// domain is never stale: any change outdates what is kept before it is acknowledged.
func (r Reader) domain(key domainKey, where string, args ...any) (Domain, error) {
	if r.recent == nil {
		return one(r, domainColumns, selectDomains+where, args...)
	}
	changes := r.recent.changes.Load()
	kept, ok := r.recent.domains.Get(key)
	if !ok || kept.changes != changes {
		d, err := one(r, domainColumns, selectDomains+where, args...)
		if err != nil {
			return d, err
		}
		kept = keptDomain{d, changes}
		r.recent.domains.Add(key, kept)
	}
	kept.Keys = slices.Clone(kept.Keys)
	return kept.Domain, nil
}

// keep is called after the commit. When delivery is far behind, the oldest stay, since they go first.
func (c *recent) keep(messages []Message) {
	for i := 0; c != nil && i < len(messages); i++ {
		if oldest, _, _ := c.messages.GetOldest(); c.messages.Len() < keptMessages || time.Since(oldest.Time()) > time.Minute {
			c.messages.Add(messages[i].ID, messages[i])
		}
	}
}

// MessageToDeliver is AnyMessage, except that it may give a message as it was
// accepted: with its first status and thread, and even if it is deleted since.
func (r Reader) MessageToDeliver(id ids.ID) (Message, error) {
	if r.recent != nil {
		if m, ok := r.recent.messages.Peek(id); ok {
			r.recent.messages.Remove(id)
			return m, nil
		}
	}
	return r.AnyMessage(id)
}
