package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/testbed"
)

// byServer calls Postmark's API with the server's token.
func (w *world) byServer(method, path string, body any) reply {
	w.t.Helper()
	return w.plain(method, path, body, "X-Postmark-Server-Token", w.key)
}

func (w *world) byAccount(method, path string, body any) reply {
	w.t.Helper()
	return w.plain(method, path, body, "X-Postmark-Account-Token", w.accountToken)
}

// onServer returns the same world as seen with the token of a new server.
func (w *world) onServer(name string) *world {
	w.t.Helper()
	made, other := w.byAccount("POST", "/servers", object{"Name": name}).expect(200), *w
	other.key, other.serverID = made.text("ApiTokens.0"), made.text("ID")
	return &other
}

// pmEmail is email in Postmark's form.
func pmEmail(changes object) object {
	e := object{"From": sender, "To": "ana@example.test", "Subject": "Hello", "TextBody": "Hello, Ana."}
	maps.Copy(e, changes)
	maps.DeleteFunc(e, func(_ string, v any) bool { return v == nil })
	return e
}

func pmTemplated(changes object) object {
	e := pmEmail(object{"Subject": nil, "TextBody": nil})
	maps.Copy(e, changes)
	return e
}

func (w *world) pmSend(changes object) string {
	w.t.Helper()
	return w.byServer("POST", "/email", pmEmail(changes)).expect(200).text("MessageID")
}

// shows checks a success, for paths and values in turn.
func (r reply) shows(pairs ...any) reply {
	r.t.Helper()
	r.expect(200)
	for i := 0; i < len(pairs); i += 2 {
		equal(r.t, pairs[i].(string), r.text(pairs[i].(string)), pairs[i+1])
	}
	return r
}

// refusedWith checks for a 422 with one of Postmark's codes.
func (r reply) refusedWith(code int, words ...string) reply {
	r.t.Helper()
	equal(r.t, fmt.Sprintf("the status and code of %.200s", r.body), []any{r.status, r.text("ErrorCode")}, []any{422, code})
	contains(r.t, "the message", r.text("Message"), words...)
	return r
}

func (r reply) number(path string) json.Number { return json.Number(r.text(path)) }

// until asks again until the value at path is want.
func until(t testing.TB, path string, want any, ask func() reply) (r reply) {
	t.Helper()
	defer func() {
		if r.body != "" && r.text(path) != fmt.Sprint(want) {
			t.Logf("the last reply: %.1500s", r.body)
		}
	}()
	testbed.Eventually(t, fmt.Sprint(path, " to be ", want), func() bool {
		r = ask().expect(200)
		return r.text(path) == fmt.Sprint(want)
	})
	return r
}

func (w *world) awaitGet(route, path string, want any) reply {
	w.t.Helper()
	return until(w.t, path, want, func() reply { return w.byServer("GET", route, nil) })
}

// postedTo returns the first post to a receiver that holds all the parts.
func (w *world) postedTo(r *testbed.Receiver, parts ...string) (found reply) {
	w.t.Helper()
	testbed.Eventually(w.t, fmt.Sprint("a post with ", parts), func() bool {
		return slices.ContainsFunc(r.Hooks(), func(h testbed.Hook) bool {
			found = reply{w.t, 200, h.Header, string(h.Body)}
			return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(found.body, part) })
		})
	})
	return found
}

func (w *world) letterTo(address string) letter {
	w.t.Helper()
	return read(w.t, w.mx.AwaitTo(w.t, address))
}

// easternDay is a date so many days from now, in the zone of Postmark's filters.
func easternDay(days int) string {
	return time.Now().In(must(time.LoadLocation("America/New_York"))).AddDate(0, 0, days).Format(time.DateOnly)
}

var trackedLink = regexp.MustCompile(`http://[\w.:]+/t/[\w-]+`)

// linksIn returns our links in a body. The pixel comes last.
func linksIn(body string) []string { return trackedLink.FindAllString(body, -1) }

// visit asks for a link as a recipient, at our own address whatever its host, and follows no redirect.
func (w *world) visit(method, link, userAgent, form string) reply {
	w.t.Helper()
	recipient := *w
	recipient.client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	path := "/" + strings.SplitN(link, "/", 4)[3]
	return recipient.plain(method, path, form, "User-Agent", userAgent, "Content-Type", "application/x-www-form-urlencoded")
}

const (
	thunderbird = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Thunderbird/128.3.1"
	iPhone      = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Mobile/15E148"
	firefox     = "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0"
	gmailProxy  = "Mozilla/5.0 (Windows NT 5.1; rv:11.0) Gecko Firefox/11.0 (via ggpht.com GoogleImageProxy)"
)

func nodeScript(t testing.TB, name string, args ...string) *exec.Cmd {
	_, err := os.Stat("node/node_modules/" + name)
	testbed.Need(t, "the npm package "+name+" (run npm ci in e2e/node)", err == nil)
	script := exec.Command(testbed.NeedCommand(t, "node"), append([]string{"node/" + name + ".mjs"}, args...)...)
	script.Stderr = os.Stderr
	return script
}

// npmSDK is a world whose calls go through the npm package postmark.
type npmSDK struct {
	*world
	calls   *json.Encoder
	answers *json.Decoder
}

func (w *world) npmSDK() npmSDK {
	script := nodeScript(w.t, "postmark", strings.TrimPrefix(w.url, "http://"))
	in, out := must(script.StdinPipe()), must(script.StdoutPipe())
	check(w.t, script.Start())
	w.t.Cleanup(func() {
		_ = in.Close()
		check(w.t, script.Wait())
	})
	return npmSDK{w, json.NewEncoder(in), json.NewDecoder(out)}
}

func (js npmSDK) invoke(kind, token, method string, args ...any) reply {
	js.t.Helper()
	var answer struct {
		Status int
		Body   json.RawMessage
	}
	check(js.t, js.calls.Encode(object{"kind": kind, "token": token, "method": method, "args": args}))
	check(js.t, js.answers.Decode(&answer))
	return reply{t: js.t, status: answer.Status, body: string(answer.Body)}
}

func (js npmSDK) server(method string, args ...any) reply {
	js.t.Helper()
	return js.invoke("server", js.key, method, args...)
}

func (js npmSDK) account(method string, args ...any) reply {
	js.t.Helper()
	return js.invoke("account", js.accountToken, method, args...)
}

// finds checks what one filter leaves of a list, and that the count agrees.
func (js npmSDK) finds(method string, filter object, path string, want ...string) {
	js.t.Helper()
	r := js.server(method, filter).expect(200)
	equal(js.t, fmt.Sprint(method, filter), []any{r.text("TotalCount"), r.text(path)}, []any{len(want), want})
}
