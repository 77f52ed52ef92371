package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestFsyncComesBeforeTheAcknowledgement(t *testing.T) {
	onlySQLite(t)
	strace, traceFile := testbed.NeedCommand(t, "strace"), filepath.Join(t.TempDir(), "trace")
	w := startLive(t)
	w.addInbox(support)
	w.stop(syscall.SIGTERM)

	// With -D the program itself is our child, and strace ends when it does.
	p := &process{exited: make(chan struct{})}
	p.cmd = exec.Command(strace, append([]string{"-D", "-f", "-y", "-s", "8192", "-e", "read,write,pwrite64,fsync,fdatasync", "-o", traceFile, must(build())}, w.serveArgs()...)...)
	p.cmd.Env, p.cmd.Stderr = w.serveEnv(), &p.stderr
	check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	defer p.stop(syscall.SIGKILL)
	at := p.awaitLog(t, "listening")
	w.url, w.submission, w.smtp = "http://"+at["http"].(string), at["submission"].(string), at["smtp"].(string)
	for _, by := range w.ways() {
		check(t, by.send("traced-"+by.name))
	}
	p.stop(syscall.SIGKILL)

	trace := strings.Split(string(must(os.ReadFile(traceFile))), "\n")
	for _, by := range w.ways() {
		mark := "traced-" + by.name
		request := from(trace, `read.*[Ss]ubject\W+`+mark)
		afterReply := from(request, ` write\(\d+<[^"]*"(HTTP/1.1 200|250 )`)
		if len(afterReply) == 0 {
			t.Fatalf("%s: the trace lacks the request or its reply", by.name)
		}
		written := from(request[:len(request)-len(afterReply)], ` pwrite64\(\d+<[^>]*-wal>.*`+mark)
		syncing := from(written, ` f(data)?sync\(\d+<[^>]*-wal>`)
		if len(syncing) == 0 || len(from(syncing, `^`+strings.Fields(syncing[0])[0]+` .*sync.* = 0$`)) == 0 {
			t.Errorf("%s: the reply came before the message was written to the log and an fsync of that had returned", by.name)
		}
	}
}

// from returns lines from the first that matches.
func from(lines []string, pattern string) []string {
	if i := slices.IndexFunc(lines, regexp.MustCompile(pattern).MatchString); i >= 0 {
		return lines[i:]
	}
	return nil
}

func TestFullDiskRefusesForNowAndHeals(t *testing.T) {
	onlySQLite(t)
	t.Run("tmpfs", func(t *testing.T) {
		w, disk := newWorld(t, testbed.MXOptions{}), t.TempDir()
		if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=32m"); err != nil {
			t.Skipf("this user cannot mount a small disk (%v), which leaves the limit on file size", err)
		}
		t.Cleanup(func() { check(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
		w.data, w.storage = disk, []string{"--data", disk}
		ballast := filepath.Join(disk, "ballast")
		w.survivesAFullDisk(
			func() {
				contains(t, "filling the disk", fmt.Sprint(os.WriteFile(ballast, make([]byte, 32<<20), 0o600)), "no space")
				large := object{"filename": "spooled.bin", "content": strings.Repeat("AAAA", 100<<10)}
				w.call("POST", "/v1/emails", email(object{"attachments": []object{large}})).expect(503)
			},
			func() { check(t, os.Remove(ballast)) })
	})
	t.Run("RLIMIT_FSIZE", func(t *testing.T) {
		prlimit, w := testbed.NeedCommand(t, "prlimit"), newWorld(t, testbed.MXOptions{})
		limit := func(bytes string) func() {
			return func() {
				check(t, exec.Command(prlimit, "--pid", fmt.Sprint(w.cmd.Process.Pid), "--fsize="+bytes+":").Run())
			}
		}
		w.survivesAFullDisk(limit("65536"), limit("unlimited"))
	})
}

func (w *world) survivesAFullDisk(fill, free func()) {
	w.serve().goLive().addInbox(support)
	var r receipts
	reached, release := w.hold("DOT") // so that an outcome has to wait for room too
	for _, by := range w.ways() {
		check(w.t, r.try(by))
	}
	testbed.Eventually(w.t, "a delivery", func() bool { return reached.Load() > 0 })
	fill()
	for _, by := range w.ways() {
		var refusal error
		testbed.Eventually(w.t, "a refusal", func() bool { refusal = r.try(by); return refusal != nil })
		if !regexp.MustCompile(`^(451 |503, Retry-After "\d)`).MatchString(refusal.Error()) {
			w.t.Errorf("%s on a full disk: %v", by.name, refusal)
		}
	}
	release()
	w.call("GET", "/v1/emails", nil).expect(200)

	free()
	for _, by := range w.ways() {
		check(w.t, r.try(by))
	}
	repeats, _ := w.honors(&r)
	equal(w.t, "repeated mail", repeats, 0)
	w.checkIntegrity()
}
