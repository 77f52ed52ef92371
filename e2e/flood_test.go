package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net"
	"net/textproto"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

var jobsAreDue = regexp.MustCompile(`state="due"} [1-9]`)

// BenchmarkFlood compares the program's peak memory while ever more clients bring
// 10 MB of HTML at once, and until it has been passed on. It reads /proc, so it needs Linux.
func BenchmarkFlood(b *testing.B) {
	html := strings.Repeat("Some words, and some more.\r\n", 10<<20/28)
	for _, door := range []struct {
		name    string
		clients []int
		flood   func(w *world, clients int, html string) (taken int64)
	}{
		{"HTTP", []int{20, 200, 1000}, floodHTTP},
		{"submission", []int{20, 100, 500}, floodSubmission},
		{"MX", []int{20, 100, 500}, floodMX},
	} {
		b.Run(door.name, func(b *testing.B) {
			var first float64
			for _, clients := range door.clients {
				w := start(b)
				taken := door.flood(w, clients, html)
				for jobsAreDue.MatchString(w.as(w.accountToken, "GET", "/metrics", nil).expect(200).body) {
					time.Sleep(time.Second)
				}
				_, line, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", w.cmd.Process.Pid)))), "VmHWM:")
				var peak float64
				must(fmt.Sscan(line, &peak))
				first = cmp.Or(first, peak)
				b.Logf("%d clients: %d taken, and a peak of %.0f MB, %.2f times the first", clients, taken, peak/1024, peak/first)
				w.stop(syscall.SIGKILL)
			}
		})
	}
}

func floodHTTP(w *world, clients int, html string) int64 {
	body := string(must(json.Marshal(email(object{"html": html}))))
	defer w.send(nil)
	return allAtOnce(clients, func(int) bool {
		// A refused client may find its connection closed before it has read the 503.
		r, err := w.request("POST", "/v1/emails", body, "Authorization", "Bearer "+w.key)
		if err == nil && r.status != 200 && r.status != 503 {
			w.t.Errorf("%d: %s", r.status, r.body)
		}
		return err == nil && r.status == 200
	})
}

// floodSubmission asks for tracking, for which the text must be read whole, and again for each copy.
func floodSubmission(w *world, clients int, html string) int64 {
	return floodSMTP(clients, "X-PM-TrackOpens: true\r\n", html, func(int) session {
		return w.dialSubmission().envelope("hello@acme.test", "ana@example.test")
	})
}

// floodMX comes from as many addresses of the loopback network as the MX demands.
func floodMX(w *world, clients int, html string) int64 {
	w.goLive().addInbox(support)
	w.byServer("PUT", "/server", object{"InboundHookUrl": w.hooks.URL()}).expect(200) // this format carries the text
	return floodSMTP(clients, "", html, func(i int) session {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, byte(1+i/20))}}
		s := session{w.t, textproto.NewConn(must(dialer.Dial("tcp", w.smtp)))}
		w.t.Cleanup(func() { _ = s.Close() })
		s.expect(220)
		s.say(250, "EHLO mx.example.test")
		return s.envelope("ana@example.test", support)
	})
}

// floodSMTP holds back each final dot until all the data is in, which is the worst that can come about.
func floodSMTP(clients int, fields, html string, open func(i int) session) int64 {
	sessions := make([]session, clients)
	for i := range sessions {
		sessions[i] = open(i)
		sessions[i].say(354, "DATA")
	}
	allAtOnce(clients, func(i int) bool {
		w := sessions[i].W
		_, _ = fmt.Fprintf(w, "%s%sSubject: %d\r\nContent-Type: text/html\r\n\r\n", fromLine, fields, i) // w keeps its error
		_, _ = w.WriteString(html)
		return w.Flush() == nil
	})
	return allAtOnce(clients, func(i int) bool { return sessions[i].try(".") == 250 })
}

func allAtOnce(n int, do func(i int) bool) int64 {
	var succeeded atomic.Int64
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() {
			if do(i) {
				succeeded.Add(1)
			}
		})
	}
	all.Wait()
	return succeeded.Load()
}
