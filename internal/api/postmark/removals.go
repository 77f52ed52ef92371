package postmark

import (
	"cmp"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

var removalCodes = codes{{}: 1300, {kind: fault.NotFound}: 1301}

func replyRemoval(c call, m store.Removal, err error) error {
	if err != nil {
		return err
	}
	return ok(c, struct {
		ID     int64
		Status string
	}{m.ID, map[bool]string{true: "Done", false: "Pending"}[m.Done]})
}

func (a *API) createRemoval(c call) error {
	req, err := read[struct {
		RequestedBy, RequestedFor string
		Recipient                 string // the Go SDK's name for RequestedFor
		NotifyWhenCompleted       httpjson.Bool
	}](c)
	if err != nil {
		return err
	} else if !req.NotifyWhenCompleted {
		req.RequestedBy = ""
	}
	m, err := a.Removals.Request(c.Context(), c.caller, cmp.Or(req.RequestedFor, req.Recipient), req.RequestedBy)
	return replyRemoval(c, m, err)
}

func (a *API) getRemoval(c call) error {
	m, err := a.Removals.Get(c.Context(), c.caller, c.number(""))
	return replyRemoval(c, m, err)
}
