package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	_ "github.com/postwain/postwain/internal/app" // so that a change there reruns these tests
	"github.com/postwain/postwain/internal/testbed"
)

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "postwain-e2e-"); err != nil {
		panic(err)
	}
	status := testbed.Main(m)
	_ = os.RemoveAll(buildDir)
	os.Exit(status)
}

var build = sync.OnceValues(func() (string, error) {
	sources, _ := filepath.Glob("../cmd/postwain/*.go")
	for _, name := range sources {
		_, _ = os.Stat(name) // go test notes this, and reruns when the file changes
	}
	path := filepath.Join(buildDir, "postwain")
	args := []string{"build", "-o", path}
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../cmd/postwain")...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
})

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal(t testing.TB, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s = %.500q, want %.500q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func contains(t testing.TB, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s lacks %q: %.2000s", what, part, got)
		}
	}
}

func lacks(t testing.TB, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) {
			t.Errorf("%s holds %q: %.2000s", what, part, got)
		}
	}
}

type output struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.String()
}

// process is one run of the real program.
type process struct {
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

func launch(t testing.TB, env []string, args ...string) *process {
	t.Helper()
	path, err := build()
	check(t, err)
	p := &process{cmd: exec.Command(path, args...), exited: make(chan struct{})}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "POSTWAIN_") })
	p.cmd.Env = slices.Concat(inherited, []string{"GORACE=atexit_sleep_ms=0"}, env)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = t.TempDir(), &p.stdout, &p.stderr
	check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.stop(syscall.SIGKILL)
		log := p.stderr.String()
		lacks(t, "the log", log, "DATA RACE", "panic")
		if t.Failed() {
			t.Logf("the end of the log:\n%s", log[max(0, len(log)-4000):])
		}
	})
	return p
}

func (p *process) stop(signal syscall.Signal) int {
	_ = p.cmd.Process.Signal(signal)
	return p.wait()
}

func (p *process) wait() int {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// awaitLog returns the first log line with the given message.
func (p *process) awaitLog(t testing.TB, message string) (entry map[string]any) {
	t.Helper()
	testbed.Eventually(t, "the log to say "+message, func() bool {
		exited := false
		select {
		case <-p.exited:
			exited = true
		default:
		}
		for line := range strings.Lines(p.stderr.String()) {
			if entry = nil; json.Unmarshal([]byte(line), &entry) == nil && entry["msg"] == message {
				return true
			}
		}
		if exited {
			t.Fatalf("the program ended before it logged %q: %s", message, p.stderr.String())
		}
		return false
	})
	return entry
}
