package v1

import (
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/webhook/format"
)

type webhookAttempt struct {
	Object     string    `json:"object"`
	ID         string    `json:"id"`
	EventID    string    `json:"event_id"`
	EventType  string    `json:"event_type"`
	Attempt    int       `json:"attempt"`
	Succeeded  bool      `json:"succeeded"`
	StatusCode *int      `json:"status_code"`
	Reply      string    `json:"reply"`
	DurationMS float64   `json:"duration_ms"`
	CreatedAt  time.Time `json:"created_at"`
}

func showAttempt(a store.WebhookAttempt) webhookAttempt {
	return webhookAttempt{
		"webhook_attempt", ids.Attempt.Format(a.ID), ids.Event.Format(a.EventID), format.StandardName(a.EventType), a.Number,
		a.Succeeded(), httpjson.OrNull(a.Status), a.Reply, float64(a.Took.Microseconds()) / 1000, a.ID.Time(),
	}
}

func readEventID(field, text string) (ids.ID, error) {
	id, ok := ids.Event.Parse(text)
	if text != "" && !ok {
		return id, fault.New(fault.Invalid, field, "must be the id of an event, which starts with evt_")
	}
	return id, nil
}

func (a *API) listAttempts(c call, e webhook.Endpoint) error {
	query, page, err := readList(c, ids.Attempt.Parse, "event_id", "failed")
	if err != nil {
		return err
	}
	eventID, err := readEventID("event_id", query.Get("event_id"))
	if err != nil {
		return err
	}
	onlyFailed, err := flag(query, "failed")
	if err != nil {
		return err
	}
	attempts, more, err := a.Webhooks.Attempts(c.Context(), e, eventID, onlyFailed, page)
	if err != nil {
		return err
	}
	return replyList(c, attempts, more, showAttempt)
}

func (a *API) listDeadLetters(c call, e webhook.Endpoint) error {
	_, page, err := readList(c, ids.Job.Parse)
	if err != nil {
		return err
	}
	jobs, more, err := a.Webhooks.DeadLetters(c.Context(), e, page)
	if err != nil {
		return err
	}
	return replyList(c, jobs, more, showJob)
}

func (a *API) replay(c call, e webhook.Endpoint) error {
	req, err := httpjson.Read[struct {
		EventID string `json:"event_id"`
		Since   string `json:"since"`
		Until   string `json:"until"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	count := 1
	if req.EventID != "" && req.Since+req.Until == "" {
		id, err := readEventID("event_id", req.EventID)
		if err == nil {
			err = a.Webhooks.Replay(c.Context(), e, id)
		}
		return replySteered(c, "webhook", &count, err)
	}
	since, hasSince := intake.ParseTime(req.Since)
	until, hasUntil := intake.ParseTime(req.Until)
	if req.EventID != "" || !hasSince || (req.Until != "" && (!hasUntil || until.Before(since))) {
		return fault.New(fault.Invalid, "", "Give either `event_id`, or `since` and perhaps a later `until`, as times like 2030-08-05T09:00:00Z.")
	}
	count, err = a.Webhooks.ReplayFailed(c.Context(), e, since, until)
	return replySteered(c, "webhook", &count, err)
}

func (a *API) testWebhook(c call, e webhook.Endpoint) error {
	req, err := httpjson.Read[struct {
		Event string `json:"event"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	attempt, err := a.Webhooks.Test(c.Context(), e, req.Event)
	if err != nil {
		return err
	}
	return ok(c, showAttempt(attempt))
}
