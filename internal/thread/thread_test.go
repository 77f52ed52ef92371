package thread_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
	"github.com/postwain/postwain/internal/thread"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type world struct {
	*store.DB
	t *testing.T
}

func newWorld(t *testing.T) world {
	db := must(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db")))
	t.Cleanup(func() { _ = db.Close() })
	return world{db, t}
}

func (w world) do(fn func(*store.Tx) error) {
	if err := w.Update(w.t.Context(), fn); err != nil {
		panic(err)
	}
}

func (w world) addServer() int64 {
	name := ids.New().Hex()
	s := store.Server{Name: name, InboundHash: name, TokenSealed: []byte(name), CreatedAt: store.Now()}
	w.do(func(tx *store.Tx) error {
		s.AccountID = must(tx.AddAccount([]byte(name)))
		return tx.AddServer(&s, []byte(name))
	})
	return s.ID
}

// receive stores a message to help@acme.test, and returns its id.
func (w world) receive(server int64, at time.Time, from, subject, messageID string, cited ...string) ids.ID {
	id, body := ids.New(), store.NewBody("")
	defer body.Close()
	when := ids.At(at)
	copy(id[:6], when[:])
	w.do(func(tx *store.Tx) error {
		m := store.Message{ID: id, ServerID: server, Subject: subject, CreatedAt: at}
		m.MessageID, m.From, m.To = messageID, mail.Address{Email: from}, []mail.Address{{Email: "help@acme.test"}}
		m.Arrival = &store.Arrival{For: m.To}
		placement, err := thread.Place(tx.Reader, &m, cited)
		return errors.Join(err, tx.AddMessage(m, body, nil), placement.Commit(tx, m))
	})
	return id
}

func (w world) threadOf(server int64, id ids.ID) ids.ID {
	return must(thread.Resolve(w.Read(w.t.Context()), server, id))
}

func TestLinkedMessagesShareAThreadWhateverTheirOrder(t *testing.T) {
	w := newWorld(t)
	testbed.Property(t, func(t *rapid.T) {
		// Messages may cite two more that never arrive.
		count := rapid.IntRange(2, 8).Draw(t, "count")
		cites := rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, count+1), 0, 2), count, count).Draw(t, "cites")
		group, order := make([]int, count+2), make([]int, count)
		for i := range group {
			group[i] = i
		}
		for i, list := range cites {
			order[i] = i
			for _, cited := range list {
				from, to := group[i], group[cited]
				for j := range group {
					if group[j] == from {
						group[j] = to
					}
				}
			}
		}

		server, stored := w.addServer(), make([]ids.ID, count)
		for _, i := range rapid.Permutation(order).Draw(t, "order") {
			var cited []string
			for _, n := range cites[i] {
				cited = append(cited, fmt.Sprintf("<%d@example.test>", n))
			}
			stored[i] = w.receive(server, store.Now(), "ana@example.test", fmt.Sprint("Subject ", i), fmt.Sprintf("<%d@example.test>", i), cited...)
		}
		threads := map[ids.ID]bool{}
		for i := range count {
			threads[w.threadOf(server, stored[i])] = true
			for j := range i {
				if together := w.threadOf(server, stored[i]) == w.threadOf(server, stored[j]); together != (group[i] == group[j]) {
					t.Fatalf("messages %d and %d: together = %v", i, j, together)
				}
			}
		}
		if listed, _, _ := w.Read(t.Context()).Threads(server, 0, store.Page[ids.ID]{Limit: 99}); len(listed) != len(threads) {
			t.Fatalf("%d threads are listed, and there are %d", len(listed), len(threads))
		}
	})
}

func TestSubjectJoinsOnlyWithTheSamePersonAndWithinAWeek(t *testing.T) {
	w := newWorld(t)
	for _, c := range []struct {
		from, subject string
		days          time.Duration
		otherServer   bool
		want          bool
	}{
		{"Ana@example.test", "AW: Re:  my ORDER", 6, false, true},
		{"ana@example.test", "My order", 8, false, false},
		{"bo@example.test", "Re: My order", 0, false, false},
		{"ana@example.test", "Re: My other order", 0, false, false},
		{"ana@example.test", "Re: My order", 0, true, false},
	} {
		server := w.addServer()
		first := w.receive(server, store.Now().Add(-c.days*24*time.Hour), "ana@example.test", "My order", "<first@example.test>")
		var cited []string
		if c.otherServer {
			server, cited = w.addServer(), []string{"<first@example.test>"}
		}
		if got := w.threadOf(server, w.receive(server, store.Now(), c.from, c.subject, "", cited...)) == first; got != c.want {
			t.Errorf("%+v: joined = %v", c, got)
		}
	}
}

func TestCitedReadsWhatProgramsWrite(t *testing.T) {
	header := mail.Header{
		mail.NewField("In-Reply-To", "Ana's message of Monday <c@x.test> (comment)"), mail.NewField("References", "<a@x.test>,<b@x.test>"), mail.NewField("References", "d@x.test"),
		mail.NewField("In-Reply-To", "Your message from joe@x.test"), mail.NewField("In-Reply-To", "< >"),
	}
	if got := fmt.Sprint(thread.Cited(header)); got != "[<a@x.test> <b@x.test> d@x.test <c@x.test>]" {
		t.Errorf("got %s", got)
	}
}
