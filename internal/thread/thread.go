// Package thread puts each message, sent or received, in a conversation.
//
// A thread's id is that of a message in it, so a message that joins none has a
// thread at no cost, and the id of a thread that was absorbed still leads to
// its messages. Messages that cite one Message-ID share a thread even if that
// message never arrives, so the order of arrival does not matter.
package thread

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/store"
)

const (
	subjectWindow = 7 * 24 * time.Hour
	// A sender chooses these counts, and each costs a query.
	maxCited      = 50
	maxParties    = 10
	maxCandidates = 100
)

var bracketed = regexp.MustCompile(`<[^<>]+>`)

// Cited returns the Message-IDs that a header names as forerunners.
func Cited(header mail.Header) []string {
	var cited []string
	for _, value := range slices.Concat(header.Values("References"), header.Values("In-Reply-To")) {
		found := bracketed.FindAllString(value, -1)
		// Some programs leave the brackets off. Others write a sentence, whose words must join nothing.
		if words := strings.Fields(value); found == nil && !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(word, "@") }) {
			found = words
		}
		cited = append(cited, slices.DeleteFunc(found, func(id string) bool { return bare(id) == "" })...)
	}
	if len(cited) > maxCited {
		cited = append(cited[:1], cited[len(cited)-maxCited+1:]...) // the root and the nearest
	}
	return cited
}

// bare drops what differs between two spellings of one Message-ID.
func bare(messageID string) string {
	if found := bracketed.FindString(messageID); found != "" {
		messageID = found
	}
	return strings.Join(strings.Fields(strings.Trim(messageID, "<> ")), "")
}

// ref holds the server, so that no lookup can cross to another.
func ref(serverID int64, messageID string) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %s", serverID, bare(messageID)))
	return sum[:16]
}

// madeFrom returns the id within a Message-ID of our own making.
func madeFrom(messageID string) (ids.ID, bool) {
	local, _, _ := strings.Cut(bare(messageID), "@")
	return ids.Email.Parse(local)
}

// Placement is where a message goes.
type Placement struct {
	absorbed []ids.ID
	cites    [][]byte
	parties  []string
}

// Place sets the thread of a message that is about to be stored, and writes
// nothing. Commit must follow once the message is stored.
func Place(r store.Reader, m *store.Message, cited []string) (p Placement, _ error) {
	names := slices.Clone(cited)
	if id, _ := madeFrom(m.MessageID); id != m.ID && bare(m.MessageID) != "" {
		m.Ref, names = ref(m.ServerID, m.MessageID), append(names, m.MessageID)
	}
	var threads []ids.ID
	if !m.JoinedThread.IsZero() { // it was written as a reply to that
		id, err := Resolve(r, m.ServerID, m.JoinedThread)
		if err != nil {
			return p, err
		}
		threads = append(threads, id)
	}
	for i, name := range names {
		found, err := byMessageID(r, m.ServerID, name)
		if err != nil {
			return p, err
		} else if !found.IsZero() {
			threads = append(threads, found)
		}
		if i < len(cited) {
			p.cites = append(p.cites, ref(m.ServerID, name))
		}
	}
	if m.Arrival != nil {
		p.parties = parties(*m)
	}
	if len(threads) == 0 {
		var err error
		m.JoinedThread, err = bySubject(r, *m)
		return p, err
	}
	slices.SortFunc(threads, ids.ID.Compare)
	threads = slices.Compact(threads)
	m.JoinedThread, p.absorbed = threads[0], threads[1:] // the oldest lives on
	return p, nil
}

func byMessageID(r store.Reader, serverID int64, messageID string) (ids.ID, error) {
	if id, ours := madeFrom(messageID); ours {
		m, err := r.Message(serverID, id)
		if err == nil && m.Arrival == nil {
			return m.ThreadID(), nil
		} else if err != nil && !errors.Is(err, store.ErrNotFound) {
			return ids.ID{}, err
		}
	}
	return r.ThreadOfRef(ref(serverID, messageID))
}

// bySubject is for the programs that cite nothing. Outgoing mail must at least
// call itself a reply: two password resets are no conversation.
func bySubject(r store.Reader, m store.Message) (ids.ID, error) {
	if m.Arrival == nil && !IsReply(m.Subject) {
		return ids.ID{}, nil
	}
	topic := reply.Topic(m.Subject)
	if topic == "" {
		return ids.ID{}, nil
	}
	var newest store.Message
	for _, party := range parties(m) {
		candidates, err := r.MessagesWith(m.ServerID, party, m.CreatedAt.Add(-subjectWindow), maxCandidates)
		if err != nil {
			return ids.ID{}, err
		}
		i := slices.IndexFunc(candidates, func(other store.Message) bool { return reply.Topic(other.Subject) == topic })
		if i >= 0 && candidates[i].CreatedAt.After(newest.CreatedAt) {
			newest = candidates[i]
		}
	}
	return newest.ThreadID(), nil
}

// IsReply reports whether a subject starts with a word such as Re: or Fwd:.
func IsReply(subject string) bool {
	head, _, found := strings.Cut(strings.ReplaceAll(subject, "：", ":"), ":")
	return found && strings.TrimSpace(head) != "" && reply.Topic(head+": x") == "x"
}

// parties returns the other side of a message. Our own addresses are left out:
// all customers who write "Help" share those.
func parties(m store.Message) (keys []string) {
	people := slices.Concat(m.To, m.Cc, m.Bcc)
	if m.Arrival != nil {
		people = slices.Concat([]mail.Address{m.From}, m.ReplyTo, Bystanders(m))
	}
	for _, a := range people {
		if key := a.Key(); a.Domain() != "" && len(keys) < maxParties && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// Bystanders returns the others that a received message was addressed to. If it
// was forwarded to us, there is no telling which of them is ours, so it has none.
func Bystanders(m store.Message) []mail.Address {
	if len(m.Bcc) == len(m.Arrival.For) {
		return nil
	}
	return slices.DeleteFunc(slices.Concat(m.To, m.Cc), func(a mail.Address) bool {
		return slices.ContainsFunc(m.Arrival.For, func(own mail.Address) bool { return own.Domain() == a.Domain() })
	})
}

// Commit stores what follows from a Placement. For a sent message that cites
// nothing and joins nothing, that is nothing.
func (p Placement) Commit(tx *store.Tx, m store.Message) error {
	if err := tx.AddClues(m.ID, p.cites, p.parties); err != nil || (m.Arrival == nil && m.JoinedThread.IsZero()) {
		return err
	}
	t := store.Thread{ID: m.ThreadID(), NewestID: m.ID, ServerID: m.ServerID}
	if m.Arrival != nil {
		t.InboxID = m.Arrival.InboxID
	}
	if err := tx.SaveThread(t); err != nil {
		return err
	}
	for _, absorbed := range p.absorbed {
		old, err := tx.Thread(m.ServerID, absorbed)
		if old.ID = t.ID; err == nil {
			err = tx.SaveThread(old)
		} else if errors.Is(err, store.ErrNotFound) {
			err = nil
		}
		err = errors.Join(err, tx.MergeThread(absorbed, t.ID),
			event.In(tx, m.ServerID).EmitAside(m, store.ThreadMerged, store.EventDetails{Absorbed: absorbed, Thread: t.ID}))
		if err != nil {
			return err
		}
	}
	return nil
}

// Resolve returns the present id of a server's thread, given any id that it has had.
func Resolve(r store.Reader, serverID int64, id ids.ID) (ids.ID, error) {
	m, err := r.Message(serverID, id)
	return m.ThreadID(), store.Named(err, "thread")
}
