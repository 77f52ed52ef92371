package delivery

import (
	"slices"
	"sync"
	"time"
)

const (
	idleTimeout        = 5 * time.Second // an idle connection holds one of the other side's slots
	maxIdle            = 256
	messagesPerSession = 100
)

// pool keeps connections open between messages, by destination.
type pool struct {
	mu    sync.Mutex
	idle  map[string][]*idleConn
	count int
}

type idleConn struct {
	*conn
	expiry *time.Timer
}

// take returns the connection that was used last, or nil.
func (p *pool) take(destination string) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	list := p.idle[destination]
	if len(list) == 0 {
		return nil
	}
	last := list[len(list)-1]
	p.remove(destination, last)
	return last.conn
}

// put keeps c if it can carry another message, and otherwise closes it.
func (p *pool) put(destination string, c *conn) {
	if c.messages >= messagesPerSession || !c.reset() || !p.keep(destination, c) {
		c.close()
	}
}

func (p *pool) keep(destination string, c *conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.count >= maxIdle {
		return false
	}
	entry := &idleConn{conn: c}
	entry.expiry = time.AfterFunc(idleTimeout, func() {
		p.mu.Lock()
		ours := p.remove(destination, entry)
		p.mu.Unlock()
		if ours {
			c.close()
		}
	})
	p.idle[destination] = append(p.idle[destination], entry)
	p.count++
	return true
}

// remove reports whether entry was still idle. The caller holds p.mu.
func (p *pool) remove(destination string, entry *idleConn) bool {
	i := slices.Index(p.idle[destination], entry)
	if i < 0 {
		return false
	}
	entry.expiry.Stop()
	p.count--
	if p.idle[destination] = slices.Delete(p.idle[destination], i, i+1); len(p.idle[destination]) == 0 {
		delete(p.idle, destination)
	}
	return true
}

// close says goodbye on all the idle connections.
func (p *pool) close() {
	p.mu.Lock()
	idle := p.idle
	p.idle, p.count = map[string][]*idleConn{}, 0
	p.mu.Unlock()
	var closing sync.WaitGroup
	for _, list := range idle {
		for _, entry := range list {
			entry.expiry.Stop()
			closing.Go(entry.close)
		}
	}
	closing.Wait()
}
