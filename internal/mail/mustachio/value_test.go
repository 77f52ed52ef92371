package mustachio

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func asJSON(v Value) string {
	b, _ := v.MarshalJSON()
	return string(b)
}

func TestParseModel(t *testing.T) {
	const exact = `{"z":[1.0,1E400,12345678901234567890123,-0],"a":{"t":true,"f":false,"n":null},"":"é\n\""}`
	for source, want := range map[string]string{
		exact: exact, ``: `{}`, " \r\n": `{}`, `null`: `{}`, `[ ]`: `{}`,
		byteOrderMark + `{"a":1}`: `{"a":1}`,
		`{"a":1,"b":2,"a":3}`:     `{"a":3,"b":2}`,
		`{"a":"\ud83d"}`:          "{\"a\":\"\ufffd\"}",
	} {
		if got := asJSON(mustModel(t, source)); got != want {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
	for want, sources := range map[string][]string{
		"must be a JSON object": {`[1]`, `""`, `0`, `false`},
		"cannot be read":        {`{`, `{"a":}`, `{"a":1,}`, `{"a":[}`, `{1:2}`, `{}{}`, `{}x`, `]`},
		"nested more than":      {strings.Repeat(`{"a":`, maxModelDepth+1) + "1" + strings.Repeat("}", maxModelDepth+1)},
		"values":                {`{"a":[` + strings.Repeat("0,", maxModelValues) + `0]}`},
	} {
		for _, source := range sources {
			if _, err := ParseModel([]byte(source)); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.40s: %v, want %q", source, err, want)
			}
		}
	}
}

func TestValueAsAField(t *testing.T) {
	var request struct{ Model, Absent Value }
	if err := json.Unmarshal([]byte(`{"Model":{"b":1.10,"a":null}}`), &request); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(request); string(got) != `{"Model":{"b":1.10,"a":null},"Absent":null}` {
		t.Errorf("got %s, %v", got, err)
	}
	if m := request.Model; !m.Has("b") || m.Has("a") || m.Has("c") || request.Absent.Has("b") {
		t.Error("Has must find b alone")
	}
}

func TestAWideObjectKeepsEveryKey(t *testing.T) {
	var members, tags, want string
	for i := range 3 * maxUnindexed {
		members += fmt.Sprintf(`"k%d":%d,`, i, i)
		tags += fmt.Sprintf("{{k%d}} ", i)
		want += fmt.Sprint(i, " ")
	}
	got, err := mustParse(t, tags+"{{absent}}").Render(mustModel(t, `{"k0":"old",`+members+`"z":0}`), Plain, roomy)
	if got != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestMerge(t *testing.T) {
	const before = `{"a":{"x":1,"y":2},"b":[1,2],"c":1,"d":{"x":1}}`
	base := mustModel(t, before)
	got := Merge(base, mustModel(t, `{"e":5,"a":{"y":3,"z":4},"b":[],"c":null,"d":false}`))
	if want := `{"a":{"x":1,"y":3,"z":4},"b":[],"c":null,"d":false,"e":5}`; asJSON(got) != want {
		t.Errorf("got %s, want %s", asJSON(got), want)
	}
	for _, same := range []Value{base, Merge(base, Value{}), Merge(Value{}, base)} {
		if asJSON(same) != before {
			t.Errorf("got %s, want %s", asJSON(same), before)
		}
	}
}

func TestSuggest(t *testing.T) {
	for source, want := range map[string]string{
		`no tags {{! a}}{{{@content}}}{{{pm:unsubscribe}}}`: `{}`,

		`{{b}}{{{a}}}{{b}}`:                             `{"b":"b_Value","a":"a_Value"}`,
		`{{a}}{{a.b.c}}`:                                `{"a":{"b":{"c":"c_Value"}}}`,
		`{{#a}}{{b}}{{^a}}{{../c}}{{/a}}`:               `{"a":{"b":"b_Value"},"c":"c_Value"}`,
		`{{#a}}{{.}}{{/a}}{{^b}}{{/b}}`:                 `{"a":{},"b":{}}`,
		`{{#each a}}{{b}}{{c}}{{/each}}`:                `{"a":[{"b":"b_Value","c":"c_Value"}]}`,
		`{{#each a}}{{.}}{{/each}}{{#each b}}{{/each}}`: `{"a":["a_1","a_2","a_3"],"b":["b_1","b_2","b_3"]}`,
		`{{#a}}{{#each .}}{{b}}{{/each}}{{/a}}`:         `{"a":[{"b":"b_Value"}]}`,
		`{{#each a}}{{#each .}}{{.}}{{/each}}{{/each}}`: `{"a":[["a_1","a_2","a_3"]]}`,
		`{{#each a.b}}{{../k}}{{../../../r}}{{/each}}`:  `{"a":{"b":["b_1","b_2","b_3"],"k":"k_Value"},"r":"r_Value"}`,
	} {
		if got := asJSON(Suggest(mustParse(t, source))); got != want {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
	body := mustParse(t, `{{a.y}}`).Within(mustParse(t, `{{#b}}{{{@content}}}{{/b}}`))
	if got := asJSON(Suggest(mustParse(t, `{{a.x}}`), nil, body)); got != `{"a":{"x":"x_Value","y":"y_Value"},"b":{}}` {
		t.Errorf("several parts: %s", got)
	}
}
