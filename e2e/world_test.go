package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/postwain/postwain/internal/testbed"
)

const (
	hostname = "mail.host.test"
	sender   = "Acme <hello@acme.test>"
)

type object = map[string]any

// world is Postwain and all that it talks to. example.test is served by mx.
type world struct {
	t     testing.TB
	dns   *testbed.DNS
	mx    *testbed.MX
	hooks *testbed.Receiver
	*process

	data       string
	storage    []string // the flags that every command needs
	flags, env []string
	client     *http.Client

	url, submission, submissionTLS, smtp string
	accountToken, sandboxKey             string

	key        string // of a live server, once goLive has run
	serverID   string
	domainID   string
	hookSecret string
}

func onPostgres() bool { return os.Getenv("POSTWAIN_TEST_POSTGRES") != "" || onJetStream() }

// onJetStream runs every scenario on a cluster of one node.
func onJetStream() bool { return os.Getenv("POSTWAIN_TEST_JETSTREAM") != "" }

func newWorld(t testing.TB, options testbed.MXOptions, flags ...string) *world {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	w := &world{t: t, dns: testbed.StartDNS(t), mx: testbed.StartMX(t, options), hooks: testbed.StartReceiver(t), flags: flags}
	w.dns.Add("example.test. 60 IN MX 10 mx.example.test.", "mx.example.test. 60 IN A 127.0.0.1")
	w.data = filepath.Join(t.TempDir(), "data")
	if w.storage = []string{"--data", w.data}; onPostgres() {
		w.usePostgres()
	}
	if onJetStream() {
		w.env = []string{"POSTWAIN_NATS=" + startNATS(t, nil).url()}
	}
	w.client = &http.Client{Transport: &documented{w: w}}
	return w
}

func (w *world) usePostgres() {
	w.storage = []string{"--data", w.data, "--database", testbed.Postgres(w.t)}
}

// start runs Postwain with only its sandbox server.
func start(t testing.TB, flags ...string) *world {
	return newWorld(t, testbed.MXOptions{}, flags...).serve()
}

// startLive adds a live server, the verified domain acme.test and a webhook.
func startLive(t testing.TB, flags ...string) *world { return start(t, flags...).goLive() }

func (w *world) serveArgs() []string {
	return slices.Concat([]string{"serve"}, w.storage, w.flags)
}

// serveEnv holds the usual settings, so that a test's own flag replaces one.
func (w *world) serveEnv() []string {
	const anyPort = "127.0.0.1:0"
	return append([]string{
		"POSTWAIN_HTTP=" + anyPort, "POSTWAIN_SUBMISSION=" + anyPort, "POSTWAIN_SUBMISSION_TLS=" + anyPort, "POSTWAIN_SMTP=" + anyPort,
		"POSTWAIN_HOSTNAME=" + hostname, "POSTWAIN_DNS=" + w.dns.Addr(), "POSTWAIN_MX_PORT=" + strconv.Itoa(w.mx.Port()),
		"POSTWAIN_ALLOW_PRIVATE=127.0.0.0/8,::1", "POSTWAIN_RATE_LIMIT=0",
	}, w.env...)
}

func (w *world) serve() *world {
	w.t.Helper()
	w.process = launch(w.t, w.serveEnv(), w.serveArgs()...)
	at := w.awaitLog(w.t, "listening")
	w.url = "http://" + at["http"].(string)
	w.submission, w.submissionTLS, w.smtp = at["submission"].(string), at["submission_tls"].(string), at["smtp"].(string)
	if w.sandboxKey == "" {
		testbed.Eventually(w.t, "the keys", func() bool { return strings.Contains(w.stdout.String(), "curl") })
		keys := regexp.MustCompile(`(?s)Account token: +(\S+).*API key: +(\S+)`).FindStringSubmatch(w.stdout.String())
		w.accountToken, w.sandboxKey, w.key = keys[1], keys[2], keys[2]
	}
	return w
}

func (w *world) restart(signal syscall.Signal) {
	w.stop(signal)
	w.serve()
}

func (w *world) goLive() *world {
	w.t.Helper()
	server := w.as(w.accountToken, "POST", "/v1/servers", object{"name": "Live"}).expect(201)
	w.key, w.serverID = server.text("token"), server.text("id")
	w.domainID = w.addDomain(w.key, "acme.test")
	w.hookSecret = w.call("POST", "/v1/webhooks", object{"endpoint": w.hooks.URL(), "events": []string{"*"}}).expect(201).text("signing_secret")
	return w
}

func (w *world) addDomain(token, name string) string {
	w.t.Helper()
	d := w.as(token, "POST", "/v1/domains", object{"name": name}).expect(201)
	w.dns.AddTXT(d.text("records.0.name"), d.text("records.0.value"))
	w.dns.Add(fmt.Sprintf("%s. 60 IN CNAME %s.", d.text("records.1.name"), d.text("records.1.value")))
	equal(w.t, "the domain", w.as(token, "POST", "/v1/domains/"+d.text("id")+"/verify", nil).expect(200).text("status"), "verified")
	return d.text("id")
}

type reply struct {
	t      testing.TB
	status int
	header http.Header
	body   string
}

// request sends body as JSON, unless it is a string or a reader. header holds names and values in turn.
func (w *world) request(method, path string, body any, header ...string) (reply, error) {
	var content io.Reader
	switch body := body.(type) {
	case nil:
	case string:
		content = strings.NewReader(body)
	case io.Reader:
		content = body
	default:
		content = bytes.NewReader(must(json.Marshal(body)))
	}
	request := must(http.NewRequest(method, w.url+path, content))
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := w.client.Do(request)
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	return reply{w.t, response.StatusCode, response.Header, string(text)}, err
}

func (w *world) plain(method, path string, body any, header ...string) reply {
	w.t.Helper()
	r, err := w.request(method, path, body, header...)
	check(w.t, err)
	return r
}

func (w *world) as(token, method, path string, body any, header ...string) reply {
	w.t.Helper()
	return w.plain(method, path, body, append(header, "Authorization", "Bearer "+token)...)
}

func (w *world) call(method, path string, body any, header ...string) reply {
	w.t.Helper()
	return w.as(w.key, method, path, body, header...)
}

func (r reply) expect(status int, parts ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("status = %d, want %d: %.1000s", r.status, status, r.body)
	}
	contains(r.t, "the reply", r.body, parts...)
	return r
}

// text follows a path such as data.0.id. A * collects from each item of a list.
func (r reply) text(path string) string {
	decoder := json.NewDecoder(strings.NewReader(r.body))
	decoder.UseNumber()
	var tree any
	check(r.t, decoder.Decode(&tree))
	return fmt.Sprint(follow(tree, strings.Split(path, ".")))
}

func follow(node any, path []string) any {
	if len(path) == 0 {
		return node
	}
	list, isList := node.([]any)
	if !isList {
		fields, _ := node.(object)
		return follow(fields[path[0]], path[1:])
	}
	if path[0] != "*" {
		if i := must(strconv.Atoi(path[0])); i < len(list) {
			return follow(list[i], path[1:])
		}
		return nil
	}
	all := make([]any, len(list))
	for i, item := range list {
		all[i] = follow(item, path[1:])
	}
	return all
}

// email is the smallest valid email, with changes. A nil value removes a field.
func email(changes object) object {
	e := object{"from": sender, "to": "ana@example.test", "subject": "Hello", "text": "Hello, Ana."}
	maps.Copy(e, changes)
	maps.DeleteFunc(e, func(_ string, v any) bool { return v == nil })
	return e
}

func (w *world) send(changes object) string {
	w.t.Helper()
	return w.call("POST", "/v1/emails", email(changes)).expect(200).text("id")
}

func (w *world) sendTo(address string) string {
	w.t.Helper()
	return w.send(object{"to": address})
}

// await returns an email once the value at path is want.
func (w *world) await(id, path, want string) (r reply) {
	w.t.Helper()
	defer func() {
		if r.body != "" && r.text(path) != want {
			w.t.Logf("the email is: %.1500s", r.body)
		}
	}()
	testbed.Eventually(w.t, path+" to be "+want, func() bool {
		r = w.call("GET", "/v1/emails/"+id, nil).expect(200)
		return r.text(path) == want
	})
	return r
}

func (w *world) timeline(id string) reply {
	w.t.Helper()
	return w.call("GET", "/v1/emails/"+id+"/events", nil).expect(200)
}

// awaitHook returns an event that the Standard Webhooks library accepts.
func (w *world) awaitHook(kind, id string) reply {
	w.t.Helper()
	hook := w.hooks.Await(w.t, kind, id)
	check(w.t, must(standardwebhooks.NewWebhook(w.hookSecret)).Verify(hook.Body, hook.Header))
	return reply{w.t, hook.Status, hook.Header, string(hook.Body)}
}

func (w *world) emailCount() int {
	w.t.Helper()
	return strings.Count(w.call("GET", "/v1/emails?limit=100", nil).expect(200).body, `"object":"email"`)
}

func (w *world) verifyDKIM(m testbed.Received) {
	w.t.Helper()
	if !testbed.VerifyDKIM(w.t, w.dns, m.Data) {
		w.t.Errorf("DKIM fails for:\n%.3000s", m.Data)
	}
}
