package checks

import (
	"testing"

	"github.com/postwain/postwain/internal/mail"
)

func TestForgedResults(t *testing.T) {
	w := start(t)
	for raw, want := range map[string]bool{
		"mx.postwain.test; dkim=pass":                      true,
		" MX.Postwain.TEST.;dkim=pass":                     true,
		"\r\n\tmx.postwain.test\r\n 1; dkim=pass":          true,
		` (a; (nested \) "one)) mx.postwain.test(b)1; x=y`: true,
		` "mx.post\wain.test"1; dkim=pass`:                 true,
		" mx.(a)postwain.test; dkim=pass":                  true,
		" mx.postwain.test/4711; dkim=pass":                true,
		" mx.postwain.test dkim=pass":                      true,
		"\u00a0ｍｘ。postwain.test; dkim=pass":                true,
		" =?utf-8?q?mx=2Epostwain.test?=; dkim=pass":       true,
		" (unclosed mx.postwain.test; dkim=pass":           true,

		" mx.example.com; dkim=pass header.d=mx.postwain.test": false,
		" (mx.postwain.test) mx.example.com; dkim=pass":        false,
		" mx.postwain.test.example.com; dkim=pass":             false,
		" old-mx.postwain.test; dkim=pass":                     false,
		" spf=pass (sender IP is 192.0.2.1); dkim=none":        false,
		"": false,
	} {
		if got := w.IsForged(mail.Field{Name: "authentication-RESULTS", Raw: raw}); got != want {
			t.Errorf("IsForged(%q) = %t, want %t", raw, got, want)
		}
	}
}

func TestForgedNames(t *testing.T) {
	w := start(t)
	for name, want := range map[string]bool{
		"received-spf": true, "X-SPAM-Status": true, "X-Spamalot": false, "Received": false, "ARC-Authentication-Results": false,
	} {
		if got := w.IsForged(mail.Field{Name: name, Raw: ourName}); got != want {
			t.Errorf("IsForged(%s) = %t, want %t", name, got, want)
		}
	}
}
