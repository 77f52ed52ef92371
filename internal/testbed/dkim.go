package testbed

import (
	"bufio"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

//go:embed verify_dkim.py
var verifyScript string

// dkimPython prefers the system's Python, which alone sees Debian's packages.
var dkimPython = sync.OnceValue(func() string {
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import dkim").Run() == nil {
			return python
		}
	}
	return ""
})

// VerifyDKIM reports whether dkimpy, which shares no code with our signer,
// accepts the top signature of raw with the key that server publishes.
func VerifyDKIM(t testing.TB, server *DNS, raw []byte) bool {
	t.Helper()
	Need(t, "dkimpy (python3-dkim)", dkimPython() != "")
	path := filepath.Join(t.TempDir(), "message.eml")
	cmd := exec.Command(dkimPython(), "-c", verifyScript, path)
	var complaints strings.Builder
	cmd.Stderr = &complaints
	input, inputErr := cmd.StdinPipe()
	output, outputErr := cmd.StdoutPipe()
	if err := errors.Join(inputErr, outputErr, os.WriteFile(path, raw, 0o600)); err != nil {
		t.Fatalf("prepare dkimpy: %v", err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("start dkimpy: %v", err)
	}
	var last string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		last = lines.Text()
		if name, ok := strings.CutPrefix(last, "TXT "); ok {
			_, _ = fmt.Fprintln(input, server.firstTXT(name)) // if it has died, Wait says why
		}
	}
	if err := cmd.Wait(); err != nil {
		t.Fatalf("dkimpy: %v\n%s", err, &complaints)
	}
	if complaints.Len() > 0 {
		t.Logf("dkimpy: %s", &complaints)
	}
	return last == "pass"
}

func (d *DNS) firstTXT(name string) string {
	answer, _ := d.resolve(dns.Question{Name: name, Qtype: dns.TypeTXT})
	for _, record := range answer {
		if txt, ok := record.(*dns.TXT); ok {
			return strings.Join(txt.Txt, "")
		}
	}
	return ""
}
