package checks

import (
	"fmt"
	"strings"
	"testing"
)

func TestDKIM(t *testing.T) {
	const keyName = "s._domainkey.example.com"
	edit := func(old, replacement string) func(*world, string) string {
		return func(_ *world, signed string) string { return strings.Replace(signed, old, replacement, 1) }
	}
	for name, c := range map[string]struct {
		change func(w *world, signed string) string
		want   string
	}{
		"intact":          {edit("", ""), pass},
		"unsigned":        {edit("DKIM-Signature", "Comments"), none},
		"changed body":    {edit("noon", "dawn"), fail},
		"changed subject": {edit("Hello", "Bye"), fail},
		"malformed":       {edit("a=", "a"), permError},
		"damaged header":  {edit("Subject: Hello", "no field\r\nSubject: Hello"), permError},
		"no key":          {func(w *world, signed string) string { w.dns.Remove(keyName); return signed }, permError},
		"DNS is down":     {func(w *world, signed string) string { w.dns.Fail(keyName, true); return signed }, tempError},
		"one good of two": {func(w *world, signed string) string { return w.sign("example.net", edit("noon", "dawn")(w, signed)) }, pass},
		"large": {func(w *world, _ string) string {
			return w.sign("example.com", letter+strings.Repeat("Text.\r\n\r\n", 1e5))
		}, pass},
		"endless blank":  {edit("noon.", "noon."+strings.Repeat("\r\n", maxBlankRun)), permError},
		"endless header": {edit("Subject: Hello", "Subject: Hello"+strings.Repeat("\r\nA: b", 1e5)), permError},
		"endless search": {func(w *world, signed string) string {
			return strings.Repeat("A: b\r\n", 2000) + edit("From:Subject", strings.Repeat("b:", 2000)+"From")(w, signed)
		}, permError},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t)
			if got := w.check(direct, c.change(w, w.sign("example.com", letter))).DKIM; got != c.want {
				t.Errorf("DKIM = %s, want %s", got, c.want)
			}
		})
	}
}

func TestOnlyTheTopFiveSignaturesAreVerified(t *testing.T) {
	w := start(t)
	raw := w.sign("example.com", letter)
	for i := range 5 {
		raw = w.sign(fmt.Sprintf("hop%d.example.net", i), raw)
	}
	v := w.check(direct, raw)
	if asked := w.dns.Asked("s._domainkey.example.com"); v.DKIM != pass || len(v.signatures) != 5 || asked != 0 {
		t.Errorf("DKIM = %s by %v, with %d queries for the sixth key; want pass by five, and none", v.DKIM, v.signatures, asked)
	}
}

func TestASignedMessageInTheBodyProvesNothing(t *testing.T) {
	w := start(t)
	raw := "From: ceo@example.com\r\n\r\r\nPay: now\r\n" + w.authentic(letter)
	if got := summary(w.check(Envelope{IP: client, From: "eve@example.net"}, raw)); got != "none none fail" {
		t.Errorf("verdicts = %s, want none none fail", got)
	}
}
