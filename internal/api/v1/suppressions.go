package v1

import (
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression"
)

type suppressionReply struct {
	Object    string       `json:"object"`
	ID        string       `json:"id"`
	Email     string       `json:"email"`
	Stream    string       `json:"stream"`
	Origin    store.Origin `json:"origin"`
	SourceID  *string      `json:"source_id"`
	CreatedAt time.Time    `json:"created_at"`
}

func showSuppression(s store.Suppression) suppressionReply {
	return suppressionReply{"suppression", ids.Suppression.FormatNumber(s.ID), s.Address, s.Stream, s.Origin, emailOrNull(s.MessageID), s.CreatedAt}
}

func (a *API) addSuppression(c call) error {
	req, err := httpjson.Read[struct {
		Email  string `json:"email"`
		Stream string `json:"stream"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	entry, err := a.Suppressions.Add(c.Context(), c.caller, req.Stream, req.Email)
	if err != nil {
		return err
	}
	return created(c, showSuppression(entry))
}

func (a *API) listSuppressions(c call) error {
	query, page, err := readList(c, ids.Suppression.ParseNumber, "stream")
	if err != nil {
		return err
	}
	entries, more, err := a.Suppressions.List(c.Context(), c.caller, query.Get("stream"), page)
	if err != nil {
		return err
	}
	return replyList(c, entries, more, showSuppression)
}

func (a *API) removeSuppression(c call) error {
	query, err := readQuery(c, "stream")
	if err != nil {
		return err
	}
	entry, err := a.Suppressions.Remove(c.Context(), c.caller, query.Get("stream"), c.PathValue("id"))
	return replyDeleted(c, "suppression", ids.Suppression.FormatNumber(entry.ID), err)
}

type importReply struct {
	Object        string       `json:"object"`
	Added         int          `json:"added"`
	AlreadyListed int          `json:"already_listed"`
	Problems      []rowProblem `json:"problems"`
}

type rowProblem struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

func (a *API) importSuppressions(c call) error {
	query, err := readQuery(c, "stream")
	if err != nil {
		return err
	}
	file, err := upload(c, suppression.MaxFileBytes)
	if err != nil {
		return err
	}
	result, err := a.Suppressions.Import(c.Context(), c.caller, query.Get("stream"), file)
	if err != nil {
		return err
	}
	reply := importReply{Object: "suppression_import", Added: result.Added, AlreadyListed: result.AlreadyListed}
	for _, p := range result.Problems {
		reply.Problems = append(reply.Problems, rowProblem{p.Line, httpjson.Sentence(p.Text)})
	}
	return ok(c, reply)
}

func (a *API) exportSuppressions(c call) error {
	query, err := readQuery(c, "stream")
	if err != nil {
		return err
	}
	write, err := a.Suppressions.Export(c.Context(), c.caller, query.Get("stream"))
	if err != nil {
		return err
	}
	a.download(c, "text/csv; charset=utf-8", "suppressions.csv", write)
	return nil
}
