package tlspolicy

import (
	"fmt"
	"strings"
	"testing"
)

func TestParsePolicy(t *testing.T) {
	const head = "version: STSv1\nmode: enforce\nmax_age: 600\n"
	for text, want := range map[string]string{
		head + "mx: a.test\r\nmx: *.b.test":                                        "enforce [a.test *.b.test] 600",
		"\uFEFFmx:A.Test. \n\nmax_age:\t0\nnote: x\nmode:testing\nversion:STSv1\n": "testing [a.test] 0",
		head + "mx: a.test\nmode: none\nmax_age: 1":                                "enforce [a.test] 600",
		"version: STSv1\nmode: none\nmax_age: 9999999999":                          "none [] 31557600",
		"version: STSv1\nmode: none\nmax_age: 1\nmx:":                              "none [] 1",
	} {
		if p, err := parsePolicy(text); err != nil || fmt.Sprint(p.Mode, " ", p.MX, " ", p.MaxAge) != want {
			t.Errorf("parsePolicy(%q) = %+v, %v, want %s", text, p, err, want)
		}
	}
	for text, problem := range map[string]string{
		"":                                     "version",
		"version: STSv2\n" + head:              "version",
		"mode: Enforce\n" + head:               "unknown mode",
		"max_age: -1\n" + head:                 "max_age",
		"version: STSv1\nmode: none":           "max_age",
		head:                                   "no mx",
		head + "mx: a.test, b.test":            "not a host name",
		head + "mx: mx*.a.test":                "not a host name",
		head + strings.Repeat("mx: a\n", 1000): "more than",
	} {
		if _, err := parsePolicy(text); !says(err, problem) {
			t.Errorf("parsePolicy(%.80q) = %v, want %q", text, err, problem)
		}
	}
}

func TestParseID(t *testing.T) {
	for records, want := range map[string]string{
		"v=STSv1; id=20300102T030405Z;":          "20300102T030405Z",
		"v=STSv1 ;note=x;id=a ; id=b":            "a",
		"v=spf1 -all|v=STSv1;id=a":               "a",
		"v=STSv1; id=a|v=STSv1; id=b":            "",
		"v=STSv10; id=a":                         "",
		"id=a; v=STSv1":                          "",
		"v=STSv1;":                               "",
		"v=STSv1; id=a-b":                        "",
		"v=STSv1; id=" + strings.Repeat("a", 33): "",
	} {
		if got := parseID(strings.Split(records, "|")); got != want {
			t.Errorf("parseID(%q) = %q, want %q", records, got, want)
		}
	}
}
