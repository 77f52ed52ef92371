package e2e

import (
	"bytes"
	"io"
	"mime/quotedprintable"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/testbed"
)

func TestSettingsAreReadFromFilesAsTheyAreSaved(t *testing.T) {
	const token = "9d0c1a52-73f1-4a0e-8c55-0b7e6d3f21aa"
	key := secret.NewKey()
	w := newWorld(t, testbed.MXOptions{})
	w.env = []string{"POSTWAIN_ACCOUNT_TOKEN_FILE=" + savedAs(t, "token", token+"\n"), "POSTWAIN_SECRET_KEY_FILE=" + savedAs(t, "key", key)}
	w.serve()
	w.as(token, "GET", "/v1/servers", nil).expect(200)
	equal(t, "key files in the data folder", must(filepath.Glob(w.data+"/secret*")), "[]")
	w.env = []string{"POSTWAIN_SECRET_KEY=" + key}
	w.restart(syscall.SIGTERM)

	list := func(env ...string) finished {
		return shell{t: t, env: append(env, "POSTWAIN_URL_FILE="+savedAs(t, "url", w.url+"\n"))}.run("servers", "list")
	}
	from := func(content string) string { return "POSTWAIN_ACCOUNT_TOKEN_FILE=" + savedAs(t, "token", content) }
	utf16 := func(mark unicode.BOMPolicy) string {
		return must(unicode.UTF16(unicode.LittleEndian, mark).NewEncoder().String(token + "\r\n"))
	}
	for _, saved := range []string{token, "\ufeff" + token + "\r\n", "\n  " + token + " \n\n", utf16(unicode.UseBOM)} {
		contains(t, "the servers", list(from(saved)).ok(), "Sandbox")
	}
	list("POSTWAIN_ACCOUNT_TOKEN_FILE=", "POSTWAIN_ACCOUNT_TOKEN="+token).ok()
	list(from(token), "POSTWAIN_ACCOUNT_TOKEN="+token).fails(78, "both POSTWAIN_ACCOUNT_TOKEN and POSTWAIN_ACCOUNT_TOKEN_FILE")
	list(from("\n")).fails(78, "POSTWAIN_ACCOUNT_TOKEN_FILE", "empty")
	list(from("# production\n"+token)).fails(78, "more than one line")
	list(from(utf16(unicode.IgnoreBOM))).fails(78, "not UTF-8")
	list("POSTWAIN_ACCOUNT_TOKEN_FILE="+t.TempDir()).fails(78, "is a directory")
	mistake := list("POSTWAIN_ACCOUNT_TOKEN_FILE=" + token)
	mistake.fails(78, "no such file")
	lacks(t, "the error", mistake.stderr, token)
}

func (w *world) rotate(env ...string) finished {
	w.t.Helper()
	return shell{t: w.t, env: env}.run(slices.Concat([]string{"keys", "rotate"}, w.storage)...)
}

// opensItsSecrets needs the server's token, the DKIM key and the webhook's secret.
func (w *world) opensItsSecrets(recipient string) {
	w.t.Helper()
	equal(w.t, "the token", w.operator("GET", "/v1/servers/"+w.serverID).expect(200).text("token"), w.key)
	id, copy := w.deliveredTo(recipient)
	w.verifyDKIM(copy)
	w.awaitHook("email.delivered", id)
}

func TestSentMailOutlivesTheSecretKey(t *testing.T) {
	w := startLive(t)
	w.plain("POST", "/senders", object{"FromEmail": "bo@example.test", "Name": "Bo"}, "X-Postmark-Account-Token", w.accountToken).expect(200)
	id := w.plain("POST", "/email", object{
		"From": sender, "To": "ana@example.test", "Subject": "News", "MessageStream": "broadcast", "TrackLinks": "HtmlAndText",
		"TextBody": "See https://acme.test/news", "Attachments": []object{{"Name": "a.txt", "Content": "aGk=", "ContentType": "text/plain"}},
	}, "X-Postmark-Server-Token", w.key).expect(200).text("MessageID")
	w.await(id, "status", "delivered")
	sent := w.mx.AwaitTo(t, "ana@example.test")
	linkIn := func(m testbed.Received, pattern string) string {
		_, body, _ := bytes.Cut(m.Data, []byte("\r\n\r\n"))
		text, _ := io.ReadAll(quotedprintable.NewReader(bytes.NewReader(body))) // the attachment may end it early
		return string(regexp.MustCompile(pattern).FindSubmatch(text)[1])
	}
	click, leave := linkIn(sent, `See http://[^/]+(/t/[\w-]+)`), linkIn(sent, `(?is)unsubscribe.*?(/t/[\w-]+)`)
	confirm := linkIn(w.mx.AwaitTo(t, "bo@example.test"), `(/confirm/[\w-]+)`)
	download := strings.TrimPrefix(w.call("GET", "/v1/emails/"+id+"/attachments", nil).text("data.0.download_url"), w.url)
	w.plain("GET", download, nil).expect(200)

	w.rotate().fails(1, "already serving")
	keyFile := filepath.Join(w.data, "secret.key")
	oldKey := string(must(os.ReadFile(keyFile)))
	w.stop(syscall.SIGKILL)
	contains(t, "the output", w.rotate().ok(), "key version 2", keyFile)
	contains(t, "the output", w.rotate().ok(), "key version 3")
	w.refuses([]string{"POSTWAIN_SECRET_KEY=" + oldKey}, w.serveArgs(), "after a rotation")

	w.serve().opensItsSecrets("cy@example.test")
	w.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	equal(t, "the link's target", w.plain("GET", click, nil).expect(302).header.Get("Location"), "https://acme.test/news")
	w.plain("GET", confirm, nil).expect(200, "bo@example.test")
	w.plain("GET", leave, nil).expect(200, "Unsubscribe")
	w.returnTo(sent.From, dsn("ana@example.test", "failed", "5.1.1", "550 5.1.1 no such user"))
	w.await(id, "status", "bounced")
	w.plain("GET", download, nil).expect(403)
}

func TestAGivenKeyIsRotatedToAGivenKey(t *testing.T) {
	old, next := "POSTWAIN_SECRET_KEY="+secret.NewKey(), secret.NewKey()
	toNext := "POSTWAIN_NEW_SECRET_KEY_FILE=" + savedAs(t, "key", next+"\n")
	w := newWorld(t, testbed.MXOptions{})
	w.rotate(old, toNext).fails(1, "the same --data")
	w.env = []string{old}
	w.serve().goLive().stop(syscall.SIGTERM)

	w.rotate(old).fails(1, "POSTWAIN_NEW_SECRET_KEY")
	w.rotate(old, "POSTWAIN_NEW_SECRET_KEY=short").fails(1, "POSTWAIN_NEW_SECRET_KEY is not 32 bytes")
	w.rotate("POSTWAIN_SECRET_KEY="+secret.NewKey(), toNext).fails(1, "is not the one")
	contains(t, "the output", w.rotate(old, toNext).ok(), "key version 2", "Put the new key in POSTWAIN_SECRET_KEY")
	contains(t, "a repeat", w.rotate(old, toNext).ok(), "already, as version 2")
	equal(t, "key files in the data folder", must(filepath.Glob(w.data+"/secret*")), "[]")
	w.env = []string{"POSTWAIN_SECRET_KEY=" + next}
	w.serve().opensItsSecrets("ana@example.test")
}

// A kill leaves the database under either key, with the new one still in its own file.
func TestARotationThatWasCutOffLosesNothing(t *testing.T) {
	w := startLive(t)
	keyFile, nextFile := filepath.Join(w.data, "secret.key"), filepath.Join(w.data, "secret.key.next")
	cutOffAfterTheCommit := func() {
		w.stop(syscall.SIGTERM)
		old := must(os.ReadFile(keyFile))
		w.rotate().ok()
		check(t, os.Rename(keyFile, nextFile))
		check(t, os.WriteFile(keyFile, old, 0o600))
	}
	w.stop(syscall.SIGTERM)
	check(t, os.WriteFile(nextFile, []byte(secret.NewKey()), 0o600))
	w.serve().opensItsSecrets("before@example.test")

	cutOffAfterTheCommit()
	w.serve().opensItsSecrets("after@example.test")
	equal(t, "key files", must(filepath.Glob(w.data+"/secret*")), []string{keyFile})

	cutOffAfterTheCommit()
	contains(t, "the output", w.rotate().ok(), "key version 4")
	w.serve().opensItsSecrets("again@example.test")
}

func TestRotationWaitsForAServerOnAnotherMachine(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	w.usePostgres()
	w.env = []string{"POSTWAIN_SECRET_KEY=" + secret.NewKey()}
	w.serve().goLive()
	next := secret.NewKey()
	elsewhere := shell{t: t, env: append([]string{"POSTWAIN_NEW_SECRET_KEY=" + next, "POSTWAIN_DATABASE_FILE=" + savedAs(t, "url", w.storage[3])}, w.env...)}
	elsewhere.run("keys", "rotate").fails(1, "another postwain is serving")
	w.stop(syscall.SIGTERM)
	equal(t, "the version", elsewhere.run("keys", "rotate", "--json").json().text("key_version"), 2)
	w.env = []string{"POSTWAIN_SECRET_KEY=" + next}
	w.serve().opensItsSecrets("ana@example.test")
}
