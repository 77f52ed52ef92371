package v1

import (
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

type lane struct {
	Object        string        `json:"object"`
	Name          string        `json:"name"`
	State         backlog.State `json:"state"`
	Why           string        `json:"why"`
	Depth         int64         `json:"depth"`
	Due           int64         `json:"due"`
	DeadLetters   int64         `json:"dead_letters"`
	OldestAt      *time.Time    `json:"oldest_at"`
	NextAttemptAt *time.Time    `json:"next_attempt_at"`
	LastError     *string       `json:"last_error"`
	Limit         laneLimit     `json:"limit"`
}

type laneLimit struct {
	Connections           *int     `json:"connections"`
	MessagesPerConnection *int     `json:"messages_per_connection"`
	Rate                  *float64 `json:"rate"`
}

func (a *API) listLanes(c call) error {
	lanes, more, err := a.Backlog.Lanes(c.Context())
	if err != nil {
		return err
	}
	return replyList(c, lanes, more, func(l backlog.Lane) lane {
		return lane{
			"lane", l.Name, l.State, l.Why, l.Total, l.Due, l.Total - l.Due - l.Later, httpjson.OrNull(l.OldestAt), httpjson.OrNull(l.NextAt), httpjson.OrNull(l.LastError),
			laneLimit{httpjson.OrNull(l.Connections), httpjson.OrNull(l.MessagesPerConnection), httpjson.OrNull(l.Rate)},
		}
	})
}

type job struct {
	Object        string     `json:"object"`
	ID            string     `json:"id"`
	Lane          string     `json:"lane"`
	ServerID      int64      `json:"server_id"`
	EmailID       string     `json:"email_id,omitzero"`
	EventID       string     `json:"event_id,omitzero"`
	DeadLetter    bool       `json:"dead_letter"`
	Attempts      int        `json:"attempts"`
	LastError     *string    `json:"last_error"`
	NextAttemptAt *time.Time `json:"next_attempt_at"`
	CreatedAt     time.Time  `json:"created_at"`
}

func showJob(j store.Job) job {
	shown := job{
		Object: "job", ID: ids.Job.Format(j.ID), Lane: j.Lane, ServerID: j.Flow.ServerID, EmailID: ids.Email.Format(j.Subject),
		DeadLetter: j.DueAt.IsZero(), Attempts: j.Attempts, LastError: httpjson.OrNull(j.LastError), NextAttemptAt: httpjson.OrNull(j.DueAt), CreatedAt: j.ID.Time(),
	}
	if j.DueAt.Equal(store.Kept) {
		shown.NextAttemptAt = nil
	}
	if j.Kind == store.WebhookJob {
		shown.EmailID, shown.EventID = "", ids.Event.Format(j.Subject)
	}
	return shown
}

func (a *API) listJobs(c call) error {
	query, page, err := readList(c, ids.Job.Parse, "lane", "dead_letter")
	if err != nil {
		return err
	}
	onlyDead, err := flag(query, "dead_letter")
	if err != nil {
		return err
	}
	jobs, more, err := a.Backlog.Jobs(c.Context(), query.Get("lane"), onlyDead, page)
	if err != nil {
		return err
	}
	return replyList(c, jobs, more, showJob)
}

// steered is the reply to an action on the queue.
type steered struct {
	Object  string `json:"object"`
	ID      string `json:"id"`
	Changed *int   `json:"changed,omitzero"` // jobs
}

func replySteered(c call, object string, changed *int, err error) error {
	if err != nil {
		return err
	}
	return ok(c, steered{object, c.PathValue("id"), changed})
}

func (a *API) pauseLane(paused bool) func(call) error {
	return func(c call) error {
		return replySteered(c, "lane", nil, a.Backlog.SetPaused(c.Context(), c.PathValue("id"), paused))
	}
}

func (a *API) retryLane(c call) error {
	changed, err := a.Backlog.RetryLane(c.Context(), c.PathValue("id"))
	return replySteered(c, "lane", &changed, err)
}

func (a *API) cancelLane(c call) error {
	changed, err := a.Backlog.OnLane(c.Context(), c.PathValue("id"), backlog.Cancel)
	return replySteered(c, "lane", &changed, err)
}

func (a *API) onJob(action backlog.Action) func(call) error {
	return func(c call) error {
		changed, err := a.Backlog.OnJob(c.Context(), c.uuid(ids.Job), action)
		return replySteered(c, "job", &changed, err)
	}
}

type reputation struct {
	Object        string         `json:"object"`
	ServerID      int64          `json:"server_id"`
	Standing      store.Standing `json:"standing"`
	Delivered     int64          `json:"delivered"`
	Complaints    int64          `json:"complaints"`
	ComplaintRate float64        `json:"complaint_rate"`
}

func (a *API) getReputation(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	r, err := a.Backlog.Reputation(c.Context(), s.ID)
	if err != nil {
		return err
	}
	return ok(c, reputation{"reputation", s.ID, r.Standing, r.Delivered, r.Complaints, r.Rate()})
}

func (a *API) resumeBroadcasts(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.number(""))
	if err == nil {
		err = a.Backlog.ResumeBroadcasts(c.Context(), s.ID)
	}
	if err != nil {
		return err
	}
	return a.getReputation(c)
}
