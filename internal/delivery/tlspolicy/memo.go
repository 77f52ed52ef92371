package tlspolicy

import (
	"context"
	"errors"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

var errClosed = errors.New("the service is stopping")

// tasks runs work that belongs to no single caller, so that one caller giving
// up does not fail the others.
type tasks struct {
	ctx    context.Context
	cancel context.CancelFunc
	mu     sync.Mutex // orders every start before or after stop
	wg     sync.WaitGroup
}

func newTasks() *tasks {
	ctx, cancel := context.WithCancel(context.Background())
	return &tasks{ctx: ctx, cancel: cancel}
}

// start does nothing after stop.
func (t *tasks) start(work func(context.Context)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() == nil {
		t.wg.Go(func() { work(t.ctx) })
	}
}

func (t *tasks) stop() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	t.wg.Wait()
}

func newCache[K comparable, V any]() *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](cacheSize) // fails only for a size below 1
	return cache
}

// freshness says what a remembered value is still good for.
type freshness int

const (
	fresh freshness = iota
	aging           // use it, and renew it meanwhile
	stale           // wait for a new one
)

// memo remembers a value for each of the most recently used keys, starting
// from the zero value. Callers who find one out of date share its renewal.
type memo[K comparable, V any] struct {
	tasks *tasks
	renew func(ctx context.Context, key K, old V) V

	mu    sync.Mutex // guards the cells' fields too
	cells *lru.Cache[K, *cell[V]]
}

type cell[V any] struct {
	value   V
	renewed chan struct{} // nil unless a renewal is under way
}

func newMemo[K comparable, V any](t *tasks, renew func(context.Context, K, V) V) *memo[K, V] {
	return &memo[K, V]{tasks: t, renew: renew, cells: newCache[K, *cell[V]]()}
}

func (m *memo[K, V]) get(ctx context.Context, key K, judge func(V) freshness) (V, error) {
	m.mu.Lock()
	c, ok := m.cells.Get(key)
	if !ok {
		c = new(cell[V])
		m.cells.Add(key, c)
	}
	m.mu.Unlock()
	return m.read(ctx, key, c, judge)
}

// sweep renews the stale values in turn. It does not count as using them.
func (m *memo[K, V]) sweep(ctx context.Context, judge func(V) freshness) {
	for _, key := range m.cells.Keys() {
		if c, ok := m.cells.Peek(key); ok {
			if _, err := m.read(ctx, key, c, judge); err != nil {
				return
			}
		}
	}
}

func (m *memo[K, V]) read(ctx context.Context, key K, c *cell[V], judge func(V) freshness) (V, error) {
	m.mu.Lock()
	value, state := c.value, judge(c.value)
	if state != fresh && c.renewed == nil {
		c.renewed = make(chan struct{})
		m.tasks.start(func(ctx context.Context) { m.fill(ctx, key, c, value) })
	}
	renewed := c.renewed
	m.mu.Unlock()
	if state != stale {
		return value, nil
	}
	select {
	case <-ctx.Done():
		return value, ctx.Err()
	case <-m.tasks.ctx.Done():
		return value, errClosed
	case <-renewed:
		m.mu.Lock()
		defer m.mu.Unlock()
		return c.value, nil
	}
}

func (m *memo[K, V]) fill(ctx context.Context, key K, c *cell[V], old V) {
	value := m.renew(ctx, key, old)
	if ctx.Err() != nil {
		return // a lookup that was cut short must not pass for "no policy"
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	close(c.renewed)
	c.value, c.renewed = value, nil
}
