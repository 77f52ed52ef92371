package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// example is one command of a shell block in the manual, or a whole block of another kind.
type example struct {
	page  string
	line  int
	text  string
	shown []string // the output that the page gives, after a command with a $ in front
}

func (e example) String() string { return fmt.Sprintf("%s:%d: %s", e.page, e.line, e.text) }

func manualPages() []string {
	return append(must(filepath.Glob("../docs/*.md")), "../README.md")
}

// examplesIn reads the fenced blocks of a page. In a shell block, an indented line continues a command.
func examplesIn(path string) (all []example) {
	var fence, indent, language string
	var opened int
	for i, line := range strings.Split(string(must(os.ReadFile(path))), "\n") {
		bare := strings.TrimSpace(line)
		if fence == "" {
			if strings.HasPrefix(bare, "```") || strings.HasPrefix(bare, "~~~") {
				fence, language, opened = bare[:3], bare[3:], len(all)
				indent, _, _ = strings.Cut(line, fence)
			}
			continue
		}
		line = strings.TrimPrefix(line, indent)
		switch last := len(all) - 1; {
		case bare == fence:
			fence = ""
		case bare == "" && language == "sh":
		case strings.HasPrefix(line, "$ "):
			language = "console"
			all = append(all, example{page: filepath.Base(path), line: i + 1, text: line[2:]})
		case len(all) == opened, language == "sh" && !strings.HasPrefix(line, " "):
			all = append(all, example{page: filepath.Base(path), line: i + 1, text: line})
		case language == "console":
			all[last].shown = append(all[last].shown, line)
		default:
			all[last].text += "\n" + line
		}
	}
	return all
}

// notRun gives the examples that no story runs, by how they start, with the reason.
var notRun = map[string]string{
	"go test ":               "it is these tests, a benchmark or a fuzzer",
	"POSTWAIN_TEST_CRASH_":   "it is a long run of the crash test",
	"mkdir /tmp/pages ":      "it is the browser test",
	"go run ./bench ":        "it is a benchmark, and needs root",
	"openssl speed ":         "it is a benchmark",
	"go build ./cmd/":        "these tests begin with that build",
	"go build -ldflags ":     "the test of postwain version makes that build",
	"CGO_ENABLED=0 go build": ".ci/run makes that build",
	"go install github.com/": "it needs GitHub",
	"deploy/release ":        "it compiles for four platforms",
	"sudo":                   "it needs root and systemd",
	"docker ":                "it needs Docker",
	"/v1, Postmark API, ":    "it is a diagram",
}

func (e example) excuse() string {
	for start, reason := range notRun {
		if strings.HasPrefix(e.text, start) {
			return reason
		}
	}
	return ""
}

func TestExamplesThatAreNotRunNameWhatExists(t *testing.T) {
	t.Parallel()
	var all []example
	for _, path := range manualPages() {
		all = append(all, examplesIn(path)...)
	}
	for start := range notRun {
		if !slices.ContainsFunc(all, func(e example) bool { return strings.HasPrefix(e.text, start) }) {
			t.Errorf("no example starts with %q any more; take it out of notRun", start)
		}
	}
	for _, e := range slices.DeleteFunc(all, func(e example) bool { return e.excuse() == "" }) {
		t.Logf("%v\n    is not run, since %s", e, e.excuse())
		if _, command, found := strings.Cut(e.text, "sudo -u postwain "); found {
			parses(t, command)
		}
		folder := ""
		for _, path := range regexp.MustCompile(`(?:^| )(?:\./|deploy/)[\w/]+`).FindAllString(e.text, -1) {
			folder = filepath.Join("..", strings.TrimSpace(path))
			if _, err := os.Stat(folder); err != nil && !strings.Contains(e.text, ".deb") {
				t.Errorf("%v\n%v", e, err)
			}
		}
		// go test passes when a name matches nothing.
		for _, name := range regexp.MustCompile(`-(?:run|bench|fuzz) (\w+)`).FindAllStringSubmatch(e.text, -1) {
			if exec.Command("grep", "-Erq", `^func \w*`+name[1], "--include=*_test.go", folder).Run() != nil {
				t.Errorf("%v\nno test has %s in its name", e, name[1])
			}
		}
	}
}

// parses checks the names in a command line. With --help, the program does nothing more.
func parses(t *testing.T, command string) {
	t.Helper()
	args := strings.Fields(strings.ReplaceAll(command, "COMMAND", "serve"))[1:]
	if done := (shell{t: t}).run(append(args, "--help")...); done.status != 0 {
		t.Errorf("%s: %s", command, done.stderr)
	}
}

func TestCommandsInTheManualsSentencesParse(t *testing.T) {
	t.Parallel()
	var commands []string
	for _, path := range manualPages() {
		for _, found := range regexp.MustCompile("`(?:\\./)?(postwain [^`]+)`").FindAllSubmatch(must(os.ReadFile(path)), -1) {
			commands = append(commands, string(found[1]))
		}
	}
	equal(t, "whether any were found", len(commands) > 0, true)
	slices.Sort(commands)
	for _, command := range slices.Compact(commands) {
		parses(t, command)
	}
}
