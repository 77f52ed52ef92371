package v1

import (
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/store"
)

// A thread shows this many of its newest messages, and this many characters of each.
const (
	shownMessages = 200
	shownText     = 20_000
)

// A thread's id is a bare UUID, as Mailman's receivers expect.
const threadPrefix ids.Prefix = ""

type threadReply struct {
	Object        string          `json:"object"`
	ID            ids.ID          `json:"id"`
	Subject       string          `json:"subject"`
	InboxID       *string         `json:"inbox_id"`
	MessageCount  int             `json:"message_count"`
	CreatedAt     time.Time       `json:"created_at"`
	LastMessageAt time.Time       `json:"last_message_at"`
	Messages      []threadMessage `json:"messages,omitzero"`
}

type threadMessage struct {
	envelope
	Direction string `json:"direction"`
	Text      string `json:"text"`
	Reply     string `json:"reply"`
}

func showThread(t history.Thread) threadReply {
	return threadReply{"thread", t.ID, t.Subject, inboxOrNull(t.InboxID), t.Count, t.ID.Time(), t.Messages[len(t.Messages)-1].CreatedAt, nil}
}

func (a *API) listThreads(c call) error {
	query, page, err := readList(c, threadPrefix.Parse, "inbox_id")
	if err != nil {
		return err
	}
	inboxID, err := readInboxFilter(query)
	if err != nil {
		return err
	}
	threads, more, err := a.History.Threads(c.Context(), c.caller, inboxID, page)
	if err != nil {
		return err
	}
	return replyList(c, threads, more, showThread)
}

func (a *API) getThread(c call) error {
	t, err := a.History.Thread(c.Context(), c.caller, c.emailID(), shownMessages)
	if err != nil {
		return err
	}
	shown := showThread(t)
	for _, m := range t.Messages {
		content, err := a.History.Content(c.Context(), m)
		if err != nil {
			return err
		}
		text, direction := reply.Text(content.Text, content.HTML), "outbound"
		if m.Arrival != nil {
			direction = "inbound"
		}
		shown.Messages = append(shown.Messages,
			threadMessage{showEnvelope(m), direction, fmt.Sprintf("%.*s", shownText, text), fmt.Sprintf("%.*s", shownText, reply.Visible(text))})
	}
	return ok(c, shown)
}

func (a *API) replyToThread(c call) error {
	if c.emailID().IsZero() {
		return store.Named(store.ErrNotFound, "thread")
	}
	return a.send(c, func(body *httpjson.Mail) intake.Draft {
		d := readDraft(body, body.JSON)
		options, refusal := httpjson.Decode[struct {
			ReplyAll bool `json:"reply_all"`
		}](body.JSON, httpjson.IgnoreUnknown)
		if d.Thread, d.ReplyAll = c.emailID(), options.ReplyAll; refusal != nil {
			d.Unreadable = refusal
		}
		return d
	})
}
