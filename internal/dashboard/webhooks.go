package dashboard

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/webhook/format"
)

// hook is an endpoint without its secrets.
type hook struct {
	store.Webhook
	URL string
}

// shownURL gives a read-only user the host alone, since a path or a query is often the credential.
func shownURL(c *call, e webhook.Endpoint) string {
	if c.session.IsAdmin() {
		return e.ShownURL()
	}
	return hostOf(e) + "/…"
}

func hostOf(e webhook.Endpoint) string {
	u, err := url.Parse(e.URL)
	if err != nil {
		return ""
	}
	return u.Host
}

func webhookDone(verb string, e webhook.Endpoint) done {
	return done{Deed: fmt.Sprintf("%s the webhook %s at %s.", verb, ids.Webhook.FormatNumber(e.ID), hostOf(e))}
}

func (d *Dashboard) showWebhooks(c *call) error {
	endpoints, err := d.Webhooks.List(c.Context(), c.server.ID)
	if err != nil {
		return err
	}
	hooks := make([]hook, len(endpoints))
	for i, e := range endpoints {
		hooks[i] = hook{e.Webhook, shownURL(c, e)}
	}
	return c.render("webhooks", hooks)
}

// eventChoice is a box to tick for an event, in a format's own words.
type eventChoice struct {
	Name   string
	Chosen bool
}

func eventChoices(formatName string, subscribed []store.EventType) ([]eventChoice, error) {
	f, err := format.Named(formatName)
	if err != nil {
		return nil, err
	}
	choices := []eventChoice{{string(store.EveryEvent), slices.Contains(subscribed, store.EveryEvent)}}
	for _, name := range slices.Compact(slices.Sorted(maps.Values(f.Names))) {
		choices = append(choices, eventChoice{name, slices.ContainsFunc(subscribed, func(t store.EventType) bool { return f.Names[t] == name })})
	}
	return choices, nil
}

// chosenEvents is never nil, which would mean the default.
func chosenEvents(c *call) []string {
	if every := string(store.EveryEvent); slices.Contains(c.PostForm["events"], every) {
		return []string{every}
	}
	return append([]string{}, c.PostForm["events"]...)
}

func showNewWebhook(c *call) error {
	choices, err := eventChoices(c.query("format"), []store.EventType{store.EveryEvent})
	if err != nil {
		return err
	}
	var formats []string
	for _, f := range format.All {
		formats = append(formats, f.Name, capital(f.Name))
	}
	return c.render("webhook-new", struct {
		Formats []link
		Choices []eventChoice
	}{view{c: c}.Tabs("format", formats...), choices})
}

func (d *Dashboard) addWebhook(c *call) (done, error) {
	e, err := d.Webhooks.Create(c.Context(), c.caller, webhook.Changes{URL: new(c.field("endpoint")), Format: c.query("format"), Events: chosenEvents(c)})
	did := webhookDone("Added", e)
	did.Next, did.notice = c.path(fmt.Sprint("/webhooks/", e.ID)), notice{Text: "The webhook is added. This is its signing secret.", Secret: e.Secret}
	return did, err
}

type webhookPage struct {
	hook
	Choices     []eventChoice
	Attempts    list[store.WebhookAttempt]
	DeadLetters list[store.Job]
}

func (d *Dashboard) webhook(c *call) (webhook.Endpoint, error) {
	return d.Webhooks.Get(c.Context(), c.caller, number(c.PathValue("id")))
}

func (d *Dashboard) showWebhook(c *call) error {
	e, err := d.webhook(c)
	if err != nil {
		return err
	}
	shown, page := webhookPage{hook: hook{e.Webhook, shownURL(c, e)}}, store.Page[ids.ID]{Limit: pageSize, After: uuid(c.query("after"))}
	if shown.Choices, err = eventChoices(e.Format, e.Subscribes); err != nil {
		return err
	}
	if c.query("show") == "dead" {
		jobs, more, err := d.Webhooks.DeadLetters(c.Context(), e, page)
		if shown.DeadLetters = listOf(jobs, more, jobID); err != nil {
			return err
		}
	} else {
		attempts, more, err := d.Webhooks.Attempts(c.Context(), e, ids.ID{}, c.query("show") == "failed", page)
		if shown.Attempts = listOf(attempts, more, func(a store.WebhookAttempt) ids.ID { return a.ID }); err != nil {
			return err
		}
	}
	return c.render("webhook", shown)
}

func (d *Dashboard) saveWebhook(c *call) (done, error) {
	e, err := d.webhook(c)
	if err != nil {
		return done{}, err
	}
	changes := webhook.Changes{Events: chosenEvents(c), Ordered: new(c.ticked("ordered"))}
	if typed := c.field("endpoint"); typed != e.ShownURL() { // which has its password hidden
		changes.URL = &typed
	}
	e, err = d.Webhooks.Update(c.Context(), c.caller, e.ID, changes)
	return webhookDone("Changed", e), err
}

func (d *Dashboard) enableWebhook(enabled bool) func(*call) (done, error) {
	return func(c *call) (done, error) {
		e, err := d.Webhooks.Update(c.Context(), c.caller, number(c.PathValue("id")), webhook.Changes{Enabled: &enabled})
		return webhookDone(capital(c.verb)+"d", e), err
	}
}

func (d *Dashboard) rotateWebhook(c *call) (done, error) {
	e, err := d.Webhooks.Rotate(c.Context(), c.caller, number(c.PathValue("id")), "", webhook.DefaultGrace)
	did := webhookDone("Rotated the secret of", e)
	did.notice = notice{Text: fmt.Sprintf("This is the new signing secret. The old one also signs for %.0f more hours.", webhook.DefaultGrace.Hours()), Secret: e.Secret}
	return did, err
}

func (d *Dashboard) testWebhook(c *call) (done, error) {
	e, err := d.webhook(c)
	if err != nil {
		return done{}, err
	}
	a, err := d.Webhooks.Test(c.Context(), e, "")
	did := webhookDone("Tested", e)
	if did.Text = fmt.Sprintf("The endpoint answered %d in %s.", a.Status, took(a.Took)); !a.Succeeded() {
		did.Warning, did.Lines = true, []string{cmp.Or(a.Reply, "Its reply was empty.")}
	}
	if a.Status == 0 {
		did.Text = "The endpoint did not answer."
	}
	return did, err
}

func (d *Dashboard) replayOfWebhook(c *call) (done, error) {
	return d.replay(c, number(c.PathValue("id")), uuid(c.item))
}

func (d *Dashboard) replay(c *call, webhookID int64, eventID ids.ID) (done, error) {
	e, err := d.Webhooks.Get(c.Context(), c.caller, webhookID)
	if err == nil {
		err = d.Webhooks.Replay(c.Context(), e, eventID)
	}
	did := webhookDone("Replayed "+ids.Event.Format(eventID)+" to", e)
	did.Text = "The event is queued to be sent again."
	return did, err
}

func (d *Dashboard) replayFailed(c *call) (done, error) {
	e, err := d.webhook(c)
	if err != nil {
		return done{}, err
	}
	n, err := d.Webhooks.ReplayFailed(c.Context(), e, time.Time{}, time.Time{})
	return webhookDone("Replayed "+counted(n, "failed event", "failed events")+" to", e), err
}

func (d *Dashboard) deleteWebhook(c *call) (done, error) {
	e, err := d.webhook(c)
	if err == nil {
		err = d.Webhooks.Delete(c.Context(), c.caller, e.ID)
	}
	did := webhookDone("Deleted", e)
	did.Next = c.path("/webhooks")
	return did, err
}
