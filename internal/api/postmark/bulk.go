package postmark

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
)

const (
	severalErrors = 11
	bulkNotFound  = 12
)

type bulkItem struct {
	To, Cc, Bcc   string
	TemplateModel httpjson.Raw
	Metadata      httpjson.Pairs
	Headers       []store.Label
}

type bulkReply struct {
	ID                  string `json:"Id"`
	PythonID            string `json:"ID,omitzero"` // where that SDK looks after a POST
	SubmittedAt, Status string
	Subject             string `json:",omitzero"`
	TotalMessages       int
	ReleasedCount       int
	FailedCount         int
	PercentageCompleted int
}

func showBulk(b store.Bulk) bulkReply {
	shown := bulkReply{
		ID: b.ID.String(), SubmittedAt: stamp(b.ID.Time()), Status: "Accepted", Subject: b.Subject,
		TotalMessages: b.Total, ReleasedCount: b.Released, FailedCount: b.Failed, PercentageCompleted: 100 * (b.Released + b.Failed) / b.Total,
	}
	if b.Done() {
		shown.Status = "Completed"
	} else if b.Released+b.Failed > 0 {
		shown.Status = "Processing"
	}
	return shown
}

func (a *API) sendBulk(c call) error {
	body, err := a.readBatch(c)
	if err != nil {
		return err
	}
	defer body.Close()
	req, refusal := httpjson.Decode[struct {
		message
		Messages []bulkItem
	}](body.JSON, httpjson.IgnoreUnknown)
	shared := req.draft(body)
	if shared.Template = req.templateUse(); shared.Template.IDOrAlias != "" {
		refusal = cmp.Or(refusal, req.checkTemplated())
	}
	if refusal != nil {
		return refusal
	}
	b, err := a.Intake.SendBulk(c.Context(), c.caller, shared, each(req.Messages, func(m bulkItem) intake.BulkItem {
		return intake.BulkItem{To: m.To, Cc: m.Cc, Bcc: m.Bcc, Model: httpjson.Compact(m.TemplateModel), Metadata: m.Metadata, Headers: m.Headers}
	}))
	if several, found := errors.AsType[intake.Refusals](err); found {
		refuseSeveral(c, several)
		return nil
	} else if err != nil {
		return err
	}
	shown := showBulk(b)
	shown.PythonID = shown.ID
	return ok(c, shown)
}

func refuseSeveral(c call, refusals intake.Refusals) {
	byField := map[string][]errorReply{}
	for _, f := range refusals {
		byField[fieldName(f)] = append(byField[fieldName(f)], explainSend(f))
	}
	c.w.Header().Set("X-PM-ApiErrorCode", strconv.Itoa(severalErrors))
	httpjson.WriteError(c.w, http.StatusUnprocessableEntity, struct {
		errorReply
		Errors map[string][]errorReply
	}{errorReply{severalErrors, "The request has several errors, so nothing was sent. 'Errors' lists them."}, byField})
}

func (a *API) getBulk(c call) error {
	b, err := a.Intake.Bulk(c.Context(), c.caller, c.uuid())
	if err != nil {
		return err
	}
	return ok(c, showBulk(b))
}

func (a *API) listBulks(c call) error {
	q := c.query()
	page := store.Page[ids.ID]{Limit: max(q.window().Limit, 1)}
	if key := q.get("paginationKey"); key != "" && page.After.UnmarshalText([]byte(key)) != nil {
		q.refuse("paginationKey", "must be the one that the last page gave")
	}
	if q.err != nil {
		return q.err
	}
	list, more, err := a.Intake.Bulks(c.Context(), c.caller, page)
	if err != nil {
		return err
	}
	reply := struct {
		Requests      []bulkReply
		PaginationKey string `json:",omitzero"`
	}{Requests: each(list, showBulk)}
	if more {
		reply.PaginationKey = list[len(list)-1].ID.String()
	}
	return ok(c, reply)
}

func explainBulk(f *fault.Error) errorReply {
	switch {
	case f.Kind == fault.NotFound && f.Field == "":
		return errorReply{bulkNotFound, words(f)}
	case f.Field == "paginationKey", f.Kind == fault.UnknownStream:
		return codes{{}: 13}.explain(f)
	}
	return explainSend(f)
}
