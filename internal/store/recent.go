package store

import (
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/ids"
)

// What each message would otherwise read again is kept in memory. It is never
// stale: a change outdates it before that change is acknowledged. Nothing is
// kept of a shared database, where the reader is mostly another node.

const (
	keptDomains   = 4096
	keptTemplates = 256
	keptTemplate  = 128 << 10
	keptCopies    = 4096
	keptPiece     = 8 << 10 // compressed
)

type recent struct {
	changes   *atomic.Uint64
	domains   *lru.Cache[setupKey, kept[Domain]]
	templates *lru.Cache[setupKey, kept[Template]]
	copies    *lru.Cache[copyKey, freshCopy]
}

func newRecent(changes *atomic.Uint64) *recent {
	// These fail only for a size below 1.
	domains, _ := lru.New[setupKey, kept[Domain]](keptDomains)
	templates, _ := lru.New[setupKey, kept[Template]](keptTemplates)
	copies, _ := lru.New[copyKey, freshCopy](keptCopies)
	return &recent{changes, domains, templates, copies}
}

// setupKey finds a row by its id or its name.
type setupKey struct {
	owner, id int64
	name      string
}

type kept[T any] struct {
	row     T
	changes uint64 // before it was read
}

func recall[T any](c *recent, cache *lru.Cache[setupKey, kept[T]], key setupKey, read func() (T, error)) (T, error) {
	changes := c.changes.Load()
	if k, ok := cache.Get(key); ok && k.changes == changes {
		return k.row, nil
	}
	row, err := read()
	if err == nil {
		cache.Add(key, kept[T]{row, changes})
	}
	return row, err
}

func (r Reader) domain(key setupKey, where string, args ...any) (Domain, error) {
	read := func() (Domain, error) { return one(r, domainColumns, selectDomains+where, args...) }
	if r.recent == nil {
		return read()
	}
	d, err := recall(r.recent, r.recent.domains, key, read)
	d.Keys = slices.Clone(d.Keys)
	return d, err
}

func (r Reader) template(key setupKey, where string, args ...any) (Template, error) {
	read := func() (Template, error) { return one(r, templateColumns, selectTemplates+where, args...) }
	if r.recent == nil {
		return read()
	}
	t, err := recall(r.recent, r.recent.templates, key, read)
	if len(t.HTML)+len(t.Text) > keptTemplate {
		r.recent.templates.Remove(key)
	}
	t.ReplyTo, t.Variables = slices.Clone(t.ReplyTo), slices.Clone(t.Variables)
	return t, err
}

type copyKey struct {
	messageID ids.ID
	number    int
}

type freshCopy struct {
	message *Message
	to      Recipient
}

// news is what a transaction means for the fresh copies.
type news struct {
	queued   []freshCopy
	changed  []copyKey
	doubtAll bool // it added a suppression, or deleted a message
}

// hear is told of a commit that failed too, since only its reply may be lost.
func (c *recent) hear(n news, committed bool) {
	if c == nil {
		return
	} else if n.doubtAll || !committed {
		c.copies.Purge()
		return
	}
	for _, fresh := range n.queued {
		// When delivery is far behind, the oldest stay, since they go first.
		if oldest, _, _ := c.copies.GetOldest(); c.copies.Len() < keptCopies || time.Since(oldest.messageID.Time()) > time.Minute {
			c.copies.Add(copyKey{fresh.message.ID, fresh.to.Number}, fresh)
		}
	}
	for _, key := range n.changed {
		c.copies.Remove(key)
	}
}

// TakeFresh returns, once, the message and the recipient of a delivery job as
// they were queued. It has none if the recipient has changed since, or if any
// address has been suppressed.
func (r Reader) TakeFresh(job Job) (m Message, to Recipient, ok bool) {
	if r.recent == nil {
		return m, to, false
	}
	key := copyKey{job.Subject, int(job.Item)}
	fresh, ok := r.recent.copies.Peek(key)
	if !ok || !r.recent.copies.Remove(key) {
		return m, to, false
	}
	return *fresh.message, fresh.to, true
}
