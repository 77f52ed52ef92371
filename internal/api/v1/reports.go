package v1

import (
	"bytes"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

type report struct {
	Object    string    `json:"object"`
	ID        string    `json:"id"`
	Kind      string    `json:"kind"`
	To        string    `json:"to"`
	From      string    `json:"from"`
	Subject   string    `json:"subject"`
	EmailID   *string   `json:"email_id"`
	Problem   *string   `json:"problem"`
	CreatedAt time.Time `json:"created_at"`
}

func (a *API) listReports(c call) error {
	query, page, err := readList(c, ids.Report.ParseNumber, "matched")
	if err != nil {
		return err
	}
	matched, err := flag(query, "matched")
	if err != nil {
		return err
	}
	reports, more, err := a.Feedback.List(c.Context(), matched, page)
	if err != nil {
		return err
	}
	return replyList(c, reports, more, func(r store.Report) report {
		return report{"report", ids.Report.FormatNumber(r.ID), r.Kind, r.To, r.From, r.Subject, emailOrNull(r.MessageID), httpjson.OrNull(r.Problem), r.CreatedAt}
	})
}

func (a *API) getRawReport(c call) error {
	id := c.number(ids.Report)
	raw, err := a.Feedback.Raw(c.Context(), id)
	if err != nil {
		return err
	}
	a.download(c, "message/rfc822", ids.Report.FormatNumber(id)+".eml", copyOf(bytes.NewReader(raw)))
	return nil
}
