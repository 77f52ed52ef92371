package mustachio

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func syntaxErrors(t *testing.T, source string) SyntaxErrors {
	t.Helper()
	parsed, err := Parse(source)
	errs, ok := errors.AsType[SyntaxErrors](err)
	if !ok || parsed != nil {
		t.Fatalf("Parse(%.80q) = %v, want syntax errors", source, err)
	}
	return errs
}

func TestSyntaxErrors(t *testing.T) {
	for want, sources := range map[string][]string{
		"invalid path": {`{{a-b}}`, `{{a b}}`, `{{a[0]}}`, `{{..}}`, `{{../..}}`, `{{a/b}}`, `{{./a}}`, `{{a/../b}}`,
			`{{a..b}}`, `{{.a}}`, `{{a.}}`, `{{ #a}}`, `{{ ! a}}`, `{{{#a}}}`, `{{@index}}`, `{{> partial}}`, `{{=<% %>=}}`,
			`{{#if a}}{{/if a}}`, `{{@content}}`, `{{pm:unsubscribe x}}`, `{{#each a-b}}{{/each}}`, "{{\xff}}"},
		"needs a path":            {`{{ }}`, `{{&}}`, `{{#each}}{{/each}}`, `{{#each }}{{/each}}`},
		"is never closed":         {`{{#a}}`, `{{#a}}{{^a}}`, `{{#each a}}`},
		"closes nothing":          {`{{/a}}`, `{{/each}}`, `{{#a}}{{^a}}{{/a}}{{/a}}`},
		"does not close":          {`{{#a}}{{/b}}{{/a}}`, `{{#a}}{{/each}}{{/a}}`, `{{#each a}}{{/a}}{{/each}}`},
		"must be written exactly": {`{{#each a}}{{/each }}`, `{{#each a}}{{/ each}}`, `{{#each a}}{{/each a}}`},
		"blocks deep":             {strings.Repeat("{{#each a}}", maxNesting+5) + strings.Repeat("{{/each}}", maxNesting+5)},
		"keys":                    {"{{a" + strings.Repeat(".a", maxNesting) + "}}"},
	} {
		for _, source := range sources {
			if errs := syntaxErrors(t, source); len(errs) != 1 || !strings.Contains(errs.Error(), want) {
				t.Errorf("%s: %v; want only %q", source, errs, want)
			}
		}
	}
	mustParse(t, strings.Repeat("{{#each a}}", maxNesting)+strings.Repeat("{{/each}}", maxNesting))
}

func TestErrorsAreCollectedWithTheirPlaces(t *testing.T) {
	want := SyntaxErrors{
		{`"{{#a}}" is never closed: add "{{/a}}"`, 1, 2},
		{`"{{/b}}" does not close "{{#a}}": expected "{{/a}}"`, 2, 4},
		{`"{{ }}" needs a path`, 4, 3},
	}
	const source = "é{{#a}}\n日本語{{/b}}\n{{! a\n}}{{ }}"
	for _, saved := range []string{source, byteOrderMark + strings.ReplaceAll(source, "\n", "\r\n")} {
		if got := syntaxErrors(t, saved); !slices.Equal(got, want) {
			t.Errorf("got %v\nwant %v", got, want)
		}
	}
	if got := syntaxErrors(t, strings.Repeat("{{#a-b}}{{#c}}", 1000)); len(got) != maxErrors {
		t.Errorf("%d errors, want %d", len(got), maxErrors)
	}
}
