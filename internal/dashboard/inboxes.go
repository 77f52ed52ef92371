package dashboard

import (
	"fmt"
	"strings"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/store"
)

type inboxesPage struct {
	list[conversation]
	Inboxes              []store.Inbox
	Rules                []store.InboundRule
	OwnAddress, Hostname string
}

// conversation is a thread in a list, with its newest message.
type conversation struct {
	history.Thread
	Last letter
}

func (d *Dashboard) showInboxes(c *call) error {
	ctx := c.Context()
	threads, more, err := d.History.Threads(ctx, c.caller, number(c.query("inbox")), store.Page[ids.ID]{Limit: pageSize, After: uuid(c.query("after"))})
	if err != nil {
		return err
	}
	rows := make([]conversation, len(threads))
	for i, t := range threads {
		rows[i] = conversation{t, letter{t.Messages[len(t.Messages)-1]}}
	}
	page := inboxesPage{
		list:       listOf(rows, more, func(t conversation) ids.ID { return t.ID }),
		OwnAddress: d.Inboxes.OwnAddress(c.caller.Server), Hostname: d.Inboxes.Hostname,
	}
	if page.Inboxes, err = d.Inboxes.List(ctx, c.caller); err == nil {
		page.Rules, err = d.Inboxes.Rules(ctx, c.caller)
	}
	if err != nil {
		return err
	}
	return c.render("inboxes", page)
}

func (d *Dashboard) addInbox(c *call) (done, error) {
	i, err := d.Inboxes.Create(c.Context(), c.caller, c.field("address"), "")
	deed := "Added the inbox " + i.Address() + "."
	return done{Deed: deed, notice: notice{Text: fmt.Sprintf("%s Mail reaches it once the MX record of %s points to %s.", deed, i.Domain, d.Inboxes.Hostname)}}, err
}

func (d *Dashboard) removeInbox(c *call) (done, error) {
	i, err := d.Inboxes.Get(c.Context(), c.caller, number(c.item))
	if err == nil {
		err = d.Inboxes.Delete(c.Context(), c.caller, i.ID)
	}
	return done{Deed: "Removed the inbox " + i.Address() + ".", Next: c.URL.Path}, err
}

func (d *Dashboard) addRule(c *call) (done, error) {
	rule, err := d.Inboxes.AddRule(c.Context(), c.caller, c.field("rule"))
	return done{Deed: "Blocked a sender (" + ids.Rule.FormatNumber(rule.ID) + ").", notice: notice{Text: "Blocked " + rule.Rule + "."}}, err
}

func (d *Dashboard) removeRule(c *call) (done, error) {
	id := number(c.item)
	return done{Deed: "Unblocked a sender (" + ids.Rule.FormatNumber(id) + ")."}, d.Inboxes.DeleteRule(c.Context(), c.caller, id)
}

type threadPage struct {
	history.Thread
	Turns []turn
}

// turn is what one message adds to a conversation.
type turn struct {
	letter
	Said, Whole string // Whole is empty unless it also has quoted history
	Files       []mail.Attachment
}

func (d *Dashboard) showThread(c *call) error {
	const shownText = 20_000
	t, err := d.History.Thread(c.Context(), c.caller, uuid(c.PathValue("id")), pageSize)
	if err != nil {
		return err
	}
	page := threadPage{Thread: t}
	for _, m := range t.Messages {
		content, err := d.History.Content(c.Context(), m)
		if err != nil {
			return err
		}
		whole := strings.TrimSpace(fmt.Sprintf("%.*s", shownText, reply.Text(content.Text, content.HTML)))
		said := strings.TrimSpace(reply.Visible(whole))
		if said == whole {
			whole = ""
		}
		page.Turns = append(page.Turns, turn{letter{m}, said, whole, content.Attachments})
	}
	return c.render("thread", page)
}

func (d *Dashboard) send(c *call, draft intake.Draft) (string, error) {
	result, err := d.Intake.Send(c.Context(), intake.Request{Caller: c.caller, Rules: intake.Rules{MaxBytes: intake.MaxBytes, NeedTo: true}}, draft)
	return ids.Email.Format(result.ID), err
}

func (d *Dashboard) reply(c *call) (done, error) {
	thread := uuid(c.PathValue("id"))
	if thread.IsZero() {
		return done{}, errNoPage
	}
	id, err := d.send(c, intake.Draft{Thread: thread, From: c.field("from"), Text: c.prose("text"), ReplyAll: c.ticked("all")})
	return done{Deed: "Sent the reply " + id + ".", notice: notice{Text: "Your reply is on its way."}}, err
}
