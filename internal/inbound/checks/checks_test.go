package checks

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"strings"
	"testing"

	"github.com/emersion/go-msgauth/dkim"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/testbed"
)

const (
	ourName = "mx.postwain.test"
	letter  = "From: Ana <ana@example.com>\r\nSubject: Hello\r\n\r\nSee you at noon.\r\n"
)

var (
	key    = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	client = netip.MustParseAddr("192.0.2.1")
	direct = Envelope{IP: client, Helo: "out.example.com", From: "ana@example.com", To: []string{"bo@postwain.test"}}
)

// world is a Checker with a DNS of its own.
type world struct {
	*Checker
	t      *testing.T
	dns    *testbed.DNS
	logged bytes.Buffer
}

func start(t *testing.T) *world {
	w := &world{t: t, dns: testbed.StartDNS(t)}
	w.Checker = New(netguard.NewResolver(w.dns.Addr()), ourName, nil, slog.New(slog.NewTextHandler(&w.logged, nil)))
	t.Cleanup(func() { w.Close() })
	return w
}

func (w *world) check(e Envelope, raw string) Verdicts {
	return w.Check(w.t.Context(), e, section(raw))
}

// sign publishes the key of domain and signs raw with it.
func (w *world) sign(domain, raw string) string {
	w.t.Helper()
	name := "s._domainkey." + domain
	w.dns.Remove(name)
	w.dns.AddTXT(name, "v=DKIM1; k=ed25519; p="+base64.StdEncoding.EncodeToString(key[ed25519.SeedSize:]))
	var signed strings.Builder
	options := &dkim.SignOptions{Domain: domain, Selector: "s", Signer: key, HeaderKeys: []string{"From", "Subject"}}
	if err := dkim.Sign(&signed, strings.NewReader(raw), options); err != nil {
		w.t.Fatal(err)
	}
	return signed.String()
}

// authentic returns a letter that passes every check when it comes direct.
func (w *world) authentic(raw string) string {
	w.dns.AddTXT("example.com", "v=spf1 ip4:192.0.2.1 -all")
	w.dns.AddTXT("_dmarc.example.com", "v=DMARC1; p=reject")
	return w.sign("example.com", raw)
}

func section(raw string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(raw), 0, int64(len(raw)))
}

func summary(v Verdicts) string { return v.SPF + " " + v.DKIM + " " + v.DMARC }

func TestCheckEndsWithItsContext(t *testing.T) {
	w := start(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := summary(w.Check(ctx, direct, section(w.authentic(letter)))); got != "temperror temperror temperror" {
		t.Errorf("verdicts = %s, want temperror for all", got)
	}
}

// badDisk reads well until an offset.
type badDisk struct {
	io.ReaderAt
	good  int64
	fault func() error
}

func (d badDisk) ReadAt(p []byte, offset int64) (int, error) {
	if offset >= d.good {
		return 0, d.fault()
	}
	return d.ReaderAt.ReadAt(p, offset)
}

func TestFaultsAreTemporary(t *testing.T) {
	broken := func() error { return errors.New("bad sector") }
	for name, c := range map[string]struct {
		disk         badDisk
		want, logged string
	}{
		"in the header": {badDisk{fault: broken}, "pass temperror temperror", "bad sector"},
		"in the body":   {badDisk{good: 8192, fault: broken}, "pass temperror pass", ""},
		"a panic":       {badDisk{fault: func() error { panic("a bug") }}, "pass temperror temperror", "a bug"},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t)
			raw := section(w.sign("example.net", w.authentic(letter+strings.Repeat("More.\r\n", 20000))))
			c.disk.ReaderAt = raw
			got := summary(w.Check(t.Context(), direct, io.NewSectionReader(c.disk, 0, raw.Size())))
			if got != c.want || !strings.Contains(w.logged.String(), c.logged) {
				t.Errorf("verdicts = %s and log = %q, want %s and %q", got, &w.logged, c.want, c.logged)
			}
		})
	}
}

func TestDamageNeverPanicsNorPassesAnotherAuthor(t *testing.T) {
	w := start(t)
	signed := w.authentic(letter)
	forwarded := Envelope{IP: client, From: "list@example.net"}
	splinters := rapid.SampledFrom([]string{"", "\r\n", "\r", "\x00", " ", ";", ":", "=", "@", "(", `"`, `\`, ".", "\xff", "From: eve@example.com\r\n"})
	testbed.Property(t, func(t *rapid.T) {
		raw := signed
		for range rapid.IntRange(1, 3).Draw(t, "edits") {
			at := rapid.IntRange(0, len(raw)).Draw(t, "at")
			cut := rapid.IntRange(0, min(3, len(raw)-at)).Draw(t, "cut")
			raw = raw[:at] + splinters.Draw(t, "splinter") + raw[at+cut:]
		}
		v := w.check(forwarded, raw)
		m, _ := open(section(raw))
		if authors := m.header.Values("From"); v.DMARC == pass && (len(authors) != 1 || authors[0] != "Ana <ana@example.com>") {
			t.Fatalf("DMARC passed for %q", authors)
		}
		if w.logged.Len() > 0 {
			t.Fatalf("logged %s", &w.logged)
		}
	})
}
