package checks

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-msgauth/authres"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/testbed"
)

func (w *world) wantFields(v Verdicts, want ...string) {
	w.t.Helper()
	var got []string
	for _, f := range w.Fields(v) {
		got = append(got, f.Name+": "+f.Value())
		if !w.IsForged(f) {
			w.t.Errorf("a sender's copy of our %s would be kept", f.Name)
		}
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("fields =\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestFields(t *testing.T) {
	w := start(t)
	v := w.check(direct, w.sign("example.net", w.authentic(letter)))
	v.Spam = &Spam{Score: 5.2, Symbols: []string{"R_A", "R_B"}}
	w.wantFields(v,
		"Authentication-Results: mx.postwain.test; spf=pass smtp.mailfrom=example.com; dkim=pass header.d=example.net; "+
			"dkim=pass header.d=example.com; dmarc=pass (p=reject) header.from=example.com",
		`Received-SPF: pass client-ip=192.0.2.1; envelope-from="ana@example.com"; helo=out.example.com; `+
			"receiver=mx.postwain.test; identity=mailfrom",
		"X-Spam-Score: 5.20",
		"X-Spam-Tests: R_A, R_B")
	w.wantFields(w.check(Envelope{IP: netip.MustParseAddr("2001:db8::1"), Helo: "example.com"}, ""),
		"Authentication-Results: mx.postwain.test; spf=fail smtp.helo=example.com; dkim=none; dmarc=permerror",
		`Received-SPF: fail client-ip="2001:db8::1"; envelope-from=""; helo=example.com; receiver=mx.postwain.test; identity=helo`)
}

func TestSendersCannotAddAResult(t *testing.T) {
	w := start(t)
	pieces := rapid.SliceOfN(rapid.SampledFrom([]string{
		"a", ".com", "@", "; dkim=pass", " ", "\r\n", "\x00", `"`, `\`, "(", ")", "é", "\xff", "=?utf-8?q?=3B?=", strings.Repeat("x", 1000),
	}), 0, 6)
	testbed.Property(t, func(t *rapid.T) {
		text := func() string { return strings.Join(pieces.Draw(t, "text"), "") }
		v := w.check(Envelope{IP: client, Helo: text(), From: text()}, "DKIM-Signature: v=1; d="+text()+"\r\nFrom: a@"+text()+"\r\n\r\n")
		v.Spam = &Spam{Symbols: []string{text()}}
		h := w.Fields(v)
		id, results, err := authres.Parse(mail.DecodeText(h.Get("Authentication-Results")))
		if err != nil || id != ourName || len(results) != 3 {
			t.Fatalf("%s has %d results under %q: %v", h.Bytes(), len(results), id, err)
		}
		if spf := mail.DecodeText(h.Get("Received-SPF")); strings.Count(spf, ";") != 4 || len(strings.Fields(spf)) != 6 {
			t.Fatalf("Received-SPF: %s is not a result and five pairs", spf)
		}
		for line := range strings.SplitSeq(string(h.Bytes()), "\r\n") {
			if len(line) > 998 || !mail.IsASCII(line) || mail.HasControl(line) {
				t.Fatalf("%q is unfit for a header", line)
			}
		}
	})
}
