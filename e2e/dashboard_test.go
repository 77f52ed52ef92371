package e2e

import (
	"regexp"
)

const goodPassword = "a long enough password"

var linkPath = regexp.MustCompile(`/ui/link/\w+`)

// firstLink returns the path of the link that the first run printed.
func (w *world) firstLink() string { return linkPath.FindString(w.stdout.String()) }
