// Package testbed gives tests the world outside: DNS, mail exchangers, a
// webhook receiver, PostgreSQL and a DKIM verifier. All are real servers or
// programs, reached over loopback. Each is safe for concurrent use and is
// removed when the test that started it ends.
package testbed

import (
	"os"
	"os/exec"
	"testing"
	"time"
)

const (
	patience     = time.Minute // only a failing test waits this long
	pollInterval = 3 * time.Millisecond
	anyPort      = "127.0.0.1:0"
)

// Need skips the test unless what it needs is present. Where the variable CI
// is set it fails instead, so that a missing program cannot pass for success.
func Need(t testing.TB, what string, present bool) {
	t.Helper()
	switch {
	case present:
	case os.Getenv("CI") != "":
		t.Fatalf("install %s: CI is set, so this test may not be skipped", what)
	default:
		t.Skipf("install %s to run this test", what)
	}
}

// NeedCommand returns the path of a program, which it needs as Need does.
func NeedCommand(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	Need(t, name, err == nil)
	return path
}

// Eventually returns once ok does, and fails the test after a minute.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !ok(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func awaitFirst[T any](t testing.TB, what string, list func() []T, match func(T) bool) (found T) {
	t.Helper()
	Eventually(t, what, func() bool {
		for _, found = range list() {
			if match(found) {
				return true
			}
		}
		return false
	})
	return found
}
