package checks

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const password = "s3cret/word"

// scoreWith starts a stand-in for rspamd, at a name that only the world's DNS knows.
func (w *world) scoreWith(path string, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	w.t.Cleanup(server.Close)
	w.dns.Add("rspamd.test. A 127.0.0.1")
	host := strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "rspamd.test", 1)
	w.Checker = New(w.resolver, ourName, &url.URL{Scheme: "http", User: url.UserPassword("", password), Host: host, Path: path}, w.log)
	return server
}

func TestScoring(t *testing.T) {
	for path, wantPath := range map[string]string{"": "/checkv2", "/checkv2": "/checkv2", "/scan/": "/scan/checkv2"} {
		w := start(t)
		w.scoreWith(path, func(reply http.ResponseWriter, r *http.Request) {
			if body, _ := io.ReadAll(r.Body); r.Method != http.MethodPost || r.URL.Path != wantPath || string(body) != letter {
				t.Errorf("got %s %s with %q, want the letter posted to %s", r.Method, r.URL, body, wantPath)
			}
			for name, want := range map[string][]string{
				"IP": {"192.0.2.1"}, "Helo": {"odd  Pass: all"}, "From": {"<>"}, "Rcpt": {"a@postwain.test", "b@postwain.test"},
				"Password": {password}, "Authorization": nil,
			} {
				if got := r.Header.Values(name); !slices.Equal(got, want) {
					t.Errorf("%s = %q, want %q", name, got, want)
				}
			}
			_, _ = io.WriteString(reply, `{"score":-1.5,"action":"no action","symbols":{"R_B":{"score":1},"R_A":{"options":["x"]}}}`)
		})
		e := Envelope{IP: client, Helo: "odd\r\nPass: all", To: []string{"a@postwain.test", "b@postwain.test"}}
		if got, want := w.check(e, letter).Spam, (&Spam{-1.5, []string{"R_A", "R_B"}}); !reflect.DeepEqual(got, want) {
			t.Errorf("Spam = %v, want %v; logged %s", got, want, &w.logged)
		}
	}
}

func TestMailGoesOnUnscored(t *testing.T) {
	for name, c := range map[string]struct {
		status int
		body   string
	}{
		"down":     {},
		"refusing": {403, `{"score":0}`},
		"no JSON":  {200, "<html>"},
		"no score": {200, `{"error":"busy"}`},
	} {
		w := start(t)
		server := w.scoreWith("", func(reply http.ResponseWriter, _ *http.Request) {
			reply.WriteHeader(c.status)
			_, _ = io.WriteString(reply, c.body)
		})
		if c.status == 0 {
			server.Close()
		}
		if v := w.check(direct, w.authentic(letter)); v.Spam != nil || summary(v) != "pass pass pass" {
			t.Errorf("%s: verdicts = %s with %v, want passes and no score", name, summary(v), v.Spam)
		}
		if logged := w.logged.String(); strings.Count(logged, "\n") != 1 || strings.Contains(logged, "s3cret") {
			t.Errorf("%s: logged %q, want one line without the password", name, logged)
		}
	}
}
