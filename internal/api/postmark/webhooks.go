package postmark

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/webhook/format"
)

var webhookCodes = codes{
	{}: 1361, {field: "archived"}: 1350, {kind: fault.WrongStream}: 1351, {kind: fault.NotFound}: 1352, {field: "endpoint"}: 1354,
	{field: "body"}: 1355, {field: "MessageStream"}: 1357, {field: "headers"}: 1358, {field: "Verify"}: 1364,
}

func explainWebhook(f *fault.Error) errorReply {
	if f.Kind == fault.Invalid && f.Field == "" { // there are too many
		return errorReply{1359, words(f)}
	}
	return webhookCodes.explain(f)
}

// A trigger's nil fields are those that it does not have, or in a request, leaves as they are.
type trigger struct {
	Enabled           *httpjson.Bool
	PostFirstOpenOnly *httpjson.Bool `json:",omitzero"`
	IncludeContent    *httpjson.Bool `json:",omitzero"`
}

type triggers struct{ Open, Click, Delivery, Bounce, SpamComplaint, SubscriptionChange trigger }

// each visits the triggers by the name of their record type.
func (t *triggers) each(visit func(name string, t *trigger)) {
	visit("Open", &t.Open)
	visit("Click", &t.Click)
	visit("Delivery", &t.Delivery)
	visit("Bounce", &t.Bounce)
	visit("SpamComplaint", &t.SpamComplaint)
	visit("SubscriptionChange", &t.SubscriptionChange)
}

// enabledTriggers also reads an endpoint that was made under /v1, with other names for its events.
func enabledTriggers(e webhook.Endpoint) (names []string) {
	new(triggers).each(func(name string, _ *trigger) {
		if slices.ContainsFunc(e.Subscribes, func(t store.EventType) bool { return t == store.EveryEvent || format.Postmark.Names[t] == name }) {
			names = append(names, name)
		}
	})
	return names
}

type basicAuth struct{ Username, Password string }

type header struct{ Name, Value string }

type hook struct {
	ID            int64
	URL           string `json:"Url"`
	MessageStream string
	HTTPAuth      *basicAuth `json:"HttpAuth,omitzero"`
	HTTPHeaders   []header   `json:"HttpHeaders"`
	Triggers      triggers
	Status        string
	Verify        httpjson.Bool `json:",omitzero"` // only in a request
}

func (c call) showWebhook(e webhook.Endpoint) hook {
	shown := hook{ID: e.ID, URL: e.URL, MessageStream: e.Filter.Stream, HTTPAuth: (*basicAuth)(e.BasicAuth), Status: "verified"}
	shown.HTTPHeaders = each(e.Headers, func(l store.Label) header { return header(l) })
	if c.caller.Key.ID != 0 { // an API key is never shown a credential
		shown.URL, shown.HTTPAuth = e.ShownURL(), nil
		shown.HTTPHeaders = each(e.Headers, func(l store.Label) header { return header{Name: l.Name} })
	}
	if !e.Enabled {
		shown.Status = "unverified"
	}
	t, enabled := &shown.Triggers, enabledTriggers(e)
	t.each(func(name string, t *trigger) { t.Enabled = new(httpjson.Bool(slices.Contains(enabled, name))) })
	t.Open.PostFirstOpenOnly = new(httpjson.Bool(e.Options.FirstOpenOnly))
	t.Bounce.IncludeContent, t.SpamComplaint.IncludeContent = new(httpjson.Bool(e.Options.BounceContent)), new(httpjson.Bool(e.Options.ComplaintContent))
	return shown
}

func set(field *bool, given *httpjson.Bool) {
	if given != nil {
		*field = bool(*given)
	}
}

// changes lays a request over what an endpoint has.
func (req hook) changes(old webhook.Endpoint) webhook.Changes {
	o, enabled := old.Options, enabledTriggers(old)
	ch := webhook.Changes{URL: httpjson.OrNull(req.URL), BasicAuth: (*webhook.BasicAuth)(req.HTTPAuth), Options: &o, Events: []string{}, MayBeIdle: true}
	if req.HTTPHeaders != nil {
		ch.Headers = new(each(req.HTTPHeaders, func(h header) store.Label { return store.Label(h) }))
	}
	req.Triggers.each(func(name string, t *trigger) {
		on := slices.Contains(enabled, name)
		if set(&on, t.Enabled); on {
			ch.Events = append(ch.Events, name)
		}
	})
	set(&o.FirstOpenOnly, req.Triggers.Open.PostFirstOpenOnly)
	set(&o.BounceContent, req.Triggers.Bounce.IncludeContent)
	set(&o.ComplaintContent, req.Triggers.SpamComplaint.IncludeContent)
	ch.Probe = bool(req.Verify)
	return ch
}

// isHook tells Postmark's webhooks from a server's hook URLs, and from the other endpoints of /v1.
func isHook(e webhook.Endpoint) bool {
	return e.Format == format.Postmark.Name && e.Slot == "" && e.Filter.Stream != "" && e.Filter.Stream != store.InboundStream
}

func (a *API) withWebhook(serve func(call, webhook.Endpoint) error) func(call) error {
	return func(c call) error {
		e, err := a.Webhooks.Get(c.Context(), c.caller, c.number(ids.Webhook))
		if fault.Is(err, fault.NotFound) || (err == nil && !isHook(e)) {
			return fault.New(fault.NotFound, "", "The webhook was not found.")
		} else if err != nil {
			return err
		}
		return serve(c, e)
	}
}

func replyWebhook(c call, e webhook.Endpoint) error { return ok(c, c.showWebhook(e)) }

func (a *API) listWebhooks(c call) error {
	q := c.query()
	stream := q.stream(c.caller.Server, "")
	all, err := a.Webhooks.List(c.Context(), c.caller.Server.ID)
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	slices.Reverse(all)
	all = slices.DeleteFunc(all, func(e webhook.Endpoint) bool { return !isHook(e) || (stream != "" && stream != e.Filter.Stream) })
	return ok(c, struct{ Webhooks []hook }{each(all, c.showWebhook)})
}

func (a *API) createWebhook(c call) error {
	req, err := readData[hook](c)
	stream, noStream := account.OutgoingStream(c.caller.Server, req.MessageStream)
	if err := cmp.Or(err, noStream); err != nil {
		return err
	} else if !stream.ArchivedAt.IsZero() {
		return fault.New(fault.WrongState, "archived", "streams take no new webhooks")
	}
	ch := req.changes(webhook.Endpoint{})
	ch.Format, ch.Stream = format.Postmark.Name, &stream.ID
	e, err := a.Webhooks.Create(c.Context(), c.caller, ch)
	if err != nil {
		return err
	}
	return replyWebhook(c, e)
}

func (a *API) updateWebhook(c call, e webhook.Endpoint) error {
	req, err := readData[hook](c)
	if err != nil {
		return err
	} else if req.MessageStream != "" && !strings.EqualFold(req.MessageStream, e.Filter.Stream) {
		return fault.New(fault.Invalid, "MessageStream", "cannot be changed; add another webhook")
	}
	ch := req.changes(e)
	ch.Enabled = new(true) // Postmark's API has no other way to bring a disabled one back
	if e, err = a.Webhooks.Update(c.Context(), c.caller, e.ID, ch); err != nil {
		return err
	}
	return replyWebhook(c, e)
}

func (a *API) deleteWebhook(c call, e webhook.Endpoint) error {
	return ack(c, a.Webhooks.Delete(c.Context(), c.caller, e.ID), "Webhook %d removed.", e.ID)
}

func (a *API) verifyWebhook(c call, e webhook.Endpoint) error {
	type result struct {
		TriggerType string
		Success     bool
		StatusCode  int
		Message     string
	}
	shown := struct {
		ID      int64  `json:"Id"`
		URL     string `json:"Url"`
		Success bool
		Results []result
		Message string
	}{e.ID, e.ShownURL(), true, nil, "Every trigger was answered."}
	for _, name := range enabledTriggers(e) {
		attempt, err := a.Webhooks.Test(c.Context(), e, name)
		if err != nil {
			return err
		}
		if shown.Results = append(shown.Results, result{name, attempt.Succeeded(), attempt.Status, attempt.Reply}); !attempt.Succeeded() {
			shown.Success, shown.Message = false, "Not every trigger was answered with success."
		}
	}
	return ok(c, shown)
}

func (a *API) webhookStatistics(c call, e webhook.Endpoint) error {
	since := store.Now().Add(-24 * time.Hour)
	tallies, err := a.Webhooks.Tally(c.Context(), e, since)
	if err != nil {
		return err
	}
	type metrics struct{ TotalRequests, SuccessCount, FailureCount int64 }
	plus := func(m metrics, t store.AttemptTally) metrics {
		return metrics{m.TotalRequests + t.All, m.SuccessCount + t.Succeeded, m.FailureCount + t.All - t.Succeeded}
	}
	all, byTrigger := metrics{}, map[string]metrics{}
	for _, t := range tallies {
		name := format.Postmark.Names[t.EventType]
		all, byTrigger[name] = plus(all, t), plus(byTrigger[name], t)
	}
	return ok(c, struct {
		WebhookID        int64 `json:"WebhookId"`
		Since            string
		Metrics          metrics
		MetricsByTrigger map[string]metrics
	}{e.ID, stamp(since), all, byTrigger})
}
