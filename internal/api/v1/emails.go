package v1

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// envelope is what sent and received mail have in common.
type envelope struct {
	Object    string       `json:"object"`
	ID        string       `json:"id"`
	MessageID string       `json:"message_id"`
	ThreadID  ids.ID       `json:"thread_id"`
	From      string       `json:"from"`
	To        []string     `json:"to"`
	Cc        []string     `json:"cc"`
	Bcc       []string     `json:"bcc"`
	ReplyTo   []string     `json:"reply_to"`
	Subject   string       `json:"subject"`
	Status    store.Status `json:"status"`
	CreatedAt time.Time    `json:"created_at"`
}

func showEnvelope(m store.Message) envelope {
	return envelope{
		"email", ids.Email.Format(m.ID), m.MessageID, m.ThreadID(), m.From.String(),
		mail.Strings(m.To), mail.Strings(m.Cc), mail.Strings(m.Bcc), mail.Strings(m.ReplyTo), m.Subject, m.Status, m.CreatedAt,
	}
}

type emailSummary struct {
	envelope
	LastEvent   string            `json:"last_event"`
	Recipients  []recipient       `json:"recipients"`
	Stream      string            `json:"stream"`
	Sandbox     bool              `json:"sandbox"`
	Tags        []store.Label     `json:"tags"`
	Metadata    map[string]string `json:"metadata"`
	ScheduledAt *time.Time        `json:"scheduled_at"`
}

type email struct {
	emailSummary
	HTML *string `json:"html"`
	Text *string `json:"text"`
}

type recipient struct {
	Email         string       `json:"email"`
	Type          string       `json:"type"`
	Status        store.Status `json:"status"`
	Attempts      int          `json:"attempts"`
	LastReply     *string      `json:"last_reply"`
	Failure       *failure     `json:"failure"`
	NextAttemptAt *time.Time   `json:"next_attempt_at"`
	UpdatedAt     time.Time    `json:"updated_at"`
}

type failure struct {
	Reason string `json:"reason"`
	Hard   bool   `json:"hard"`
	Advice string `json:"advice"`
}

func showFailure(reason string, badAddress bool) *failure {
	if reason == "" {
		return nil
	}
	return &failure{reason, badAddress, bounce.Reason(reason).Advice()}
}

func showEmail(e history.Email) emailSummary {
	shown := emailSummary{
		envelope: showEnvelope(e.Message), LastEvent: lastEvent(e), Stream: e.Stream, Sandbox: e.Sandbox,
		Tags: e.Tags, Metadata: store.LabelMap(e.Metadata), ScheduledAt: httpjson.OrNull(e.ScheduledAt),
	}
	for _, r := range e.Recipients {
		shown.Recipients = append(shown.Recipients,
			recipient{r.Address.Email, r.Kind, r.Status, r.Attempts, httpjson.OrNull(r.LastReply), showFailure(r.Reason, r.BadAddress), httpjson.OrNull(r.NextAttemptAt), r.UpdatedAt})
	}
	return shown
}

// lastEvent is the status in Resend's words, which have no "sending".
func lastEvent(e history.Email) string {
	pending := e.Status == store.Queued || e.Status == store.Sending
	switch {
	case pending && slices.ContainsFunc(e.Recipients, func(r store.Recipient) bool { return r.Status == e.Status && r.Attempts > 0 }):
		return "delivery_delayed"
	case pending:
		return string(store.Queued)
	case e.Status == store.Canceled && !slices.ContainsFunc(e.Recipients, func(r store.Recipient) bool { return r.LastReply == "" }):
		return "suppressed" // a cancel gives no reason
	}
	return string(e.Status)
}

func (a *API) email(c call) (history.Email, error) {
	return a.History.Get(c.Context(), c.caller, c.emailID())
}

func (a *API) getEmail(c call) error {
	e, content, err := a.withContent(c, a.email)
	if err != nil {
		return err
	}
	return ok(c, email{showEmail(e), httpjson.OrNull(content.HTML), httpjson.OrNull(content.Text)})
}

func (a *API) listEmails(c call) error {
	query, page, err := readList(c, ids.Email.Parse, "status", "stream", "from", "to", "subject", "tag", "metadata", "since", "until")
	if err != nil {
		return err
	}
	filter, err := readFilter(c, query)
	if err != nil {
		return err
	}
	emails, more, err := a.History.List(c.Context(), c.caller, filter, page)
	if err != nil {
		return err
	}
	return replyList(c, emails, more, showEmail)
}

func readFilter(c call, query url.Values) (store.Filter, error) {
	f := store.Filter{Status: store.Status(query.Get("status")), Stream: query.Get("stream"), Subject: query.Get("subject")}
	if f.Status != "" && !slices.Contains(store.Statuses, f.Status) {
		return f, fault.New(fault.Invalid, "status", "must be one of %v", store.Statuses)
	}
	var err error
	if f.Stream, err = account.StreamFilter(c.caller.Server, f.Stream); err != nil {
		return f, err
	}
	f.Tag.Name, f.Tag.Value, _ = strings.Cut(query.Get("tag"), ":")
	f.Metadata.Name, f.Metadata.Value, _ = strings.Cut(query.Get("metadata"), ":")
	for name, key := range map[string]*string{"from": &f.From, "to": &f.To} {
		if text := query.Get(name); text != "" {
			list, err := mail.ParseAddresses(text)
			if err != nil || len(list) != 1 {
				return f, fault.New(fault.BadAddress, name, "must be one address, with any + written as %%2B")
			}
			*key = list[0].Key()
		}
	}
	f.Period, err = readPeriod(query)
	return f, err
}

func readPeriod(query url.Values) (p store.Period, _ error) {
	for name, bound := range map[string]*time.Time{"since": &p.Since, "until": &p.Until} {
		if text := query.Get(name); text != "" {
			var ok bool
			if *bound, ok = intake.ParseTime(text); !ok {
				return p, fault.New(fault.Invalid, name, "must be a time like 2030-08-05T09:00:00Z, with any + written as %%2B")
			}
		}
	}
	return p, nil
}

func (a *API) getRaw(c call) error {
	e, err := a.email(c)
	if err != nil {
		return err
	}
	src, err := a.History.Source(c.Context(), e)
	if err != nil {
		return err
	}
	defer src.Close()
	c.w.Header().Set("Content-Length", strconv.FormatInt(src.Size, 10))
	a.download(c, "message/rfc822", ids.Email.Format(e.ID)+".eml", copyOf(src))
	return nil
}

type event struct {
	ID         string      `json:"id"`
	Type       string      `json:"type"`
	CreatedAt  time.Time   `json:"created_at"`
	Recipient  string      `json:"recipient,omitzero"`
	Attempt    int         `json:"attempt,omitzero"`
	Reply      string      `json:"reply,omitzero"`
	Failure    *failure    `json:"failure,omitzero"`
	UpstreamID string      `json:"postmark_message_id,omitzero"`
	ReportID   string      `json:"report_id,omitzero"`
	Hop        hop         `json:"hop,omitzero"`
	DueAt      *time.Time  `json:"due_at,omitzero"`
	Visit      store.Visit `json:"visit,omitzero"`
}

type hop struct {
	Route  string `json:"route"`
	Host   string `json:"host,omitzero"`
	IP     string `json:"ip,omitzero"`
	TLS    string `json:"tls,omitzero"`
	Policy string `json:"tls_policy,omitzero"`
	Source string `json:"source,omitzero"`
}

func (a *API) listEvents(c call) error {
	e, err := a.email(c)
	if err != nil {
		return err
	}
	events, err := a.History.Timeline(c.Context(), e)
	if err != nil {
		return err
	}
	return replyList(c, events, false, func(e store.Event) event {
		shown := event{
			ID: ids.Event.Format(e.ID), Type: format.StandardName(e.Type), CreatedAt: e.CreatedAt, Recipient: e.Recipient,
			Attempt: e.Attempt, Reply: e.Reply, Failure: showFailure(e.Reason, e.BadAddress), Hop: hop(e.Hop), DueAt: httpjson.OrNull(e.DueAt), Visit: e.Visit, UpstreamID: e.UpstreamID,
		}
		if e.ReportID != 0 {
			shown.ReportID = ids.Report.FormatNumber(e.ReportID)
		}
		return shown
	})
}
