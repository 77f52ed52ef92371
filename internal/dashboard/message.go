package dashboard

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// shownBytes bounds the text or the source on a page. The download has all of it.
const shownBytes = 256 << 10

type messagePage struct {
	letter
	InThread bool
	Journeys []journey
	Hooks    []attempt
	Content  mail.Parsed

	Tabs         []link
	Tab          string
	Plain        string // the text or the source
	Cut          bool   // Plain is only its start
	RemoteImages int
}

// attempt is a webhook attempt with the host that it went to.
type attempt struct {
	store.WebhookAttempt
	Endpoint string
}

func (d *Dashboard) email(c *call) (history.Email, error) {
	return d.History.GetEither(c.Context(), c.caller, uuid(c.PathValue("id")))
}

func (d *Dashboard) showMessage(c *call) error {
	e, err := d.email(c)
	if err != nil {
		return err
	}
	events, err := d.History.Timeline(c.Context(), e)
	if err != nil {
		return err
	}
	page := messagePage{letter: letter{e.Message}, Journeys: journeys(e, events)}
	thread, noThread := d.History.Thread(c.Context(), c.caller, e.ID, 1) // that costs only a link
	page.InThread = noThread == nil && (thread.Count > 1 || e.Status == store.Received)
	if page.Hooks, err = d.attemptsCausedBy(c, e, events); err == nil && !c.isRefresh() { // the content never changes
		err = d.addContent(c, e, &page)
	}
	if err != nil {
		return err
	}
	return c.render("message", page)
}

func (d *Dashboard) attemptsCausedBy(c *call, e history.Email, events []store.Event) (list []attempt, _ error) {
	endpoints, err := d.Webhooks.List(c.Context(), c.server.ID)
	if err != nil {
		return nil, err
	}
	hosts := map[int64]string{}
	for _, endpoint := range endpoints {
		hosts[endpoint.ID] = hostOf(endpoint)
	}
	attempts, err := d.History.WebhookAttempts(c.Context(), e, events, pageSize)
	for _, a := range attempts {
		list = append(list, attempt{a, hosts[a.WebhookID]})
	}
	return list, err
}

func (d *Dashboard) addContent(c *call, e history.Email, page *messagePage) (err error) {
	if page.Content, err = d.History.Content(c.Context(), e.Message); err != nil {
		return err
	}
	var tabs []string
	if page.Content.HTML != "" {
		tabs = append(tabs, "html", "HTML")
	}
	if page.Content.Text != "" {
		tabs = append(tabs, "text", "Text")
	}
	tabs = append(tabs, "headers", "Headers", "source", "Source")
	if n := len(page.Content.Attachments); n > 0 {
		tabs = append(tabs, "files", fmt.Sprintf("Attachments (%d)", n))
	}
	page.Tabs, page.Tab = view{c: c}.Tabs("tab", tabs...), cmp.Or(c.query("tab"), tabs[0])
	switch page.Tab {
	case "html":
		_, page.RemoteImages = defuse(page.Content.HTML, false)
	case "text":
		return page.setPlain(strings.NewReader(page.Content.Text))
	case "source":
		raw, err := d.History.Raw(c.Context(), e)
		if err != nil {
			return err
		}
		return page.setPlain(raw)
	}
	return nil
}

func (p *messagePage) setPlain(r io.Reader) error {
	start, err := io.ReadAll(io.LimitReader(r, shownBytes+1))
	p.Plain, p.Cut = strings.ToValidUTF8(string(start), "\ufffd"), len(start) > shownBytes
	return err
}

func (d *Dashboard) frameMessage(c *call) error {
	e, err := d.email(c)
	if err != nil {
		return err
	}
	content, err := d.History.Content(c.Context(), e.Message)
	if err != nil {
		return err
	}
	page, err := d.History.EmbedImages(c.Context(), e, content)
	if err != nil {
		return err
	}
	return c.frame(page, c.query("images") != "")
}

func (d *Dashboard) downloadSource(c *call) error {
	e, err := d.email(c)
	if err != nil {
		return err
	}
	raw, err := d.History.Raw(c.Context(), e)
	if err != nil {
		return err
	}
	return c.downloadFrom(ids.Email.Format(e.ID)+".eml", raw)
}

func (d *Dashboard) downloadAttachment(c *call) error {
	e, err := d.email(c)
	if err != nil {
		return err
	}
	a, content, err := d.History.Attachment(c.Context(), e, int(number(c.PathValue("number"))))
	if err != nil {
		return err
	}
	return c.downloadFrom(filename(a.Filename), content)
}

func (d *Dashboard) cancelMessage(c *call) (done, error) {
	id := uuid(c.PathValue("id"))
	return done{Deed: "Canceled the email " + ids.Email.Format(id) + "."}, d.Intake.Cancel(c.Context(), c.caller, id)
}

func (d *Dashboard) releaseMessage(c *call) (done, error) {
	id := uuid(c.PathValue("id"))
	return done{Deed: "Released the blocked email " + ids.Email.Format(id) + "."}, d.Inbound.Release(c.Context(), c.caller, id)
}

func (d *Dashboard) replayOfMessage(c *call) (done, error) {
	webhookID, eventID, _ := strings.Cut(c.item, " ")
	return d.replay(c, number(webhookID), uuid(eventID))
}
