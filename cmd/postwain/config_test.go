package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

var regenerate = flag.Bool("regenerate", false, "rewrite the table of settings in docs/configuration.md")

func TestConfigurationPageIsCurrent(t *testing.T) {
	const path, header = "../../docs/configuration.md", "| Setting | Default | Meaning |\n|---|---|---|\n"
	page, err := os.ReadFile(path)
	prose, _, found := strings.Cut(string(page), header)
	if !found {
		t.Fatalf("%s has no table of settings (%v)", path, err)
	}
	var want strings.Builder
	want.WriteString(prose + header)
	code := regexp.MustCompile(`--[a-z0-9-]+|[a-z0-9]+://\S*[^\s.,;]|\S*<\S*[^\s.,;]`)
	cell := func(text string) string { return strings.ReplaceAll(code.ReplaceAllString(text, "`$0`"), "|", `\|`) }
	for _, f := range settingsOf(newParser(&commandLine{}).Model) {
		meaning, byDefault, _ := strings.Cut(f.Help, " Default: ")
		if byDefault = cell(strings.TrimSuffix(byDefault, ".")); f.HasDefault {
			byDefault = "`" + strings.ReplaceAll(f.Default, ",", ", ") + "`"
		}
		value := f.PlaceHolder
		if f.IsBool() {
			value = "true"
		} else if f.IsSlice() {
			value = "[" + value + ", …]"
		}
		fmt.Fprintf(&want, "| `%s: %s` | %s | %s |\n", f.Name, value, byDefault, cell(meaning))
	}
	if *regenerate {
		if err := os.WriteFile(path, []byte(want.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want.String() {
		t.Error("docs/configuration.md is stale; run: go generate ./cmd/postwain")
	}
}

func configText(saved string) (string, error) {
	values, err := configValues([]byte(saved), "/etc/postwain", settingsOf(newParser(&commandLine{}).Model))
	return fmt.Sprint(values), err
}

func TestConfigurationIsReadAsPeopleSaveIt(t *testing.T) {
	const clean = "# Café\nsmtp: :25\nsubmission: off\nretry-schedule: [1m, 1h]\nroutes: routes.yaml\nrelay:\n"
	const want = "map[retry-schedule:1m,1h routes:/etc/postwain/routes.yaml smtp::25 submission:off]"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	for _, saved := range []string{
		clean, utf16, "\ufeff" + clean, "---\n" + clean, strings.TrimSpace(clean),
		strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"), strings.ReplaceAll(clean, "\n", " \t\n\n"),
		strings.Replace(clean, "[1m, 1h]", "1m, 1h # soon", 1), strings.Replace(clean, " [1m, 1h]", "\n  - 1m\n  - 1h", 1),
		strings.ReplaceAll(clean, ": ", ":\u00a0"), strings.Replace(clean, "retry-schedule", "Retry_Schedule", 1), strings.Replace(clean, " :25", "\t\":25\"", 1),
	} {
		if got, err := configText(saved); got != want || err != nil {
			t.Errorf("%q: got %s, %v", saved, got, err)
		}
	}
	for _, empty := range []string{"", "# nothing yet\n", "---\n"} {
		if got, err := configText(empty); got != "map[]" || err != nil {
			t.Errorf("%q: got %s, %v", empty, got, err)
		}
	}
}

func TestConfigurationMistakesNameTheirLineAndNoSecret(t *testing.T) {
	for line, want := range map[string]string{
		"htps: hunter2":             `"htps" is not a setting`,
		"smtp: off":                 "on line 1 too",
		"rate-limit: many":          "rate-limit",
		"log-level: loud":           "debug,info,warn,error",
		"relay: [hunter2, b]":       "one value",
		"relay: {url: hunter2}":     "section",
		"relay: “hunter2”":          "curly",
		"metrics-token: !hunter2":   "quotes",
		"metrics-token: &hunter2":   "quotes",
		"metrics-token: *hunter2":   "quote",
		"account-token: hunter2":    "POSTWAIN_ACCOUNT_TOKEN",
		"relay = hunter2":           "name: value",
		"relay:hunter2":             "name: value",
		"http: [::1]:8525":          `"[::1]:8525"`,
		"  relay: hunter2":          "left margin",
		"hostname: caf\xe9.example": "not UTF-8",
		"---":                       "second document",
	} {
		_, err := configText("smtp: :25\n" + line + "\ndns: 127.0.0.1\n")
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "line 2") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%q: got %q, want line 2 and %q", line, got, want)
		}
	}
}
