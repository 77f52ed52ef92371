package checks

import (
	"strings"
	"testing"
)

func outcome(v Verdicts) string { return strings.TrimSpace(v.DMARC + " " + v.DMARCPolicy) }

func from(author string) string { return strings.Replace(letter, "Ana <ana@example.com>", author, 1) }

func TestAlignment(t *testing.T) {
	for _, c := range []struct{ author, proven, relaxed, strict string }{
		{"example.com", "example.com", pass, pass},
		{"EXAMPLE.com", "example.COM", pass, pass},
		{"bücher.example", "xn--bcher-kva.example", pass, pass},
		{"example.com", "bounce.example.com", pass, fail},
		{"news.example.co.uk", "bounce.example.co.uk", pass, fail},
		{"example.co.uk", "other.co.uk", fail, fail},
		{"example.co.uk", "co.uk", fail, fail},
		{"ana.github.io", "eve.github.io", fail, fail},
		{"example.com", "notexample.com", fail, fail},
	} {
		w := start(t)
		w.dns.AddTXT(c.proven, "v=spf1 +all")
		raw := from("ana@" + c.author)
		for tags, want := range map[string][2]string{
			"":                {c.relaxed, c.relaxed},
			"aspf=s; adkim=r": {c.strict, c.relaxed},
			"adkim=s":         {c.relaxed, c.strict},
		} {
			name := "_dmarc." + normal(c.author)
			w.dns.Remove(name)
			w.dns.AddTXT(name, "v=DMARC1; p=none; "+tags)
			bySPF := w.check(Envelope{IP: client, From: "b@" + c.proven}, raw).DMARC
			byDKIM := w.check(Envelope{IP: client}, w.sign(c.proven, raw)).DMARC
			if got := [2]string{bySPF, byDKIM}; got != want {
				t.Errorf("%s proven by %s under %q: by SPF and by DKIM %v, want %v", c.author, c.proven, tags, got, want)
			}
		}
	}
}

func TestPolicyDiscovery(t *testing.T) {
	for name, c := range map[string]struct {
		own, parent []string
		want        string
	}{
		"no record":            {want: "none"},
		"its own":              {own: []string{"v=DMARC1; p=quarantine; sp=none"}, parent: []string{"v=DMARC1; p=reject"}, want: "fail quarantine"},
		"inherited":            {parent: []string{"v=DMARC1; p=reject"}, want: "fail reject"},
		"for subdomains":       {parent: []string{"v=DMARC1; p=reject; sp=none"}, want: "fail none"},
		"among other text":     {own: []string{"v=spf1 -all"}, parent: []string{"v=DMARC10", "v = DMARC1;p=reject"}, want: "fail reject"},
		"two records":          {own: []string{"v=DMARC1; p=reject", "v=DMARC1; p=none"}, want: "none"},
		"slips in other tags":  {own: []string{"v=DMARC1; P=Reject; pct=all; fo=9; adkim=x; oops"}, want: "fail reject"},
		"bad policy":           {own: []string{"v=DMARC1; p=block"}, want: "permerror"},
		"bad policy, with rua": {own: []string{"v=DMARC1; p=block; rua=mailto:d@example.com"}, want: "fail none"},
	} {
		w := start(t)
		for _, text := range c.own {
			w.dns.AddTXT("_dmarc.news.example.com", text)
		}
		for _, text := range c.parent {
			w.dns.AddTXT("_dmarc.example.com", text)
		}
		if got := outcome(w.check(direct, from("ana@news.example.com"))); got != c.want {
			t.Errorf("%s: DMARC = %s, want %s", name, got, c.want)
		}
	}
}

func TestOnlyAnAlignedOutageIsTemporary(t *testing.T) {
	for _, c := range []struct{ down, signer, want string }{
		{"_dmarc.example.com", "example.com", "temperror"},
		{"example.com", "example.net", "temperror reject"},
		{"example.com", "example.com", "pass reject"},
		{"s._domainkey.example.com", "example.com", "temperror reject"},
		{"s._domainkey.example.net", "example.net", "fail reject"},
	} {
		w := start(t)
		w.dns.AddTXT("_dmarc.example.com", "v=DMARC1; p=reject")
		w.dns.Fail(c.down, true)
		if got := outcome(w.check(direct, w.sign(c.signer, letter))); got != c.want {
			t.Errorf("signed by %s, with %s down: DMARC = %s, want %s", c.signer, c.down, got, c.want)
		}
	}
}

func TestOnlyOneClearAuthorPasses(t *testing.T) {
	w := start(t)
	w.dns.AddTXT("example.com", "v=spf1 +all")
	w.dns.AddTXT("_dmarc.example.com", "v=DMARC1; p=none")
	w.dns.AddTXT("_dmarc.bank.example", "v=DMARC1; p=reject")
	for header, want := range map[string]string{
		`From: "ceo@bank.example" <ana@example.com>`:       "pass none",
		"From: Acme, Inc. <ana@example.com>":               "pass none",
		"Subject: no author":                               "permerror",
		"From: MAILER-DAEMON <>":                           "permerror",
		"From: a@example.net, b@example.org":               "permerror",
		"From: ana@example.com, bo@example.com":            "fail none",
		"From: <ana@example.com> <ceo@bank.example>":       "fail reject",
		"From: ana@example.com, ceo@bank.example":          "fail reject",
		"From : ceo@bank.example\r\nfrom: ana@example.com": "fail reject",
		"From: ceo@bank.example.":                          "fail reject",
		"From: ceo@bank.example\r\nno field":               "fail reject",
		"From: ana@example.com\r\nno field":                "fail none",
	} {
		if got := outcome(w.check(direct, header+"\r\n\r\nHello\r\n")); got != want {
			t.Errorf("%q: DMARC = %s, want %s", header, got, want)
		}
	}
}
