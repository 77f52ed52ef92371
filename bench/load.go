package main

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

// program is Postwain or Postfix, running.
type program interface {
	dial(door) (*client, error)
	usage() (usage, error)
}

// plan counts messages, in whole requests.
type plan struct{ clients, warmUp, timed int }

func (b *bench) plan(c scenario, perRequest int) plan {
	requests := max(1, b.scaled(c.count)/perRequest)
	if c.burst {
		return plan{clients: requests, timed: requests}
	}
	clients := min(b.clients, requests)
	if c.clients > 0 {
		clients = min(clients, c.clients)
	}
	// Enough for processes to be forked, connections opened and caches filled.
	warmUp := max(1, min(requests, max(20, 2*clients))/perRequest)
	return plan{clients, warmUp * perRequest, requests * perRequest}
}

// load is one run's traffic.
type load struct {
	plan
	inTurn         bool
	requests       []request
	conns          []*client
	end            *ledger     // of the place where a message's journey ends
	started, acked []time.Time // by the number of the message
}

// send sends the messages from first to before last, and waits for them to arrive.
func (l *load) send(ctx context.Context, first, last int) error {
	var next atomic.Int64
	per := l.requests[0].messages
	group, sending := errgroup.WithContext(ctx)
	for _, c := range l.conns {
		group.Go(func() error {
			for sending.Err() == nil {
				n := first + int(next.Add(1)-1)*per
				if n >= last {
					return nil
				}
				started := time.Now()
				if err := c.send(l.requests[n/per%len(l.requests)], n); err != nil {
					return err
				}
				for i, acked := n, time.Now(); i < n+per; i++ {
					l.started[i], l.acked[i] = started, acked
				}
				if l.inTurn {
					if err := l.end.await(sending, n+per); err != nil {
						return err
					}
				}
			}
			return sending.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return l.end.await(ctx, last)
}

// measure warms p up, and times the rest. It calls edge just outside each end of the timed part.
func (l *load) measure(ctx context.Context, p program, d door, edge func(context.Context) error) (result, error) {
	for range l.clients {
		c, err := p.dial(d)
		if err != nil {
			return nil, err
		}
		defer func() { _ = c.Close() }()
		l.conns = append(l.conns, c)
	}
	total := l.warmUp + l.timed
	l.started, l.acked = make([]time.Time, total), make([]time.Time, total)
	if err := l.send(ctx, 0, l.warmUp); err != nil {
		return nil, err
	}
	r, err := timed(ctx, p, l.end, edge, func() error { return l.send(ctx, l.warmUp, total) })
	if err != nil {
		return nil, err
	}
	var acks, journeys []float64
	l.end.mu.Lock()
	defer l.end.mu.Unlock()
	for n := l.warmUp; n < total; n++ {
		acks = append(acks, milliseconds(l.acked[n].Sub(l.started[n])))
		journeys = append(journeys, milliseconds(l.end.arrived[n].Sub(l.started[n])))
	}
	r[ack50], r[ack99] = percentile(acks, 50), percentile(acks, 99)
	r[end50], r[end90], r[end99] = percentile(journeys, 50), percentile(journeys, 90), percentile(journeys, 99)
	return r, nil
}

// timed measures what arrives at end during work, and what that costs.
func timed(ctx context.Context, p program, end *ledger, edge func(context.Context) error, work func() error) (result, error) {
	if err := edge(ctx); err != nil {
		return nil, err
	}
	before, beforeErr := p.usage()
	earlier, _ := end.progress()
	ownBefore, start := ownCPU(), time.Now()
	if err := work(); err != nil {
		return nil, err
	}
	arrived, last := end.progress()
	own, count := ownCPU()-ownBefore, float64(arrived-earlier)
	after, afterErr := p.usage()
	return result{
		messages: count,
		rate:     count / last.Sub(start).Seconds(),
		cpu:      milliseconds(after.cpu-before.cpu) / count,
		benchCPU: milliseconds(own) / count,
		memory:   after.peak / mb,
	}, errors.Join(beforeErr, afterErr, edge(ctx))
}

func ownCPU() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it fails only for a bad argument
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// percentile interpolates between the two nearest values.
func percentile(values []float64, p float64) float64 {
	slices.Sort(values)
	rank := p / 100 * float64(len(values)-1)
	low := int(rank)
	return values[low] + (values[min(low+1, len(values)-1)]-values[low])*(rank-float64(low))
}
