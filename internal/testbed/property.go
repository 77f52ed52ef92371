package testbed

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// These are set before the command line is read, so that it can override them.
func init() {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1")
	}
	_ = flag.Set("rapid.nofailfile", "true") // the seed is enough to repeat a failure
}

// Property checks a rule on generated inputs, the same ones on every run.
// To search further, pass -rapid.seed=0 -rapid.checks=10000.
func Property(t *testing.T, rule func(*rapid.T)) {
	t.Helper()
	rapid.Check(t, rule)
}
