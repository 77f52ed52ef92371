//go:build unix

// Package growth measures how the cost of an input grows with its size. In
// proportion, ten times the input costs ten times as much; by a square law, a hundred.
package growth

import (
	"fmt"
	"math"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	kb = 1 << 10
	mb = 1 << 20
)

// A shape is an input in which each «part» is repeated, with its number for any §.
type shape struct{ name, pattern string }

var repeated = regexp.MustCompile(`«[^»]*»`)

func (s shape) times(n int) string {
	return repeated.ReplaceAllStringFunc(s.pattern, func(part string) string {
		if part = strings.Trim(part, "«»"); !strings.Contains(part, "§") {
			return strings.Repeat(part, n)
		}
		var all strings.Builder
		for i := range n {
			all.WriteString(strings.ReplaceAll(part, "§", fmt.Sprintf("%06d", i)))
		}
		return all.String()
	})
}

// within returns the most repeats that take no more than so many bytes.
func (s shape) within(bytes int) int {
	fixed := len(s.times(0))
	return (bytes - fixed) / (len(s.times(1)) - fixed)
}

// A kind is one use of input, with the shapes to try it on.
type kind struct {
	name         string
	bytes, count int // the usual size, in one or the other
	use          func(b *testing.B, input string)
	shapes       []shape
}

type cost struct{ cpu, allocated float64 }

// spent is the whole process's so far. Unlike the clock, it leaves out other programs.
func spent(b *testing.B) cost {
	var usage syscall.Rusage
	var memory runtime.MemStats
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	runtime.ReadMemStats(&memory)
	return cost{float64(usage.Utime.Nano() + usage.Stime.Nano()), float64(memory.TotalAlloc)}
}

// costOf is the mean of as many runs as fill 40 ms.
func costOf(b *testing.B, run func()) cost {
	runtime.GC()
	before := spent(b)
	for runs := 1; ; runs *= 2 {
		for range runs - runs/2 {
			run()
		}
		if after := spent(b); after.cpu-before.cpu >= float64(40*time.Millisecond) {
			return cost{(after.cpu - before.cpu) / float64(runs), (after.allocated - before.allocated) / float64(runs)}
		}
	}
}

func (c cost) least(other cost) cost {
	return cost{min(c.cpu, other.cpu), min(c.allocated, other.allocated)}
}

// BenchmarkGrowth reports the ratios, and the cost of the larger input, from the cheapest round of each.
func BenchmarkGrowth(b *testing.B) {
	// On a heap of next to nothing, the collector would run at a rate that no server sees.
	ballast := make([]byte, 64*mb)
	defer runtime.KeepAlive(ballast)

	for _, k := range append(readers(), startServer(b).doors()...) {
		for _, s := range k.shapes {
			b.Run(k.name+"/"+s.name, func(b *testing.B) {
				n := k.count
				if n == 0 {
					n = s.within(k.bytes)
				}
				usual, tenfold := s.times(n), s.times(10*n)
				small := cost{math.Inf(1), math.Inf(1)}
				large := small
				for b.Loop() {
					small, large = small.least(costOf(b, func() { k.use(b, usual) })), large.least(costOf(b, func() { k.use(b, tenfold) }))
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(large.cpu/small.cpu, "x-cpu")
				b.ReportMetric(max(large.allocated, kb)/max(small.allocated, kb), "x-memory") // less is the noise of the idle server
				b.ReportMetric(large.cpu/1e6, "ms")
				b.ReportMetric(large.allocated/mb, "MB")
			})
		}
	}
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}
