package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
)

// BenchmarkFlood compares the program's peak memory while ever more clients
// post 10 MB of HTML at once. It reads that from /proc, so it needs Linux.
func BenchmarkFlood(b *testing.B) {
	body := string(must(json.Marshal(email(object{"html": strings.Repeat("Some words, and some more.\n", 10<<20/27)}))))
	var first float64
	for _, clients := range []int{20, 200, 1000} {
		w := start(b)
		var taken atomic.Int64
		var flood sync.WaitGroup
		for range clients {
			flood.Go(func() {
				// A refused client may find its connection closed before it has read the 503.
				if r, err := w.request("POST", "/v1/emails", body, "Authorization", "Bearer "+w.key); err == nil && r.status == 200 {
					taken.Add(1)
				} else if err == nil && r.status != 503 {
					b.Errorf("%d: %s", r.status, r.body)
				}
			})
		}
		flood.Wait()
		w.send(nil)
		_, line, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", w.cmd.Process.Pid)))), "VmHWM:")
		var peak float64
		must(fmt.Sscan(line, &peak))
		first = cmp.Or(first, peak)
		b.Logf("%d clients: %d taken, and a peak of %.0f MB, %.2f times the first", clients, taken.Load(), peak/1024, peak/first)
		w.stop(syscall.SIGKILL)
	}
}
