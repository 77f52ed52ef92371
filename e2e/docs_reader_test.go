package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// reader follows one page of the manual, in a world and a folder of its own.
type reader struct {
	*world
	home     string
	left     []example
	swaps    []string // what the page says and what stands in for it, in turn
	exported []string
}

func newReader(t *testing.T, examples []example) *reader {
	r := &reader{world: worldInDNS(t), home: t.TempDir(), left: examples}
	r.data = filepath.Join(r.home, "data")
	r.storage, r.env = nil, []string{"POSTWAIN_DATA=" + r.data}
	check(t, os.Symlink(must(build()), filepath.Join(r.home, "postwain")))
	r.swap("mail.example.com", hostname, "example.com", "acme.test", "example.org", "example.test", "example.net", "root.test",
		"/var/lib/postwain", r.data, "go run ./cmd/postwain", "postwain", "./postwain", "postwain")
	return r
}

// swap adds pairs of what the page says and what stands in for it. They win over earlier ones.
func (r *reader) swap(pairs ...string) { r.swaps = append(pairs, r.swaps...) }

func (r *reader) swapped(text string) string {
	swaps := r.swaps
	if r.url != "" {
		api := strings.TrimPrefix(r.url, "http://")
		swaps = append([]string{"127.0.0.1:8525", api, "localhost:8525", api, "127.0.0.1:2587", r.submission}, swaps...)
	}
	return strings.NewReplacer(swaps...).Replace(text)
}

var (
	hostOfURL = regexp.MustCompile(`\w+://(?:[^\s/@"']*@)?([^\s/"'?]*)`)
	// An IP address, localhost, a name with a port, or a port alone, which means every interface.
	endpointInText = regexp.MustCompile(`\b(?:\d+(?:\.\d+){3}|localhost)(?::\d+)?|\[[\da-f]*:[\da-f:]+\](?::\d+)?|[\w.-]*:\d+\b`)
	dottedName     = regexp.MustCompile(`(?i)\b[a-z\d][\w.-]*\.([a-z]{2,})\b`)
	absolutePath   = regexp.MustCompile(`(?:^|[\s="'@>])(/[\w./-]+)`)
	// Names that only the test's own DNS can know (RFC 2606), and names of files.
	harmlessEndings = []string{"test", "example", "csv", "db", "html", "key", "pdf", "pem", "png", "yaml"}
)

// leadsOutside returns what in an example is not the test's own: a host, a port or a path.
// own holds the addresses of its servers.
func leadsOutside(text, folder, own string) (found []string) {
	hosts := endpointInText.FindAllString(text, -1)
	for _, url := range hostOfURL.FindAllStringSubmatch(text, -1) {
		if host := url[1]; strings.Contains(host, ":") {
			hosts = append(hosts, host)
		} else {
			found = append(found, url[0]) // its scheme's usual port is never the test's
		}
	}
	owned := append(endpointInText.FindAllString(own, -1), "127.0.0.1:0")
	for _, host := range hosts {
		ip, _, hasPort := strings.Cut(host, ":")
		if addr, err := netip.ParseAddr(ip); err != nil || !addr.IsLoopback() || (hasPort && !slices.Contains(owned, host)) {
			found = append(found, host)
		}
	}
	// These two ask the system's resolver, and not the test's.
	if regexp.MustCompile(`^(curl|swaks) `).MatchString(text) && !regexp.MustCompile(`^\w+( -X \w+| --server)? '?(http://)?127\.0\.0\.1:`).MatchString(text) {
		found = append(found, "its first argument")
	}
	if !strings.HasPrefix(text, "import ") { // JavaScript is full of dots, and reaches hosts by URL
		for _, name := range dottedName.FindAllStringSubmatch(strings.ReplaceAll(text, folder, ""), -1) {
			if !slices.Contains(harmlessEndings, name[1]) {
				found = append(found, name[0])
			}
		}
	}
	for _, path := range absolutePath.FindAllStringSubmatch(text, -1) {
		if !strings.HasPrefix(path[1], folder) {
			found = append(found, path[1])
		}
	}
	return found
}

func TestAnExampleThatLeadsOutsideIsRefused(t *testing.T) {
	const folder, own = "/home/reader", "http://127.0.0.1:40001 192.0.2.1:40002"
	for text, want := range map[string]bool{
		`curl -X POST http://127.0.0.1:40001/v1 -d '{"to": "ana@example.test", "n": 17}'`: false,
		"postwain serve --smtp 127.0.0.1:0 --data /home/reader/data --tls-key key.pem":    false,
		"curl http://127.0.0.1:8525/v1":                                  true,
		"curl mail.host.test/v1":                                         true,
		"swaks --server mail --to ana@example.test":                      true,
		"postwain listen --url https://mail.host.test":                   true,
		"postwain listen --forward-to http://localhost:40001":            true,
		"postwain serve --smtp :25":                                      true,
		"postwain serve --smtp [::]:25":                                  true,
		"postwain serve --dns 192.0.2.1":                                 true,
		"postwain serve --dns 192.0.2.1:40002":                           true,
		"postwain serve --database postgres://user:password@db/postwain": true,
		"postwain doctor --probe example.com":                            true,
		"postwain restore --data /var/lib/postwain":                      true,
	} {
		equal(t, "whether this is refused: "+text, len(leadsOutside(text, folder, own)) > 0, want)
	}
}

// take returns the next example that holds marker, with its stand-ins. Nothing is run that has not passed here.
func (r *reader) take(marker string) example {
	r.t.Helper()
	i := slices.IndexFunc(r.left, func(e example) bool { return strings.Contains(e.text, marker) })
	if i < 0 {
		r.t.Fatalf("no example is left that holds %q", marker)
	}
	e := r.left[i]
	r.left, e.text = slices.Delete(r.left, i, i+1), r.swapped(e.text)
	own := []string{r.url, r.submission}
	for pair := range slices.Chunk(r.swaps, 2) {
		own = append(own, pair[1])
	}
	if outside := leadsOutside(e.text, r.home, strings.Join(own, " ")); outside != nil {
		r.t.Fatalf("%v\nis not run, because nothing on loopback or in the test's folder stands in for %q", e, outside)
	}
	return e
}

// bash gives every default that leads elsewhere a value on loopback, and has curl tell its status.
func (r *reader) bash(script string) finished {
	r.t.Helper()
	const preamble = `cd; curl() { command curl -qsS -w '%{stderr}%{http_code}' "$@"; }; `
	return shell{t: r.t, program: testbed.NeedCommand(r.t, "bash"), env: slices.Concat(r.serveEnv(), []string{
		"HOME=" + r.home, "PATH=" + r.home + ":" + os.Getenv("PATH"), "KEY=" + r.key, "ACCOUNT_TOKEN=" + r.accountToken,
		"POSTWAIN_URL=" + r.url, "POSTWAIN_POSTMARK_URL=" + r.url, "POSTWAIN_PROBE=example.test", "POSTWAIN_IP=127.0.0.1",
	}, r.exported)}.run("--norc", "-euo", "pipefail", "-c", preamble+script)
}

// run runs a command, which must exit with 0, and returns what it printed.
func (r *reader) run(marker string) string {
	r.t.Helper()
	return r.bash(r.take(marker).text).ok()
}

func (r *reader) curl(marker string) reply {
	r.t.Helper()
	testbed.NeedCommand(r.t, "curl")
	e := r.take(marker)
	done := r.bash(e.text)
	if body := done.ok(); !regexp.MustCompile(`^2\d\d$`).MatchString(done.stderr) {
		r.t.Fatalf("%v\ngot %s: %s", e, done.stderr, body)
	}
	return reply{t: r.t, body: done.stdout}
}

// words has the shell expand a command, and returns the words before its program and those after.
func (r *reader) words(marker, program string) (before, after []string) {
	r.t.Helper()
	e := r.take(marker)
	done := r.bash(`printf '%s\0' ` + e.text)
	words := strings.Split(strings.TrimSuffix(done.ok(), "\x00"), "\x00")
	i := slices.Index(words, program)
	if i < 0 || slices.ContainsFunc(words, func(word string) bool { return strings.HasSuffix(word, "_KEY=") }) {
		r.t.Fatalf("%v\nbecomes %q: %s", e, words, done.stderr)
	}
	return words[:i], words[i+1:]
}

func (r *reader) export(marker string) {
	r.t.Helper()
	_, variables := r.words(marker, "export")
	r.exported = append(r.exported, variables...)
}

// settings stops the server, and takes those of its next start from a postwain serve in the page.
func (r *reader) settings(marker string) *world {
	r.t.Helper()
	r.halt()
	variables, args := r.words(marker, "postwain")
	equal(r.t, "the command", args[0], "serve")
	r.flags, r.env = args[1:], slices.Concat([]string{"POSTWAIN_DATA=" + r.data}, r.exported, variables)
	return r.world
}

func (r *reader) halt() {
	r.t.Helper()
	if r.process != nil {
		equal(r.t, "the server's exit status", r.stop(syscall.SIGTERM), 0)
	}
}

func (r *reader) save(name, content string) string {
	path := filepath.Join(r.home, name)
	check(r.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// publish does what a reader does in a DNS panel with the records of a domain.
func (r *reader) publish(domain reply) {
	r.dns.AddTXT(domain.text("records.0.name"), domain.text("records.0.value"))
	r.dns.Add(fmt.Sprintf("%s. 60 IN CNAME %s.", domain.text("records.1.name"), domain.text("records.1.value")))
}

// delivered waits for a signed email at the MX.
func (r *reader) delivered(id string) letter {
	r.t.Helper()
	r.await(id, "status", "delivered")
	all := r.mx.Messages()
	if len(all) == 0 {
		r.t.Fatalf("%s did not reach the MX", id)
	}
	r.verifyDKIM(all[len(all)-1])
	return read(r.t, all[len(all)-1])
}
