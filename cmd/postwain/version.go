package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by a release: go build -ldflags "-X main.version=v1.2.3".
var version string

type versionCommand struct{ output }

func (versionCommand) Help() string {
	return `Examples:

  postwain version
  postwain version --json | jq -r .commit`
}

type buildFacts struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func (c versionCommand) Run() error {
	b := buildFacts{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		b.Version = cmp.Or(b.Version, info.Main.Version)
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				b.Commit = setting.Value
			}
		}
	}
	b.Version = cmp.Or(b.Version, "(devel)")
	return c.print(b, fmt.Sprintf("postwain %s %s %s\n", b.Version, b.Go, b.Platform))
}
