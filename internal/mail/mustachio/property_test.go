package mustachio

import (
	"encoding/json"
	"errors"
	"html"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/testbed"
)

func TestAValueStaysText(t *testing.T) {
	template := mustParse(t, `{{#each a}}{{.}}{{/each}}`)
	testbed.Property(t, func(rt *rapid.T) {
		items := rapid.SliceOf(rapid.String()).Draw(rt, "items")
		encoded, _ := json.Marshal(map[string][]string{"a": items})
		model := mustModel(t, string(encoded))
		got, err := template.Render(model, HTML, roomy)
		if err != nil || strings.ContainsAny(got, `<>"'`) || html.UnescapeString(got) != strings.Join(items, "") {
			rt.Fatalf("got %q, %v", got, err)
		}
		if _, err := template.Render(model, HTML, len(got)); err != nil {
			rt.Fatalf("an exact fit: %v", err)
		}
		if _, err := template.Render(model, HTML, len(got)-1); got != "" && !fault.Is(err, fault.TooLarge) {
			rt.Fatalf("one byte over: %v", err)
		}
	})
}

func TestTagsAreFoundAsDefined(t *testing.T) {
	definition := regexp.MustCompile(`\{\{\{[^{}]+\}\}\}|\{\{[^{}]+\}\}`)
	pieces := rapid.SliceOf(rapid.SampledFrom([]string{"{", "{{", "}", "}}", "a", "{{a}}"}))
	testbed.Property(t, func(t *rapid.T) {
		s := strings.Join(pieces.Draw(t, "pieces"), "")
		done := 0
		for _, want := range append(definition.FindAllStringIndex(s, -1), []int{len(s), len(s)}) {
			start, end := findTag(s, done)
			if start != want[0] || end != want[1] {
				t.Fatalf("%s: found %d to %d, want %v", s, start, end, want)
			}
			done = end
		}
	})
}

func FuzzTemplate(f *testing.F) {
	f.Add(`{{#each a}}{{#b}}{{.}}{{^b}}{{../../../c}}{{/b}}{{/each}}`, `{"a":[{"b":"<é"},{}],"c":1.0}`)
	f.Add("{{{ @content }}}{{&a.b}}{{! c\n}}{{pm:unsubscribe}}{{/each}}", `[]`)
	f.Fuzz(func(t *testing.T, source, json string) {
		const limit = 1000
		model, _ := ParseModel([]byte(json))
		if once := asJSON(model); model.kind != null && asJSON(mustModel(t, once)) != once {
			t.Errorf("%s changes when read again", once)
		}
		template, err := Parse(source)
		if errs, ok := errors.AsType[SyntaxErrors](err); ok && len(errs) > 0 {
			return
		}
		got, err := template.Within(template).Render(Merge(Suggest(template), model), HTML, limit)
		if _, refused := fault.As(err); len(got) > limit || err != nil && !refused {
			t.Errorf("%d bytes, %v", len(got), err)
		}
	})
}
