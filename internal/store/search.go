package store

import (
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/ids"
)

// Filter narrows a list of messages. A zero field matches all, but for the
// stream, where it matches all outgoing mail.
type Filter struct {
	Status        Status
	Waiting       *bool // whether some recipient is still to be tried
	Stream        string
	From, To      string // as mail.Address.Key gives them; To covers Cc and Bcc
	Subject       string // a part of it, in any case
	Tag, Metadata Label  // an empty Value matches any
	Period

	// Of mail that came in.
	InboxID     int64
	MailboxHash string
	Told        Progress // how far the webhook of Lane has got with it
	Lane        string
}

// Progress is how far a webhook has got with an event.
type Progress string

// The stages.
const (
	Untried  Progress = "untried"
	Retrying Progress = "retrying"
	GivenUp  Progress = "given up"
	Finished Progress = "finished"
)

// ProgressOf returns that of a webhook's job.
func ProgressOf(j Job) Progress {
	if j.DueAt.IsZero() {
		return GivenUp
	} else if j.Attempts > 0 {
		return Retrying
	}
	return Untried
}

const owedMessages = ` (SELECT e.message_id FROM jobs j JOIN events e ON e.id = j.subject WHERE j.lane = ? AND e.message_id IS NOT NULL`

var progressClauses = map[Progress]string{
	Untried:  "id IN" + owedMessages + " AND j.due_at IS NOT NULL AND j.attempts = 0)",
	Retrying: "id IN" + owedMessages + " AND j.due_at IS NOT NULL AND j.attempts > 0)",
	GivenUp:  "id IN" + owedMessages + " AND j.due_at IS NULL)",
	Finished: "id NOT IN" + owedMessages + ")",
}

// JobTelling finds a lane's job for an event of a message. It reads the whole lane.
func (r Reader) JobTelling(lane string, messageID ids.ID) (Job, error) {
	return one(r, jobColumns, selectJobs+` WHERE lane = ? AND subject IN (SELECT id FROM events WHERE message_id = ?) LIMIT 1`, lane, messageID)
}

// Waiting reports whether some recipient of a message with this status is still to be tried.
func (s Status) Waiting() bool { return s == Scheduled || s == Queued || s == Sending }

// Messages returns a page of a server's messages.
func (r Reader) Messages(serverID int64, f Filter, page Page[ids.ID]) ([]Message, bool, error) {
	return paged(r, messageColumns, selectMessages, f.conditions(serverID), page)
}

// SearchMessages returns a window of a server's messages, and how many match.
func (r Reader) SearchMessages(serverID int64, f Filter, w Window) ([]Message, int, error) {
	return windowed(r, messageColumns, selectMessages, f.conditions(serverID), w)
}

func (f Filter) conditions(serverID int64) (where conditions) {
	where.add("server_id = ?", serverID)
	if f.Stream == "" {
		where.add("stream <> ?", InboundStream)
	}
	if f.InboxID != 0 {
		where.addLabel(inboxLabel, Label{Name: strconv.FormatInt(f.InboxID, 10)})
	}
	if f.Waiting != nil {
		where.add("(status IN (?, ?, ?)) = ?", Scheduled, Queued, Sending, *f.Waiting)
	}
	if f.Told != "" {
		where.add(progressClauses[f.Told], f.Lane)
	}
	if f.Stream == InboundStream {
		where.addLabel(forLabel, Label{Name: f.To})
	} else {
		where.addIfSet("id IN (SELECT message_id FROM recipients WHERE address = ?)", f.To)
	}
	where.addIfSet("status = ?", string(f.Status))
	where.addIfSet("stream = ?", f.Stream)
	where.addIfSet("sender = ?", f.From)
	where.addIfSet(holds("subject_fold"), fold(f.Subject))
	where.addLabel(hashLabel, Label{Name: fold(f.MailboxHash)})
	where.addLabel(tagLabel, f.Tag)
	where.addLabel(metadataLabel, f.Metadata)
	where.addPeriod(f.Period)
	return where
}

// holds is the clause for a column that contains the argument. Unlike LIKE,
// replace gives no character a special meaning.
func holds(column string) string { return "replace(" + column + ", ?, '') <> " + column }

// fold is done here because lower() knows only ASCII in SQLite, and in
// PostgreSQL under the C locale. Going through upper case joins ς and σ.
func fold(text string) string { return strings.ToLower(strings.ToUpper(text)) }

func (c *conditions) addLabel(kind string, l Label) {
	const labelled = "id IN (SELECT message_id FROM labels WHERE kind = ? AND name = ?"
	if l.Value != "" {
		c.add(labelled+" AND value = ?)", kind, l.Name, l.Value)
	} else if l.Name != "" {
		c.add(labelled+")", kind, l.Name)
	}
}
