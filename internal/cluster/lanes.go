package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// A lane is kept for longer than its connections stay idle, so that the next owner starts with none open.
const keepIdleLane = 8 * time.Second

// lanes is those that one crew is using, or has lately.
type lanes struct {
	db     *store.DB
	node   string
	worker queue.Worker

	mu     sync.Mutex
	byName map[string]*lane
}

type lane struct {
	name      string
	exclusive bool
	limit     int
	gate      func(lane string, running int) time.Duration

	// Under the mutex of lanes.
	users     int
	idleSince time.Time

	mu      sync.Mutex
	owned   bool
	running int
	freed   chan struct{} // has a value when a slot may have come free
}

func (ls *lanes) use(name string) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.byName[name]
	if l == nil {
		l = &lane{name: name, exclusive: needOf(ls.worker, name) != queue.Anywhere, limit: ls.worker.LaneLimit(name), gate: ls.worker.Gate, freed: make(chan struct{}, 1)}
		ls.byName[name] = l
	}
	l.users++
	return l
}

func (ls *lanes) unuse(l *lane) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l.users, l.idleSince = l.users-1, time.Now()
}

// own takes a lane if it is free, and returns its owner. One that is not exclusive has none.
func (ls *lanes) own(ctx context.Context, l *lane) (owner string, err error) {
	if !l.exclusive {
		return "", nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.owned {
		return ls.node, nil
	}
	owner, err = ls.db.TakeLane(ctx, l.name, ls.node)
	l.owned = owner == ls.node
	return owner, err
}

func (l *lane) disown() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.owned = false
}

// freeIdle gives up the lanes that have had nothing to do, until ctx ends.
func (ls *lanes) freeIdle(ctx context.Context) {
	for ; ctx.Err() == nil; queue.Sleep(ctx, time.Second) {
		ls.mu.Lock()
		all := slices.Collect(maps.Values(ls.byName))
		ls.mu.Unlock()
		for _, l := range all {
			ls.freeIfIdle(ctx, l)
		}
	}
}

// freeIfIdle holds the lane's mutex throughout, so that an order which comes meanwhile takes the lane anew.
func (ls *lanes) freeIfIdle(ctx context.Context, l *lane) {
	isIdle := func() bool { return l.users == 0 && time.Since(l.idleSince) > keepIdleLane }
	l.mu.Lock()
	defer l.mu.Unlock()
	ls.mu.Lock()
	idle := isIdle()
	ls.mu.Unlock()
	if !idle {
		return
	} else if l.owned = false; l.exclusive && ls.db.FreeLane(ctx, l.name, ls.node) != nil {
		return
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if isIdle() {
		delete(ls.byName, l.name)
	}
}

// enter waits for a slot within the lane's limit, and for its gate. It fails when ctx ends.
func (l *lane) enter(ctx context.Context) bool {
	for ctx.Err() == nil {
		wait := l.tryEnter()
		if wait <= 0 {
			return true
		}
		select {
		case <-l.freed:
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return false
}

func (l *lane) tryEnter() (wait time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.running >= l.limit {
		return time.Second
	} else if l.gate != nil {
		wait = l.gate(l.name, l.running)
	}
	if wait <= 0 {
		if l.running++; l.running < l.limit {
			l.signal() // two may have left on one signal
		}
	}
	return wait
}

func (l *lane) leave() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.running--
	l.signal()
}

func (l *lane) signal() {
	select {
	case l.freed <- struct{}{}:
	default:
	}
}
