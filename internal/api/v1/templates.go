package v1

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
)

// Resend keeps drafts. Here every template is live as soon as it is saved.
const published = "published"

type templateSummary struct {
	Object      string    `json:"object"`
	ID          string    `json:"id"`
	Name        string    `json:"name"`
	Alias       *string   `json:"alias"`
	IsLayout    bool      `json:"is_layout"`
	Layout      *string   `json:"layout"`
	Status      string    `json:"status"`
	PublishedAt time.Time `json:"published_at"`
	CreatedAt   time.Time `json:"created_at"`
	UpdatedAt   time.Time `json:"updated_at"`
}

type templateReply struct {
	templateSummary
	From      *string    `json:"from"`
	ReplyTo   []string   `json:"reply_to"`
	Subject   *string    `json:"subject"`
	HTML      *string    `json:"html"`
	Text      *string    `json:"text"`
	Variables []variable `json:"variables"`
}

type variable struct {
	Key      string       `json:"key"`
	Type     string       `json:"type"`
	Fallback httpjson.Raw `json:"fallback_value"`
}

func showTemplate(t store.Template) templateSummary {
	shown := templateSummary{"template", ids.Template.FormatNumber(t.ID), t.Name, httpjson.OrNull(t.Alias), t.IsLayout, nil, published, t.UpdatedAt, t.CreatedAt, t.UpdatedAt}
	if t.LayoutID != 0 {
		shown.Layout = new(cmp.Or(t.LayoutAlias, ids.Template.FormatNumber(t.LayoutID)))
	}
	return shown
}

func replyTemplate(c call, status int, t store.Template, err error) error {
	if err != nil {
		return err
	}
	shown := templateReply{showTemplate(t), httpjson.OrNull(t.From), t.ReplyTo, httpjson.OrNull(t.Subject), httpjson.OrNull(t.HTML), httpjson.OrNull(t.Text), nil}
	for _, v := range t.Variables {
		shown.Variables = append(shown.Variables, variable{v.Key, v.Type, httpjson.Raw(v.Fallback)})
	}
	return httpjson.Write(c.w, status, shown)
}

type templateRequest struct {
	Name      string            `json:"name"` // the Go SDK sends "" to leave it alone
	Alias     *string           `json:"alias"`
	Layout    *string           `json:"layout"`
	From      *string           `json:"from"`
	ReplyTo   *httpjson.Strings `json:"reply_to"`
	Subject   *string           `json:"subject"`
	HTML      string            `json:"html"` // the same as name
	Text      *string           `json:"text"`
	Variables []variable        `json:"variables"`
}

func (req templateRequest) changes() template.Changes {
	ch := template.Changes{
		Name: httpjson.OrNull(req.Name), Alias: req.Alias, Layout: req.Layout, From: req.From, ReplyTo: (*[]string)(req.ReplyTo),
		Subject: req.Subject, HTML: httpjson.OrNull(req.HTML), Text: req.Text,
	}
	if req.Variables != nil {
		ch.Variables = new([]store.Variable)
		for _, v := range req.Variables {
			*ch.Variables = append(*ch.Variables, store.Variable{Key: v.Key, Type: v.Type, Fallback: httpjson.Compact(v.Fallback)})
		}
	}
	return ch
}

func (a *API) createTemplate(c call) error {
	req, err := httpjson.Read[struct {
		templateRequest
		IsLayout bool `json:"is_layout"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	t, err := a.Templates.Create(c.Context(), c.caller, req.IsLayout, false, req.changes())
	return replyTemplate(c, http.StatusCreated, t, err)
}

func (a *API) listTemplates(c call) error {
	all, err := a.Templates.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	slices.Reverse(all)
	return replyShortList(c, all, true, ids.Template, func(t store.Template) int64 { return t.ID }, showTemplate)
}

func (a *API) getTemplate(c call) error {
	t, err := a.Templates.GetActive(c.Context(), c.caller, c.PathValue("id"))
	return replyTemplate(c, http.StatusOK, t, err)
}

func (a *API) updateTemplate(c call) error {
	req, err := httpjson.Read[templateRequest](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	t, err := a.Templates.Update(c.Context(), c.caller, c.PathValue("id"), req.changes())
	return replyTemplate(c, http.StatusOK, t, err)
}

func (a *API) duplicateTemplate(c call) error {
	t, err := a.Templates.Duplicate(c.Context(), c.caller, c.PathValue("id"))
	return replyTemplate(c, http.StatusCreated, t, err)
}

func (a *API) deleteTemplate(c call) error {
	t, err := a.Templates.Delete(c.Context(), c.caller, c.PathValue("id"))
	return replyDeleted(c, "template", ids.Template.FormatNumber(t.ID), err)
}
