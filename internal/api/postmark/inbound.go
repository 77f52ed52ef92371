package postmark

import (
	"cmp"
	"errors"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// A received message that is not blocked has the status of its InboundHookUrl's delivery.
var inboundStatuses = map[store.Progress]string{store.Untried: "Queued", store.Retrying: "Scheduled", store.GivenUp: "Failed", store.Finished: "Processed"}

const blocked = "Blocked"

type inboundFile struct {
	Name, ContentType, ContentID string
	ContentLength                int64
}

type inboundReply struct {
	format.PostmarkInbound
	Status        string
	BlockedReason string `json:",omitzero"`
	Attachments   []inboundFile
}

func (a *API) showInbound(c call, lane string, m store.Message, content mail.Parsed) (inboundReply, error) {
	fact := format.Fact{Message: m, Content: format.Content{Parsed: content}}
	shown := inboundReply{format.NewPostmarkInbound(fact), blocked, m.Arrival.BlockedFor, each(m.Arrival.Attachments, func(f store.File) inboundFile {
		return inboundFile{f.Filename, f.ContentType, f.ContentID, f.Size}
	})}
	if m.Status == store.Blocked {
		return shown, nil
	}
	progress, err := a.Webhooks.Progress(c.Context(), lane, m)
	shown.Status = inboundStatuses[progress]
	return shown, err
}

func (a *API) listInbound(c call) error {
	q := c.query()
	filter, window := messageFilter(q), q.searchWindow()
	filter.Stream, filter.MailboxHash, filter.Status = store.InboundStream, q.get("mailboxhash"), store.Blocked
	if status := q.choice("status", "Processed", blocked, "Queued", "Scheduled", "Failed"); status != blocked {
		filter.Status, filter.Told = store.Received, ours(inboundStatuses, cmp.Or(status, "Processed"))
	}
	var err error
	if filter.Lane, err = a.Webhooks.InboundLane(c.Context(), c.caller.Server.ID); err != nil || q.err != nil {
		return cmp.Or(q.err, err)
	}
	list, total, err := a.History.Search(c.Context(), c.caller, filter, window)
	shown := make([]inboundReply, len(list))
	for i := 0; i < len(list) && err == nil; i++ {
		var content mail.Parsed
		if content.Header, err = a.History.Header(c.Context(), list[i].Message); err == nil {
			shown[i], err = a.showInbound(c, filter.Lane, list[i].Message, content)
			shown[i].Headers = nil
		}
	}
	if err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount      int
		InboundMessages []inboundReply
	}{total, shown})
}

func (a *API) received(c call) (m store.Message, lane string, _ error) {
	e, err := a.History.GetReceived(c.Context(), c.caller, c.uuid())
	if err == nil {
		lane, err = a.Webhooks.InboundLane(c.Context(), c.caller.Server.ID)
	}
	return e.Message, lane, err
}

func (a *API) getInbound(c call) error {
	m, lane, err := a.received(c)
	if err != nil {
		return err
	}
	content, contentErr := a.History.Content(c.Context(), m)
	shown, err := a.showInbound(c, lane, m, content)
	if err := errors.Join(err, contentErr); err != nil {
		return err
	}
	return ok(c, shown)
}

// cannotBe gives one answer for a message that is missing and for one in the wrong state, as Postmark does.
func cannotBe(done string, err error) error {
	if _, refused := fault.As(err); refused {
		return fault.New(fault.NotFound, "", "").About("This message was not found or cannot be " + done + ".")
	}
	return err
}

func (a *API) bypassInbound(c call) error {
	return ack(c, cannotBe("bypassed", a.Inbound.Release(c.Context(), c.caller, c.uuid())), "Successfully bypassed message: %s.", c.uuid())
}

func (a *API) retryInbound(c call) error {
	m, lane, err := a.received(c)
	if err == nil {
		err = a.Webhooks.RetryTelling(c.Context(), lane, m)
	}
	return ack(c, cannotBe("retried", err), "Successfully rescheduled failed message: %s.", m.ID)
}
