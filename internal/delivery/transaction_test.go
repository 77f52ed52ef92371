package delivery

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

// sendSlowly offers a message to a server that stores it, and answers after a delay.
func sendSlowly(delay time.Duration, e envelope) outcome.Attempt {
	ours, theirs := net.Pipe()
	done := make(chan struct{})
	defer func() { _ = ours.Close(); <-done }()
	go func() {
		defer close(done)
		server := textproto.NewConn(theirs)
		for _, answer := range []string{"250 ok", "250 ok", "354 go on"} {
			if _, err := server.ReadLine(); err != nil || server.PrintfLine("%s", answer) != nil {
				return
			}
		}
		_, _ = server.ReadDotBytes()
		time.Sleep(delay)
		_ = server.PrintfLine("250 2.0.0 stored")
	}()
	t := try{hop: store.Hop{Host: "mx.test"}}
	e.data = strings.NewReader("Subject: hi\r\n\r\nhi\r\n")
	t.reply, t.stage, t.err = newConn(ours, t.hop).send(e)
	return t.judge()
}

func TestFinalDotIsGivenTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := envelope{to: "ana@example.test"}
		same(t, "after two minutes", sendSlowly(2*time.Minute, e).Result, outcome.Delivered)
		same(t, "just in time", sendSlowly(10*time.Minute-time.Second, e).Result, outcome.Delivered)
		late := sendSlowly(10*time.Minute+time.Second, e)
		same(t, "too late", late.Result, outcome.Deferred)
		same(t, late.Reply, strings.HasPrefix(late.Reply, "Outcome unknown"), true)
	})
}

func TestServerThatOffersNothingGetsAShortGraceForSMTPUTF8(t *testing.T) {
	same(t, "at first", sendSlowly(0, envelope{to: "jörg@example.test"}).Result, outcome.Deferred)
	last := sendSlowly(0, envelope{to: "jörg@example.test", attempts: greylisterGrace})
	same(t, "in the end", last.Result, outcome.Bounced)
	same(t, "the address is bad", last.BadAddress, false)
}

func TestHurriedRetriesNeitherStretchTheWaitNorBringTheBounceNearer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Service{Config: Config{Retries: queue.Schedule{time.Minute, time.Hour}}}
		job := store.Job{ID: ids.New(), Attempts: 2}
		start := job.ID.Time()
		early, late := outcome.Attempt{Result: outcome.Deferred}, outcome.Attempt{Result: outcome.Deferred}
		s.schedule(&early, job, start.Add(time.Second))
		s.schedule(&late, job, start.Add(61*time.Minute))
		same(t, "early", early, outcome.Attempt{Result: outcome.Deferred, RetryAt: early.RetryAt})
		same(t, "the wait is still the first", early.RetryAt.Sub(start) < 2*time.Minute, true)
		same(t, "late", late, outcome.Attempt{Result: outcome.Bounced, Exhausted: true})
	})
}

func TestRepliesAreReadWhole(t *testing.T) {
	for raw, want := range map[string]string{
		"250 ok\r\n":                         "250 ok",
		"250\n":                              "250",
		"550-5.7.1 one\r\n550 5.7.1 two\r\n": "550 5.7.1 one two",
		"554-5.7.1 blocked, and then it hangs\r\n": "554 5.7.1 blocked, and then it hangs",
		"550 caf\xe9\x00\x1b[2J\r\n":               "550 caf\ufffd  [2J",
		"HTTP/1.1 400\r\n":                         `the answer "HTTP/1.1 400" is not SMTP`,
		"\r\n":                                     `the answer "" is not SMTP`,
		strings.Repeat("250-more\r\n", 101):        "the answer has too many lines",
	} {
		r, err := readReply(bufio.NewReader(strings.NewReader(raw)))
		if err == nil {
			err = r
		}
		same(t, raw, err.Error(), want)
	}
}

func TestDotsAreDoubledAsTheStandardLibraryDoesItInWritesOfAnySize(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOf(rapid.SampledFrom([]string{".", "\r\n", "a"})).Draw(t, "text"), "") + "\r\n"
		var got, want bytes.Buffer
		ours, theirs := &dotWriter{w: bufio.NewWriter(&got)}, textproto.NewWriter(bufio.NewWriter(&want)).DotWriter()
		for piece := range slices.Chunk([]byte(text), rapid.IntRange(1, 9).Draw(t, "size")) {
			_, _ = ours.Write(piece)
			_, _ = theirs.Write(piece)
		}
		if _, _ = ours.w.Flush(), theirs.Close(); got.String()+".\r\n" != want.String() {
			t.Fatalf("got %q, want %q", &got, &want)
		}
	})
}

func TestACopyThatCannotBeReadToItsEndGetsNoFinalDot(t *testing.T) {
	ours, theirs := net.Pipe()
	heard := make(chan []byte)
	go func() {
		all, _ := io.ReadAll(theirs)
		heard <- all
	}()
	c := newConn(ours, store.Hop{})
	err := c.writeData(io.MultiReader(strings.NewReader(strings.Repeat("line\r\n", 20_000)), iotest.ErrReader(io.ErrUnexpectedEOF)))
	_, isOurs := errors.AsType[sourceError](err)
	same(t, "the failure is ours", isOurs, true)
	same(t, "fit for another message", c.reset(), false)
	c.close()
	sent := <-heard
	same(t, "a part was sent", len(sent) > 0, true)
	same(t, "a dot was sent", bytes.Contains(sent, []byte(".")), false)
}
