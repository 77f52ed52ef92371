package routing

import (
	"fmt"
	"strings"
	"testing"
)

const example = `
relays:
  ses: {url: "smtps://me:secret@ses.test", rate: 14}
  office: {url: "smtp://office.test"}
  fallback: {connections: 3}
pools:
  bulk:
    - {address: 192.0.2.8, ehlo: Bulk.Example.com, warm_up: [50, 100]}
providers:
  default: {rate: 0}
  google: {connections: 8}
  mailhost: {mx: [.mailhost.test], connections: 2}
routes:
  - {domain: bank.test, require_tls: true, fallback: none}
  - {domain: "*.corp.test", via: office}
  - {server: 1001, stream: outbound, via: ses}
  - {stream: broadcast, pool: bulk}
`

func plan(t *testing.T, text string) *Plan {
	t.Helper()
	p, err := New([]byte(text), "", "smtp://user:pass@backup.test")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func describe(r Route) string {
	var parts []string
	if r.Relay != nil {
		parts = append(parts, fmt.Sprint("via ", r.Relay.Host, ":", r.Relay.Port))
	}
	if r.Fallback != nil {
		parts = append(parts, fmt.Sprint("or ", r.Fallback.Host, ":", r.Fallback.Port))
	}
	if r.Pool != nil {
		parts = append(parts, "from "+r.Pool.Sources[0].EHLO)
	}
	if r.RequireTLS {
		parts = append(parts, "TLS")
	}
	return strings.Join(parts, ", ")
}

func TestEachSettingComesFromTheFirstRuleThatHasIt(t *testing.T) {
	for _, text := range []string{example, "\ufeff" + strings.ReplaceAll(example, "\n", "\r\n")} {
		p := plan(t, text)
		for _, c := range []struct {
			server               int64
			stream, domain, want string
		}{
			{1000, "outbound", "example.test", "or backup.test:587"},
			{1001, "outbound", "example.test", "via ses.test:465"},
			{1001, "outbound", "bank.test", "via ses.test:465, TLS"},
			{1001, "broadcast", "bank.test", "from bulk.example.com, TLS"},
			{1001, "outbound", "a.corp.test", "via office.test:25"},
			{1000, "outbound", "notcorp.test", "or backup.test:587"},
		} {
			if got := describe(p.Route(c.server, c.stream, c.domain)); got != c.want {
				t.Errorf("%v: got %q", c, got)
			}
		}
	}
}

func TestLimitsFollowTheProvider(t *testing.T) {
	builtIn, changed := plan(t, ""), plan(t, example)
	for _, c := range []struct {
		plan           *Plan
		host, provider string
		want           Limits
	}{
		{builtIn, "alt1.aspmx.l.google.com.", "google", Limits{5, 50, 100}},
		{builtIn, "acme-com.mail.protection.outlook.com.", "microsoft365", Limits{5, 50, 100}},
		{builtIn, "mx.notgoogle.com.", "mx.notgoogle.com", Limits{10, 100, 100}},
		{changed, "smtp.google.com.", "google", Limits{8, 50, 0}},
		{changed, "mx7.mailhost.test.", "mailhost", Limits{2, 100, 0}},
		{changed, "mx1.mail.yahoo.co.jp.", "yahoo-japan", Limits{2, 20, 10}},
	} {
		if name := c.plan.Provider(c.host); name != c.provider || c.plan.ProviderLimits(name) != c.want {
			t.Errorf("%s: got %s with %v", c.host, name, c.plan.ProviderLimits(name))
		}
	}
	got := []Limits{changed.RelayLimits("office"), changed.RelayLimits("ses"), changed.RelayLimits("fallback")}
	if fmt.Sprint(got) != "[{50 1000 0} {50 1000 14} {3 1000 0}]" {
		t.Errorf("the relays' limits are %v", got)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"rutes: []":              "rutes",
		"relays: {a: 'hunter2'}": "line 1",
		"relays: {a: {url: 'smtp://u:hunter2/@h'}}":   "relays.a needs a url",
		"relays: {direct: {url: 'smtp://h'}}":         `the name "direct"`,
		"routes: [{via: ses}]":                        `route 1 goes via "ses"`,
		"routes: [{stream: News!, via: direct}]":      "no stream can have",
		"routes: [{domain: a.test}]":                  "sets nothing",
		"pools: {a: [{address: 192.0.2.1}]}":          "ehlo",
		"providers: {gogle: {connections: 1}}":        "not built in",
		"providers: {google: {connections: 0}}":       "from 1 to 500",
		"routes: []\n---\nroutes: []":                 "second document",
		"routes:\n\t- via: direct":                    "mend the YAML",
		"# caf\xe9\nroutes: [{domain: caf\xe9.test}]": "UTF-8",
	} {
		if _, err := New([]byte(text), "", ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want it to say %s", text, err, want)
		}
	}
}
