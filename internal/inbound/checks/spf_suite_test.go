package checks

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"go.yaml.in/yaml/v4"

	"github.com/postwain/postwain/internal/testbed"
)

// suite is beside the repository, since it has a licence of its own.
const suite = "../../../../shared/corpus/spf/rfc7208-tests.yml"

type scenario struct {
	Description string
	Tests       map[string]struct {
		Helo, Host, Mailfrom string
		Result               words // any one is right
	}
	Zonedata map[string][]zoneEntry
}

// words is a YAML list, or one scalar.
type words []string

func (w *words) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*w = words{node.Value}
		return nil
	}
	return node.Decode((*[]string)(w))
}

// zoneEntry is "TYPE: data", or the bare word TIMEOUT.
type zoneEntry struct {
	kind string
	data words
}

func (e *zoneEntry) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		e.kind = node.Value
		return nil
	}
	e.kind = node.Content[0].Value
	return node.Content[1].Decode(&e.data)
}

// publish follows the suite's conventions: SPF entries stand for TXT at a name
// without TXT entries, "TXT: NONE" only prevents that, and TIMEOUT is for the
// types that the name lacks.
func publish(server *testbed.DNS, name string, entries []zoneEntry) {
	name = dns.Fqdn(strings.ReplaceAll(name, " ", `\ `))
	hasTXT := slices.ContainsFunc(entries, func(e zoneEntry) bool { return e.kind == "TXT" })
	for _, e := range entries {
		switch e.kind {
		case "TIMEOUT":
			server.FailAbsent(name)
		case "SPF", "TXT":
			header := dns.RR_Header{Name: name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}
			if e.kind == "SPF" && hasTXT {
				header.Rrtype = dns.TypeSPF
			}
			if !slices.Equal(e.data, words{"NONE"}) {
				server.AddRecord(&dns.TXT{Hdr: header, Txt: e.data})
			}
		case "MX":
			server.Add(fmt.Sprint(name, " MX ", e.data[0], " ", dns.Fqdn(e.data[1])))
		default:
			server.Add(fmt.Sprint(name, " ", e.kind, " ", e.data[0]))
		}
	}
}

// TestRFC7208Suite compares results but not explanations, which are optional
// (RFC 7208 §6.2) and of use only to a server that refuses mail by SPF.
func TestRFC7208Suite(t *testing.T) {
	file, err := os.Open(suite)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("no SPF suite at " + suite + "; it is test/rfc7208-tests.yml of github.com/sdgathman/pyspf")
	} else if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	passed, total := 0, 0
	for documents := yaml.NewDecoder(file); ; {
		var s scenario
		if err := documents.Decode(&s); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		w := start(t)
		for name, entries := range s.Zonedata {
			publish(w.dns, name, entries)
		}
		for name, c := range s.Tests {
			total++
			got := w.check(Envelope{IP: netip.MustParseAddr(c.Host), Helo: c.Helo, From: c.Mailfrom}, "").SPF
			if slices.Contains(c.Result, got) && w.logged.Len() == 0 {
				passed++
			} else {
				t.Errorf("%s, %s: got %s, want %v %s", s.Description, name, got, c.Result, &w.logged)
			}
		}
	}
	t.Logf("%d of %d pass", passed, total)
	if total < 203 {
		t.Errorf("read %d cases, want all 203", total)
	}
}
