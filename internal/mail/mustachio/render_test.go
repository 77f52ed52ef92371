package mustachio

import (
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/fault"
)

const roomy = 1 << 20

func mustParse(t testing.TB, source string) *Template {
	t.Helper()
	parsed, err := Parse(source)
	if err != nil {
		t.Fatalf("Parse(%q): %v", source, err)
	}
	return parsed
}

func mustModel(t testing.TB, json string) Value {
	t.Helper()
	model, err := ParseModel([]byte(json))
	if err != nil {
		t.Fatalf("ParseModel(%q): %v", json, err)
	}
	return model
}

func TestRender(t *testing.T) {
	for _, c := range []struct{ rule, source, model, want string }{
		{"escaped", `{{a}}`, `{"a":"<b c=\"d\">&'"}`, `&lt;b c=&quot;d&quot;&gt;&amp;&#39;`},
		{"Latin-1 as entities", `é{{a}}`, `{"a":"\u009f\u00a0é\u00ffĀ日"}`, "é\u009f&#160;&#233;&#255;Ā日"},
		{"raw", `{{{a}}}{{&a}}{{{ a }}}{{& a }}`, `{"a":"<"}`, `<<<<`},
		{"spaces around a path", "{{ a }}{{\ta\r\n}}{{# a }}x{{/ a }}", `{"a":1}`, `11x`},
		{"comment", "a{{! one\ntwo }}b", ``, `ab`},
		{"tags count in HTML comments", `<!-- {{a}} -->`, `{"a":1}`, `<!-- 1 -->`},
		{"not tags", `{a} {{}} {{{}}} {{a} {{a{b}} }} {{`, `{"a":1}`, `{a} {{}} {{{}}} {{a} {{a{b}} }} {{`},
		{"spare braces", `{{{a}} {{a}}} {{{{a}}}}`, `{"a":"<"}`, `{&lt; &lt;} {<}`},
		{"a value is not a template", `{{a}}`, `{"a":"{{b}}","b":1}`, `{{b}}`},
		{"printing", `{{a}} {{b}} {{c}} {{d}} [{{e}}{{f}}{{g}}{{h}}]`,
			`{"a":0,"b":1.50e3,"c":true,"d":false,"e":null,"f":{"x":1},"g":[1]}`, `0 1.50e3 True False []`},

		{"section is a scope", `{{#a}}{{b}}{{/a}}`, `{"a":{"b":1}}`, `1`},
		{"section never loops", `{{#a}}x{{/a}}`, `{"a":[1,2,3]}`, `x`},
		{"dot", `{{#a}}{{.}}{{/a}}`, `{"a":"x"}`, `x`},
		{"inverted moves the scope", `{{^a}}[{{k}}|{{../k}}]{{/a}}`, `{"k":1}`, `[|1]`},
		{"if", `{{#a}}A{{^a}}B{{/a}}`, `{"a":1}`, `A`},
		{"else", `{{#a}}A{{^a}}B{{/a}}`, ``, `B`},
		{"else first", `{{^a}}B{{#a}}A{{/a}}`, `{"a":1}`, `A`},
		{"reopening ends a section", `{{#a}}1{{#a}}2{{/a}}`, `{"a":1}`, `12`},
		{"each within its own section", `{{#a}}{{#each a}}{{.}}{{/each}}{{/a}}`, `{"a":{"a":[1,2]}}`, `12`},
		{"section within its own each", `{{#each a}}{{#a}}{{.}}{{/a}}{{/each}}`, `{"a":[{"a":1}]}`, `1`},
		{"whitespace is kept", "{{#a}}\r\n x\n{{/a}}\n", `{"a":1}`, "\r\n x\n\n"},
		{"each", `{{#each a}}{{b}},{{/each}}`, `{"a":[{"b":1},null,{"b":2}]}`, `1,,2,`},
		{"each dot", `{{#a}}{{#each . }}{{.}}{{/each}}{{/a}}`, `{"a":[1,2]}`, `12`},
		{"arrays of arrays", `{{#each a}}{{#each .}}{{.}}{{/each}};{{/each}}`, `{"a":[[1,2],[3]]}`, `12;3;`},
		{"each is a whole word", `{{#eachday}}x{{/eachday}}`, `{"eachday":1}`, `x`},

		{"dotted", `{{a.b_1.c}}[{{a.x.y}}]`, `{"a":{"b_1":{"c":1}}}`, `1[]`},
		{"any script", `{{größe}}{{नाम}}`, `{"größe":1,"नाम":2}`, `12`},
		{"case matters", `[{{Name}}]`, `{"name":1}`, `[]`},
		{"no indexing", `[{{a.0}}]`, `{"a":[1]}`, `[]`},
		{"no fallback", `{{#a}}[{{k}}]{{/a}}`, `{"a":{"b":1},"k":1}`, `[]`},
		{"up from an item is two steps", `{{#each a}}[{{../k}}|{{../../k}}]{{/each}}`, `{"a":[1],"k":2}`, `[|2]`},
		{"each key is a step", `{{#each a.b}}{{../../k}}{{../../../k}}{{/each}}`, `{"a":{"b":[0],"k":1},"k":2}`, `12`},
		{"up follows data, not blocks", `{{#a.b}}{{#../../c}}{{../k}}{{/../../c}}{{/a.b}}`, `{"a":{"b":1,"k":1},"c":1,"k":2}`, `2`},
		{"surplus stops at the root", `{{../../../k}}`, `{"k":1}`, `1`},
		{"the parent itself", `{{#a}}{{^b}}{{../}}{{../.}}{{/b}}{{/a}}`, `{"a":1}`, `11`},

		{"unsubscribe", `{{{ pm:unsubscribe }}}{{pm:unsubscribe}}{{{pm:unsubscribe label="<Go>" }}}`, ``,
			`{{{ pm:unsubscribe }}}{{pm:unsubscribe}}{{{pm:unsubscribe label="<Go>" }}}`},
		{"unfilled placeholder", `[{{{ @content }}}]`, ``, `[]`},
	} {
		got, err := mustParse(t, c.source).Render(mustModel(t, c.model), HTML, roomy)
		if got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.rule, got, err, c.want)
		}
	}
}

func TestTruth(t *testing.T) {
	either := mustParse(t, `{{#a}}truthy{{^a}}falsy{{#a}}{{/a}}`)
	for want, values := range map[string]string{
		"falsy":  `null false 0 -0 0.00 0e5 "" [] {}`,
		"truthy": `true 1 -1 10 0.01 1e-999 "0" "False" [0] {"b":null}`,
	} {
		for v := range strings.FieldsSeq(values) {
			model := mustModel(t, `{"a":`+v+`}`)
			if got, _ := either.Render(model, HTML, roomy); got != want {
				t.Errorf("%s is %q, want %s", v, got, want)
			}
			got, err := mustParse(t, `{{#each a}}x{{/each}}`).Render(model, HTML, roomy)
			if want == "falsy" && (got != "" || err != nil) {
				t.Errorf("each over %s = %q, %v", v, got, err)
			}
		}
	}
}

func TestPlainEscapesNothing(t *testing.T) {
	got, err := mustParse(t, `{{a}}`).Render(mustModel(t, `{"a":"<é&'>"}`), Plain, roomy)
	if got != "<é&'>" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRenderErrorsNameTheCause(t *testing.T) {
	loops := "{{#each a}}" + strings.Repeat("{{#each ../../a}}", 9) + strings.Repeat("{{/each}}", 10)
	for _, c := range []struct {
		source, model string
		kind          fault.Kind
		want          string
	}{
		{`{{#each a.b}}{{/each}}`, `{"a":{"b":"x"}}`, fault.Invalid, `"{{#each a.b}}" needs an array, but the model has a string`},
		{`{{#each a}}{{/each}}`, `{"a":{"b":1}}`, fault.Invalid, "has an object"},
		{`{{a}}`, `{"a":"<<<"}`, fault.TooLarge, "larger than 10 bytes"},
		{loops, `{"a":[0,1,2,3,4,5,6,7,8,9]}`, fault.Invalid, "steps"},
	} {
		got, err := mustParse(t, c.source).Render(mustModel(t, c.model), HTML, 10)
		if got != "" || !fault.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %q, %v; want %s", c.source, got, err, c.want)
		}
	}
}

func TestLayout(t *testing.T) {
	layout := mustParse(t, `<{{k}}{{#a}}{{k}}{{{@content}}}{{k}}{{/a}}>`)
	content := mustParse(t, `({{k}})`)
	model := mustModel(t, `{"k":1,"a":{"k":2}}`)
	for want, template := range map[string]*Template{
		"<12(1)2>": content.Within(layout),
		"<122>":    layout,
		"(1)":      content.Within(nil).Within(mustParse(t, "")),
	} {
		if got, err := template.Render(model, HTML, roomy); got != want || err != nil {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
	for want, template := range []*Template{content.Within(layout), layout, mustParse(t, `{{{ @content }}}{{{@content }}}`)} {
		if got := template.Placeholders(); got != want {
			t.Errorf("%d placeholders, want %d", got, want)
		}
	}
}

func TestALoopAllocatesNothing(t *testing.T) {
	template := mustParse(t, `{{#each a}}{{#b}}{{c}}{{/b}}{{/each}}`)
	model := mustModel(t, `{"a":[`+strings.Repeat(`{"b":{"c":""}},`, 1000)+`{}]}`)
	if n := testing.AllocsPerRun(5, func() { _, _ = template.Render(model, HTML, roomy) }); n > 3 {
		t.Errorf("%v allocations", n)
	}
}
