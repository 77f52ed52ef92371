package postmark

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/visitor"
	"github.com/postwain/postwain/internal/webhook/format"
)

// Postmark shows this much of a message's source in its details.
const shownSource = 1 << 20

func explainMessage(f *fault.Error) errorReply {
	if f.Kind == fault.NotFound {
		return errorReply{701, cmp.Or(f.Value, "This message was not found.")}
	}
	return codes{{}: 700}.explain(f)
}

type named struct{ Email, Name string }

func showAddress(a mail.Address) named { return named{a.Email, a.Name} }

type outbound struct {
	MessageID                         ids.ID
	MessageStream, Tag                string
	To, Cc, Bcc                       []named
	Recipients, Attachments           []string
	ReceivedAt, From, Subject, Status string
	TrackOpens                        bool
	TrackLinks                        string
	Metadata                          map[string]string
	Sandboxed                         bool
}

func showOutbound(e history.Email) outbound {
	shown := outbound{
		MessageID: e.ID, MessageStream: e.Stream, Tag: e.Tag(), To: each(e.To, showAddress), Cc: each(e.Cc, showAddress), Bcc: each(e.Bcc, showAddress),
		Recipients: each(e.Recipients, func(r store.Recipient) string { return r.Address.Email }), Attachments: e.Filenames,
		ReceivedAt: stamp(e.CreatedAt), From: e.From.String(), Subject: e.Subject, Status: "Sent",
		TrackOpens: e.Tracking.Opens, TrackLinks: e.Tracking.String(), Metadata: store.LabelMap(e.Metadata), Sandboxed: e.Sandbox,
	}
	if e.Status.Waiting() {
		shown.Status = "Queued"
	}
	return shown
}

// messageFilter reads what the searches of sent and received mail share.
func messageFilter(q *query) store.Filter {
	f := store.Filter{From: q.address("fromemail"), To: q.address("recipient"), Subject: q.get("subject"), Metadata: q.metadata, Period: q.period()}
	if tag := q.get("tag"); tag != "" {
		f.Tag = store.Label{Name: store.FreeTag, Value: tag}
	}
	return f
}

func (a *API) listOutbound(c call) error {
	q := c.query()
	filter, window := messageFilter(q), q.searchWindow()
	if status := q.choice("status", "queued", "sent", "processed"); status != "" {
		filter.Waiting = new(status == "queued")
	}
	if filter.Stream = q.stream(c.caller.Server, account.Outbound); q.err != nil {
		return q.err
	}
	list, total, err := a.History.Search(c.Context(), c.caller, filter, window)
	for i := 0; i < len(list) && err == nil; i++ {
		list[i].Filenames, err = a.History.Filenames(c.Context(), list[i].Message)
	}
	if err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount int
		Messages   []outbound
	}{total, each(list, showOutbound)})
}

func (a *API) source(c call, e history.Email, most int64) (string, error) {
	src, err := a.History.Source(c.Context(), e)
	if err != nil {
		return "", err
	}
	defer src.Close()
	text, err := io.ReadAll(io.LimitReader(src, most))
	return string(text), err
}

func (a *API) dumpOutbound(c call) error {
	e, err := a.History.Get(c.Context(), c.caller, c.uuid())
	if err != nil {
		return err
	}
	text, err := a.source(c, e, math.MaxInt64)
	if err != nil {
		return err
	}
	return ok(c, dumpReply{text})
}

func (a *API) getOutbound(c call) error {
	e, err := a.History.Get(c.Context(), c.caller, c.uuid())
	if err != nil {
		return err
	}
	content, contentErr := a.History.Content(c.Context(), e.Message)
	text, sourceErr := a.source(c, e, shownSource)
	events, timelineErr := a.History.Timeline(c.Context(), e)
	changes, err := a.History.Consequences(c.Context(), e)
	if err := errors.Join(err, contentErr, sourceErr, timelineErr); err != nil {
		return err
	}
	events, e.Filenames = append(events, changes...), each(content.Attachments, func(a mail.Attachment) string { return a.Filename })
	slices.SortFunc(events, func(a, b store.Event) int { return a.ID.Compare(b.ID) })
	return ok(c, struct {
		outbound
		TextBody      *string
		HTMLBody      *string `json:"HtmlBody"`
		Body          string
		MessageEvents []messageEvent
	}{showOutbound(e), httpjson.OrNull(content.Text), httpjson.OrNull(content.HTML), text,
		slices.DeleteFunc(each(events, showEvent), func(e messageEvent) bool { return e.Type == "" })})
}

type messageEvent struct {
	Recipient, Type, ReceivedAt string
	Details                     map[string]string // two SDKs take only strings here
}

// showEvent gives no Type to an event that Postmark does not have.
func showEvent(e store.Event) messageEvent {
	show := func(kind string, details map[string]string) messageEvent {
		return messageEvent{e.Recipient, kind, stamp(e.CreatedAt), details}
	}
	attempt := map[string]string{"DeliveryMessage": "smtp;" + e.Reply, "DestinationServer": e.Hop.Host, "DestinationIP": e.Hop.IP}
	switch e.Type {
	case store.EmailDelivered:
		return show("Delivered", attempt)
	case store.EmailDeferred:
		return show("Transient", attempt)
	case store.EmailBounced, store.EmailComplained:
		return show("Bounced", map[string]string{"Summary": e.Reply, "BounceID": strconv.FormatInt(e.ID.Number(), 10)})
	case store.EmailOpened:
		return show("Opened", map[string]string{"Summary": "Email opened with " + e.Visit.UserAgent})
	case store.EmailClicked:
		return show("LinkClicked", map[string]string{"Summary": "Link clicked with " + e.Visit.UserAgent, "Link": e.Visit.Link, "ClickLocation": e.Visit.Place()})
	case store.SuppressionAdded:
		_, origin := format.PostmarkSuppression(e.Origin)
		return show("SubscriptionChanged", map[string]string{"Origin": origin, "SuppressSending": "True"})
	}
	return messageEvent{}
}

type visitReply struct {
	format.PostmarkVisit
	ReceivedAt string
}

func (a *API) listVisits(clicks bool) func(call) error {
	return func(c call) error {
		q := c.query()
		software := func(of string) visitor.Software {
			return visitor.Software{Name: q.get(of + "name"), Company: q.get(of + "company"), Family: q.get(of + "family")}
		}
		window, filter := q.searchWindow(), store.VisitFilter{
			Clicks: clicks, Address: q.address("recipient"), Tag: q.get("tag"), Stream: q.stream(c.caller.Server, ""),
			Like: visitor.Visitor{
				Client: software("client"), OS: software("os"), Platform: q.get("platform"),
				Geo: visitor.Geo{Country: q.get("country"), Region: q.get("region"), City: q.get("city")},
			},
		}
		if q.err == nil && c.PathValue("id") != "" {
			filter.MessageID = c.uuid()
			_, q.err = a.History.Get(c.Context(), c.caller, filter.MessageID)
		}
		if q.err != nil {
			return q.err
		}
		facts, total, err := a.History.Visits(c.Context(), c.caller, filter, window)
		if err != nil {
			return err
		}
		reply := struct {
			TotalCount    int
			Opens, Clicks []visitReply `json:",omitzero"`
		}{TotalCount: total}
		reply.Opens = each(facts, func(f format.Fact) visitReply { return visitReply{format.NewPostmarkVisit(f), stamp(f.CreatedAt)} })
		if clicks {
			reply.Opens, reply.Clicks = nil, reply.Opens
		}
		return ok(c, reply)
	}
}
