package reply

import (
	"regexp"
	"sync"
)

// pattern compiles at the first use. Together they take megabytes and
// milliseconds, which neither a command nor a server that only sends should pay.
func pattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })
}
