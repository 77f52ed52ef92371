package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// ledger holds when each message arrived.
type ledger struct {
	stride  int64 // one message in so many is kept; 0 for none
	offered atomic.Int64

	mu                 sync.Mutex
	arrived            map[int]time.Time
	last               time.Time
	repeated, unsigned int
	samples            [][]byte
	awaited            int
	reached            chan struct{}
}

func newLedger(count, samples int) *ledger {
	l := &ledger{arrived: make(map[int]time.Time, count)}
	if samples > 0 {
		l.stride = int64(max(1, count/samples))
	}
	return l
}

func (l *ledger) samplesNext() bool { return l.stride > 0 && (l.offered.Add(1)-1)%l.stride == 0 }

func (l *ledger) keep(sample []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.samples = append(l.samples, sample)
}

func (l *ledger) note(number int, signed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !signed {
		l.unsigned++
	}
	if _, again := l.arrived[number]; again {
		l.repeated++
		return
	}
	l.last = time.Now()
	l.arrived[number] = l.last
	if len(l.arrived) == l.awaited {
		close(l.reached)
	}
}

func (l *ledger) progress() (count int, last time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.arrived), l.last
}

// await returns when count messages have arrived, or none has for too long. It serves one caller at a time.
func (l *ledger) await(ctx context.Context, count int) error {
	reached := make(chan struct{})
	l.mu.Lock()
	l.awaited, l.reached = count, reached
	l.mu.Unlock()
	for before := -1; ; {
		now, _ := l.progress()
		if now >= count {
			return nil
		}
		if now == before {
			return fmt.Errorf("%d of %d messages arrived, and no more for %v", now, count, patience)
		}
		before = now
		select {
		case <-reached:
		case <-time.After(patience):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// audit checks that all arrived once and signed, and judges each sample. Unless
// count is 0, they must be the messages numbered from 0 to count-1.
func (l *ledger) audit(count int, judge func(sample []byte) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.repeated+l.unsigned > 0 {
		return fmt.Errorf("%d messages arrived again, and %d unsigned or for a stranger", l.repeated, l.unsigned)
	}
	for number := range count {
		if _, ok := l.arrived[number]; !ok {
			return fmt.Errorf("message %d never arrived", number)
		}
	}
	if count > 0 && len(l.arrived) != count {
		return fmt.Errorf("%d messages arrived, but %d were sent", len(l.arrived), count)
	}
	if len(l.samples) == 0 {
		return errors.New("no message was kept to be judged")
	}
	for _, sample := range l.samples {
		if err := judge(sample); err != nil {
			return fmt.Errorf("%w, in:\n%.1500s", err, sample)
		}
	}
	return nil
}
