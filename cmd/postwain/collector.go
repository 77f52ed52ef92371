package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets a small heap triple between collections, and a large one
// double, as is Go's default. Little stays live under ordinary load, so that
// default would collect too often. It runs again after each collection.
func paceCollector() {
	const smallHeap = 16 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(100 + int(100*smallHeap/max(live[0].Value.Uint64(), smallHeap)))
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}
