package spool

import (
	"context"
	"errors"
	"runtime"
	"time"

	"golang.org/x/sync/semaphore"
)

// An SMTP client waits ten minutes for its reply (RFC 5321 §4.5.3.2.6), and then sends again.
const longestWait = 2 * time.Minute

// ErrBusy means that a turn did not come in time.
var ErrBusy = errors.New("too many large messages are being read at once")

// turns bounds the bytes of the large messages that are in memory at one time.
type turns struct {
	room int64
	sem  *semaphore.Weighted
}

func newTurns(room int64) turns { return turns{room, semaphore.NewWeighted(room)} }

// The memory is the process's, so all share one. The work needs a CPU, so more at once would end no sooner.
var processTurns = newTurns(int64(runtime.GOMAXPROCS(0)) * 32 << 20)

// InTurn runs work, which may hold all the text of a message of that size.
// Large messages wait for room, in the order that they came; small ones never wait.
// Others wait for work, so it must not wait for a client or another InTurn.
func InTurn(ctx context.Context, size int64, work func() error) error {
	return processTurns.run(ctx, size, work)
}

func (t turns) run(ctx context.Context, size int64, work func() error) error {
	if size > memoryLimit {
		size = min(size, t.room)
		waiting, cancel := context.WithTimeoutCause(ctx, longestWait, ErrBusy)
		defer cancel()
		if t.sem.Acquire(waiting, size) != nil {
			return context.Cause(waiting)
		}
		defer t.sem.Release(size)
	}
	return work()
}
