package store

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/spool"
)

func newMessage(s Server, subject string) Message {
	return Message{
		ID: ids.New(), ServerID: s.ID, Stream: "outbound", Status: Queued, Subject: subject, CreatedAt: noon,
		Details: Details{From: mail.Address{Name: "Zoë", Email: "zoe@example.test"}},
	}
}

func (f fixture) addMessage(m Message, raw []byte, to ...Recipient) Message {
	f.t.Helper()
	body := NewBody(spool.Dir(f.t.TempDir()))
	defer body.Close()
	must(body.Write(raw[:len(raw)/3]))
	must(body.Write(raw[len(raw)/3:]))
	m.Size = must(body.Finish())
	f.do(func(tx *Tx) error { return tx.AddMessage(m, body, to) })
	return m
}

func recipient(number int, email string) Recipient {
	return Recipient{Number: number, Kind: "to", Address: mail.Address{Email: email}, Status: Queued, UpdatedAt: noon}
}

// list spells a page by the first letters of its subjects, and a + if there is more.
func (f fixture) list(s Server, filter Filter, page Page[ids.ID]) (spelled string) {
	f.t.Helper()
	messages, more, err := f.Messages(s.ID, filter, page)
	same(f.t, err, nil)
	for _, m := range messages {
		spelled += m.Subject[:1]
	}
	if more {
		spelled += "+"
	}
	return spelled
}

func TestMessagesRecipientsAndEvents(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		d := newDomain(s)
		f.do(func(tx *Tx) error { return tx.AddDomain(&d) })
		m := newMessage(s, "Hello 👋")
		m.DomainID, m.BodyHash, m.Tags = d.ID, []byte{0, 255}, []Label{{"twice", "1"}, {"twice", "1"}}
		to := []Recipient{recipient(0, "Ana@example.test"), recipient(1, "bo@example.test")}
		m = f.addMessage(m, nil, to...)
		bystander := f.addMessage(newMessage(s, "other"), nil, to...)
		same(t, must(f.Message(s.ID, m.ID)), m)
		missing(t, failure(f.Message(other.ID, m.ID)), failure(f.AnyMessage(ids.ID{})), failure(f.Recipient(m.ID, 2)))

		m.Status, m.Attempted, m.ScheduledAt = Sending, true, noon
		tried := to[1]
		tried.Status, tried.Attempts, tried.LastReply = Sending, 1, "451 later"
		tried.NextAttemptAt, tried.UpdatedAt = noon.Add(time.Hour), noon.Add(time.Second)
		sent := Event{ID: ids.New(), ServerID: s.ID, MessageID: m.ID, Type: EmailSent, CreatedAt: noon}
		deferred := Event{ids.New(), s.ID, m.ID, EmailDeferred, noon, EventDetails{Attempt: 1, Hop: Hop{Route: "mx"}, DueAt: noon}}
		f.do(func(tx *Tx) error {
			return errors.Join(tx.SaveMessage(m), tx.SaveRecipient(m.ID, tried), tx.AddEvent(deferred), tx.AddEvent(sent))
		})
		same(t, must(f.AnyMessage(m.ID)), m)
		same(t, must(f.Recipients(m.ID)), []Recipient{to[0], tried})
		same(t, must(f.Recipient(m.ID, 1)), tried)
		same(t, must(f.Events(m.ID)), []Event{sent, deferred})
		same(t, must(f.Event(deferred.ID)), deferred)
		same(t, must(f.AnyMessage(bystander.ID)), bystander)
		same(t, must(f.Recipients(bystander.ID)), to)
		same(t, must(f.Events(bystander.ID)), nil)
	})
}

func TestPaging(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		id := map[string]ids.ID{}
		for name := range strings.SplitSeq("abcde", "") {
			id[name] = f.addMessage(newMessage(s, name), nil).ID
			f.addMessage(newMessage(other, "x"), nil)
		}
		for _, c := range []struct{ after, before, want string }{
			{"", "", "ed+"},
			{"d", "", "cb+"},
			{"c", "", "ba"},
			{"a", "", ""},
			{"", "a", "cb+"},
			{"", "c", "ed"},
			{"", "e", ""},
		} {
			if got := f.list(s, Filter{}, Page[ids.ID]{Limit: 2, After: id[c.after], Before: id[c.before]}); got != c.want {
				t.Errorf("%+v: got %q", c, got)
			}
		}
	})
}

func TestFilters(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s := f.addServer("a")
		for _, server := range []Server{s, f.addServer("other")} {
			a, b, c := newMessage(server, "a ÉTÉ Привет 100%"), newMessage(server, "b ΟΔΟΣ snake_case"), newMessage(server, `c C:\ Why?`)
			a.Tags, a.Metadata = []Label{{"plan", "pro"}}, []Label{{"user", "1"}}
			b.Tags, b.Status, b.CreatedAt = []Label{{"plan", "free"}}, Bounced, noon.Add(time.Hour)
			c.Metadata, c.Stream, c.From.Email, c.CreatedAt = []Label{{"plan", "pro"}}, "broadcast", "News@example.test", noon.Add(2*time.Hour)
			f.addMessage(a, nil, recipient(0, "Ana@example.test"))
			f.addMessage(b, nil, recipient(0, "bo@example.test"), recipient(1, "ana@example.test"))
			f.addMessage(c, nil, recipient(0, "bo@example.test"))
		}
		for filter, want := range map[Filter]string{
			{}:                                           "cba",
			{Status: Bounced}:                            "b",
			{Stream: "broadcast"}:                        "c",
			{From: "news@example.test"}:                  "c",
			{To: "ana@example.test"}:                     "ba",
			{To: "ana@example.test", Status: Queued}:     "a",
			{Subject: "wHY?"}:                            "c",
			{Subject: "été пРИВЕТ"}:                      "a",
			{Subject: "οδος"}:                            "b",
			{Subject: "%"}:                               "a",
			{Subject: "_"}:                               "b",
			{Subject: `\`}:                               "c",
			{Subject: "\x00"}:                            "",
			{Stream: "caf\xe9"}:                          "",
			{Tag: Label{"plan", "pro"}}:                  "a",
			{Tag: Label{Name: "plan"}}:                   "ba",
			{Metadata: Label{"plan", "pro"}}:             "c",
			{Metadata: Label{Name: "user"}}:              "a",
			{Period: Period{Since: noon.Add(time.Hour)}}: "cb",
			{Period: Period{Until: noon.Add(time.Hour)}}: "a",
		} {
			if got := f.list(s, filter, Page[ids.ID]{Limit: 9}); got != want {
				t.Errorf("%+v: got %q, want %q", filter, got, want)
			}
		}
	})
}

func TestTextThatPostgresCannotHoldIsStillStored(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		m := f.addMessage(newMessage(f.addServer("a"), "nul\x00 caf\xe9"), nil)
		same(t, must(f.AnyMessage(m.ID)).Subject, "nul\ufffd caf\ufffd")
	})
}

func TestBodies(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s := f.addServer("a")
		var m Message
		for _, size := range []int{0, 1, pieceSize - 1, pieceSize, pieceSize + 1, 2 * pieceSize, 2*pieceSize + 1} {
			raw := make([]byte, size)
			must(rand.NewChaCha8([32]byte{}).Read(raw))
			m = f.addMessage(newMessage(s, "a"), raw)
			if got := must(io.ReadAll(f.Body(m))); !bytes.Equal(got, raw) {
				t.Errorf("a body of %d bytes came back changed, as %d", size, len(got))
			}
		}
		f.do(func(tx *Tx) error { return tx.writeOne(`DELETE FROM bodies WHERE message_id = ? AND piece = 2`, m.ID) })
		if _, err := io.ReadAll(f.Body(m)); err == nil || errors.Is(err, ErrNotFound) {
			t.Errorf("a body without its last piece ended with %v", err)
		}

		unfinished, m := NewBody(spool.Dir(t.TempDir())), newMessage(s, "a")
		defer unfinished.Close()
		must(unfinished.Write([]byte("text")))
		if f.try(func(tx *Tx) error { return tx.AddMessage(m, unfinished, nil) }) == nil {
			t.Error("an unfinished body was taken")
		}
		missing(t, failure(f.AnyMessage(m.ID)))
	})
}
