package httpjson

import (
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

type email struct {
	Subject     string        `json:"subject"`
	To          Strings       `json:"to"`
	ReplyTo     Strings       `json:"reply_to"`
	Metadata    Pairs         `json:"metadata"`
	Tags        []store.Label `json:"tags"`
	Sandbox     *bool         `json:"sandbox"`
	Count       int           `json:"count"`
	Limit       Nullable      `json:"limit"`
	Attachments []attachment  `json:"attachments"`
}

type attachment struct {
	Content  FileRef `json:"content"`
	Filename Name    `json:"filename"`
}

func post(body io.Reader) *http.Request { return httptest.NewRequest(http.MethodPost, "/", body) }

// readers are the two ways in, which must agree on all that has no file.
var readers = map[string]func(*http.Request) (email, error){
	"Read": func(r *http.Request) (email, error) { return Read[email](r, RefuseUnknown) },
	"ReadMail": func(r *http.Request) (email, error) {
		m, err := ReadMail(r, "", 1<<20, errLimit)
		if err != nil {
			return email{}, err
		}
		defer m.Close()
		e, refusal := Decode[email](m.JSON, RefuseUnknown)
		if refusal != nil {
			return e, refusal
		}
		return e, nil
	},
}

func refused(t *testing.T, what string, err error, kind fault.Kind, words string) {
	t.Helper()
	if !fault.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("%.80q: got %v, want a refusal (%s) with %q", what, err, kind, words)
	}
}

func TestReading(t *testing.T) {
	for body, want := range map[string]email{
		"\ufeff{\"subject\": \"é\"}\r\n":               {Subject: "é"},
		`{"subject": "\ud83d\udc4b \\\" \\"}`:          {Subject: `👋 \" \`},
		`{"SUBJECT": "a", "ReplyTo": "b", "to": null}`: {Subject: "a", ReplyTo: Strings{"b"}},
		`{"to": ["a", "b"]}`:                           {To: Strings{"a", "b"}},
		`{"metadata": []}`:                             {},
		`{"metadata": {"z": "\u00e9", "n": 1.50, "b": true, "none": null}}`: {
			Metadata: Pairs{{Name: "b", Value: "true"}, {Name: "n", Value: "1.50"}, {Name: "z", Value: "é"}},
		},
		`{"limit": null}`: {Limit: Nullable{Given: true}},
		`{"limit": 0}`:    {Limit: Nullable{Given: true, Value: new(int64(0))}},
		`{"attachments": [{"filename": false, "content": null}, {"filename": "a"}]}`: {Attachments: []attachment{{}, {Filename: "a"}}},
	} {
		for name, read := range readers {
			if got, err := read(post(strings.NewReader(body))); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s(%s) = %+v, %v; want %+v", name, body, got, err, want)
			}
		}
	}
}

func TestRefusalsNameTheFieldAndTheCause(t *testing.T) {
	for kind, cases := range map[fault.Kind]map[string]string{
		fault.Malformed: {
			"\xff\xfe{\x00}\x00":            "UTF-16",
			"\xfe\xff\x00{\x00}":            "UTF-16",
			"{\x00}\x00":                    "UTF-16",
			"\x00\x00\x00{\x00\x00\x00}":    "UTF-32",
			"{\"subject\": \"caf\xe9\"}":    "not UTF-8 at `subject`; it may be Latin-1",
			"{\"subject\": \"caf\xc3":       "not valid JSON at `subject`: unexpected EOF",
			`{"subject": "\ud83d alone"}`:   "at `subject`: invalid surrogate",
			`{"to": ["a", "\udc4b"]}`:       "at `to[1]`: invalid surrogate",
			"{\"subject\": \"a\nb\"}":       "at `subject`: invalid character",
			`{"to": "a", "to": "b"}`:        "at `to`: duplicate",
			`{"subject": "a"} {}`:           "more follows",
			`{"subject": "a",}`:             "not valid JSON",
			`subject=a&to=b`:                "not valid JSON",
			`{"attachments": [{"content": `: "unexpected EOF",
		},
		fault.WrongShape: {
			`[]`:                                 "The JSON must be an object",
			`{"subject": 1}`:                     "`subject` must be a string",
			`{"subjet": "a"}`:                    "`subjet` is not a field",
			`{"to": "a", "To": "b"}`:             "is given twice",
			`{"to": ["a", 1]}`:                   "`to` must be a string or an array of strings",
			`{"metadata": {"a": {}}}`:            "`metadata` must be an object whose values are strings",
			`{"metadata": ["a"]}`:                "`metadata` must be an object whose values are strings",
			`{"tags": {}}`:                       "`tags` must be an array",
			`{"tags": [{}, {"name": 1}]}`:        "`tags[1].name` must be a string",
			`{"sandbox": "yes"}`:                 "`sandbox` must be true or false",
			`{"count": 1.5}`:                     "`count` must be a whole number",
			`{"limit": "1"}`:                     "`limit` must be a whole number or null",
			`{"attachments": [{"filename": 1}]}`: "`attachments[0].filename` must be a string",
		},
	} {
		for body, words := range cases {
			for name, read := range readers {
				_, err := read(post(strings.NewReader(body)))
				refused(t, name+" "+body, err, kind, words)
			}
		}
	}
}

func TestUnknownFieldsCanBeIgnored(t *testing.T) {
	if e, err := Read[email](post(strings.NewReader(`{"other": [1], "subject": "a"}`)), IgnoreUnknown); err != nil || e.Subject != "a" {
		t.Errorf("got %+v, %v", e, err)
	}
}

func TestOnlyMailNeedsABody(t *testing.T) {
	for _, body := range []string{"", " \n", "\ufeff"} {
		if _, err := readers["Read"](post(strings.NewReader(body))); err != nil {
			t.Errorf("Read(%q): %v", body, err)
		}
		_, err := readers["ReadMail"](post(strings.NewReader(body)))
		refused(t, body, err, fault.Malformed, "no body")
	}
}

func TestTransportFaults(t *testing.T) {
	for name, read := range readers {
		for _, start := range []string{"", "{}", `{"subject": "a`, `{"attachments": [{"content": "QU`} {
			_, err := read(post(io.MultiReader(strings.NewReader(start), iotest.ErrReader(io.ErrUnexpectedEOF))))
			refused(t, name+" "+start, err, fault.Malformed, "broke off")
		}
		r := post(strings.NewReader("{}"))
		r.Header.Set("Content-Encoding", "gzip")
		_, err := read(r)
		refused(t, name, err, fault.Malformed, "`Content-Encoding` is \"gzip\"")
	}
}

func TestSmallRequestLimit(t *testing.T) {
	body := "{}" + strings.Repeat(" ", maxSmallBody-2)
	if _, err := readers["Read"](post(strings.NewReader(body))); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	_, err := readers["Read"](post(strings.NewReader(body + " ")))
	refused(t, "over the limit", err, fault.TooLarge, "larger than 1 MB")
}

func TestWriteError(t *testing.T) {
	w := httptest.NewRecorder()
	WriteError(w, http.StatusTooManyRequests, map[string]string{"b": "<é>", "a": "\xff"})
	const want = "{\"a\":\"\ufffd\",\"b\":\"<é>\"}\n"
	header := http.Header{"Content-Type": {"application/json"}, "Content-Length": {"23"}, "Retry-After": {"1"}, "X-Content-Type-Options": {"nosniff"}}
	if w.Code != http.StatusTooManyRequests || w.Body.String() != want || !reflect.DeepEqual(w.Header(), header) {
		t.Errorf("got %d %v %q", w.Code, w.Header(), w.Body)
	}
}
