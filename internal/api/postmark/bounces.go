package postmark

import (
	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

var bounceCodes = codes{{}: 1000, {kind: fault.NotFound}: 1001, {kind: fault.Forbidden}: 1003}

type bounceReply struct {
	format.PostmarkBounce
	BouncedAt string
}

func showBounce(b history.Bounce) bounceReply {
	shown := bounceReply{format.NewPostmarkBounce(b.Fact), stamp(b.CreatedAt)}
	shown.RecordType, shown.Inactive = "Bounce", b.Inactive
	return shown
}

func (a *API) listBounces(c call) error {
	q := c.query()
	filter := store.BounceFilter{
		Stream: q.stream(c.caller.Server, account.Outbound), Tag: q.get("tag"), Class: bounce.ParseClass(q.get("type")),
		Address: q.address("emailFilter"), Inactive: q.flag("inactive"), Period: q.period(),
	}
	if filter.Class == "" && q.get("type") != "" {
		q.refuse("type", "is no type of bounce, like HardBounce")
	}
	if id := q.get("messageID"); id != "" {
		var valid bool
		if filter.MessageID, valid = ids.Email.Parse(id); !valid {
			q.refuse("messageID", "is not the id of a message")
		}
	}
	window := q.searchWindow()
	if q.err != nil {
		return q.err
	}
	list, total, err := a.History.Bounces(c.Context(), c.caller, filter, window)
	if err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount int
		Bounces    []bounceReply
	}{total, each(list, showBounce)})
}

func (a *API) getBounce(c call) error {
	b, err := a.History.Bounce(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	shown := showBounce(b)
	shown.Content = &b.Dump
	return ok(c, shown)
}

type dumpReply struct{ Body string }

func (a *API) dumpBounce(c call) error {
	b, err := a.History.Bounce(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	return ok(c, dumpReply{b.Dump})
}

func (a *API) activateBounce(c call) error {
	b, err := a.History.Bounce(c.Context(), c.caller, c.number(""))
	if err == nil && b.Class == bounce.SpamComplaint {
		err = fault.New(fault.Forbidden, "", "This is a spam complaint, so only DELETE /v1/suppressions/{address} lets mail go there again.")
	} else if err == nil && b.Inactive {
		err = a.Suppressions.Reactivate(c.Context(), c.caller, b.Message.Stream, b.Recipient)
	}
	if b.Inactive = false; err != nil {
		return err
	}
	return ok(c, struct {
		Message string
		Bounce  bounceReply
	}{"OK", showBounce(b)})
}

func (a *API) bounceTags(c call) error {
	tags, err := a.History.BounceTags(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return ok(c, tags)
}

func (a *API) deliveryStats(c call) error {
	counts, err := a.History.CountBounces(c.Context(), c.caller)
	if err != nil {
		return err
	}
	type row struct {
		Type     bounce.Class `json:",omitzero"`
		TypeCode int          `json:",omitzero"`
		Name     string
		Count    int
	}
	rows, inactive := []row{{Name: "All"}}, 0
	for _, n := range counts {
		rows = append(rows, row{n.Class, n.Class.About().TypeCode, n.Class.About().Name, n.Total})
		rows[0].Count, inactive = rows[0].Count+n.Total, inactive+n.Inactive
	}
	return ok(c, struct {
		InactiveMails int
		Bounces       []row
	}{inactive, rows})
}
