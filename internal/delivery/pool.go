package delivery

import (
	"slices"
	"sync"
	"time"
)

const (
	idleTimeout = 5 * time.Second // an idle connection holds one of the other side's slots
	maxIdle     = 256
)

// pool keeps connections open between messages, by lane.
type pool struct {
	mu    sync.Mutex
	idle  map[string][]*idleConn
	count int
}

type idleConn struct {
	*conn
	expiry *time.Timer
}

// take returns the connection that fits and was used last. With none that
// fits, it returns the stalest for the caller to close, to make room in the lane.
func (p *pool) take(lane string, fits func(*conn) bool) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, entry := range slices.Backward(p.idle[lane]) {
		if i == 0 || fits(entry.conn) {
			p.remove(lane, entry)
			return entry.conn
		}
	}
	return nil
}

// put keeps c if it can carry another message, and otherwise closes it.
func (p *pool) put(lane string, c *conn, maxMessages int) {
	if c.messages >= maxMessages || !c.reset() || !p.keep(lane, c) {
		c.close()
	}
}

func (p *pool) keep(lane string, c *conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.count >= maxIdle {
		return false
	}
	entry := &idleConn{conn: c}
	entry.expiry = time.AfterFunc(idleTimeout, func() {
		p.mu.Lock()
		ours := p.remove(lane, entry)
		p.mu.Unlock()
		if ours {
			c.close()
		}
	})
	p.idle[lane] = append(p.idle[lane], entry)
	p.count++
	return true
}

// remove reports whether entry was still idle. The caller holds p.mu.
func (p *pool) remove(lane string, entry *idleConn) bool {
	i := slices.Index(p.idle[lane], entry)
	if i < 0 {
		return false
	}
	entry.expiry.Stop()
	p.count--
	if p.idle[lane] = slices.Delete(p.idle[lane], i, i+1); len(p.idle[lane]) == 0 {
		delete(p.idle, lane)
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
