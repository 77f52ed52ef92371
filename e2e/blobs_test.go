package e2e

import (
	"encoding/base64"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/blob/blobtest"
	"github.com/postwain/postwain/internal/testbed"
)

// largeText is 1.6 MB of lines that compress badly.
func largeText() string {
	var text strings.Builder
	random, line := rand.NewChaCha8([32]byte{}), make([]byte, 57)
	for range 20_000 {
		must(random.Read(line))
		text.WriteString(base64.StdEncoding.EncodeToString(line) + "\r\n")
	}
	return text.String()
}

func startWithBlobs(t *testing.T) (*world, *blobtest.Store) {
	s3 := blobtest.Start(t)
	w := newWorld(t, testbed.MXOptions{}, "--blobs", s3.URL("mail/bodies"))
	w.env = blobtest.Env
	return w.serve().goLive(), s3
}

func awaitObjects(t *testing.T, s3 *blobtest.Store, n int) {
	t.Helper()
	testbed.Eventually(t, "the number of objects", func() bool { return len(s3.Keys()) == n })
}

func TestLargeBodiesLiveInTheBucketAndGoWithTheirMessages(t *testing.T) {
	w, s3 := startWithBlobs(t)
	text := largeText()
	w.deliveredTo("small@example.test")
	equal(t, "objects for small mail", s3.Keys(), "[]")

	w.send(object{"to": "bo@example.test", "text": text})
	sent := w.mx.AwaitTo(t, "bo@example.test")
	w.verifyDKIM(sent)
	equal(t, "the size", len(sent.Data) > len(text), true)
	contains(t, "the key", s3.Keys()[0], "bodies/")

	// One message for two inboxes is one object.
	w.addInbox(support)
	w.addInbox("sales@acme.test")
	s := w.dialMX()
	s.envelope("ana@example.test", support, "sales@acme.test").data(250, note("1", "Large", "")+text)
	equal(t, "objects", len(s3.Keys()), 2)
	// A retry leaves none.
	s.envelope("ana@example.test", support).data(250, note("1", "Large", "")+text)
	w.erase("sales@acme.test")
	w.erase("bo@example.test")
	awaitObjects(t, s3, 1)

	w.restart(syscall.SIGKILL)
	link := w.call("GET", "/v1/emails/receiving/"+w.received("").text("data.0.id"), nil).expect(200).text("raw.download_url")
	equal(t, "the source is whole", strings.HasSuffix(w.plain("GET", strings.TrimPrefix(link, w.url), nil).expect(200).body, text), true)

	w.stop(syscall.SIGTERM)
	refuses := func(flags []string, words ...string) {
		t.Helper()
		shell{t: t, env: w.serveEnv()}.run(slices.Concat([]string{"serve"}, w.storage, flags)...).fails(1, words...)
	}
	refuses(nil, "s3://mail/bodies/", "--blobs")
	refuses([]string{"--blobs", s3.URL("mail/other")}, "they are not in s3://mail/other/")
	refuses([]string{"--blobs", s3.URL("absent")}, "NoSuchBucket")
	refuses([]string{"--blobs", "mail"}, "s3://bucket/prefix")

	w.serve().erase("ana@example.test")
	awaitObjects(t, s3, 0)
}

func TestLargeBodiesWaitWhileTheBucketIsDown(t *testing.T) {
	w, s3 := startWithBlobs(t)
	text := largeText()
	w.addInbox(support)
	id := w.send(object{"to": "bo@example.test", "text": text, "scheduled_at": "in 1 hour"})
	s3.Down.Store(true)
	w.restart(syscall.SIGTERM)

	w.call("POST", "/v1/emails", email(object{"text": text})).expect(503)
	w.dialMX().envelope("ana@example.test", support).data(451, note("1", "Large", "")+text)
	w.deliveredTo("small@example.test")
	w.call("PATCH", "/v1/emails/"+id, object{"scheduled_at": "in 1 sec"}).expect(200)
	testbed.Eventually(t, "the delivery to be put off", func() bool { return strings.Contains(w.stderr.String(), "read piece 0") })

	s3.Down.Store(false)
	w.verifyDKIM(w.mx.AwaitTo(t, "bo@example.test"))
	lacks(t, "the timeline", w.timeline(id).body, "delayed", "bounced")
	equal(t, "emails", w.emailCount(), 2)
}

func TestLargeBodiesOfABulkRequestGoToTheBucketToo(t *testing.T) {
	w, s3 := startWithBlobs(t)
	w.byServer("POST", "/email/bulk", object{"From": sender, "Subject": "News", "TextBody": largeText(), "Messages": []object{{"To": "bo@example.test"}}}).expect(200)
	w.verifyDKIM(w.mx.AwaitTo(t, "bo@example.test"))
	equal(t, "objects", len(s3.Keys()), 1)
}
