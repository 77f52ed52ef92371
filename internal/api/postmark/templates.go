package postmark

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail/mustachio"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
)

const (
	standard = "Standard"
	layout   = "Layout"
)

var templateCodes = codes{
	{}: 1122, {kind: fault.Missing}: 1120, {kind: fault.TooLarge}: 1121, {kind: fault.Forbidden}: 1123,
	{fault.Invalid, "layout"}: 1101, {fault.WrongState, "templates"}: 1105, {kind: fault.WrongState}: 1130,
	{field: "count"}: 1100, {field: "offset"}: 1100, {field: "templatetype"}: 1100, {kind: fault.NotFound}: 1101, {fault.Missing, "body"}: 1109,
}

var pushCodes = codes{{}: 1124, {kind: fault.NotFound}: 601, {kind: fault.Taken}: 1125}

func explainTemplate(f *fault.Error) errorReply {
	switch {
	case f.Kind == fault.NotFound && f.Value == "id":
		return errorReply{1101, "The 'TemplateId' associated with this request is not valid or was not found."}
	case f.Kind == fault.NotFound && f.Value == "alias":
		return errorReply{1101, "The Template's 'Alias' associated with this request is not valid or was not found."}
	case f.Kind == fault.BadTemplate:
		return errorReply{1122, "The " + words(f)}
	case f.Value == template.Placeholder:
		return errorReply{1131, words(f)}
	}
	return templateCodes.explain(f)
}

type templateSummary struct {
	TemplateID            int64 `json:"TemplateId"`
	Name                  string
	Active                bool
	TemplateType          string
	Alias, LayoutTemplate *string
}

func typeOf(t store.Template) string {
	if t.IsLayout {
		return layout
	}
	return standard
}

// layoutOf gives the id of a layout that has no alias, which is taken back in its place.
func layoutOf(t store.Template) string {
	if t.LayoutID == 0 {
		return ""
	}
	return cmp.Or(t.LayoutAlias, strconv.FormatInt(t.LayoutID, 10))
}

func showTemplate(t store.Template) templateSummary {
	return templateSummary{t.ID, t.Name, t.DeletedAt.IsZero(), typeOf(t), httpjson.OrNull(t.Alias), httpjson.OrNull(layoutOf(t))}
}

func (a *API) listTemplates(c call) error {
	q := c.query()
	window, kind, within := q.window(), q.choice("templatetype", "All", standard, layout), q.get("LayoutTemplate")
	all, err := a.Templates.List(c.Context(), c.caller)
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	all = slices.DeleteFunc(all, func(t store.Template) bool {
		return (kind != "" && kind != "All" && kind != typeOf(t)) || (within != "" && !strings.EqualFold(within, layoutOf(t)))
	})
	return ok(c, struct {
		TotalCount int
		Templates  []templateSummary
	}{len(all), each(cut(all, window), showTemplate)})
}

func (a *API) getTemplate(c call) error {
	t, err := a.Templates.Get(c.Context(), c.caller, c.PathValue("id"))
	if err != nil {
		return err
	}
	return ok(c, struct {
		templateSummary
		Subject, TextBody  *string
		HTMLBody           *string `json:"HtmlBody"`
		AssociatedServerID int64   `json:"AssociatedServerId"`
	}{showTemplate(t), httpjson.OrNull(t.Subject), httpjson.OrNull(t.Text), httpjson.OrNull(t.HTML), t.ServerID})
}

// templateRequest takes an empty text for one that is not set, since the Go SDK sends them all.
type templateRequest struct {
	Name, Alias, Subject, HTMLBody, TextBody, TemplateType string
	LayoutTemplate                                         *string

	// Only to validate.
	TestRenderModel            httpjson.Raw
	InlineCSSForHTMLTestRender *httpjson.Bool
}

func readTemplate(c call) (req templateRequest, isLayout bool, err error) {
	if req, err = read[templateRequest](c); err != nil {
		return req, false, err
	}
	kind := spelled(cmp.Or(req.TemplateType, standard), standard, layout)
	if kind == "" {
		err = fault.New(fault.Invalid, "TemplateType", "must be Standard or Layout")
	} else if req.changes() == (template.Changes{}) {
		err = fault.New(fault.Missing, "body", "holds nothing of a template")
	}
	return req, kind == layout, err
}

func (req templateRequest) changes() template.Changes {
	return template.Changes{
		Name: httpjson.OrNull(req.Name), Alias: httpjson.OrNull(req.Alias), Subject: httpjson.OrNull(req.Subject), HTML: httpjson.OrNull(req.HTMLBody), Text: httpjson.OrNull(req.TextBody), Layout: req.LayoutTemplate,
	}
}

func (a *API) createTemplate(c call) error {
	req, isLayout, err := readTemplate(c)
	if err != nil {
		return err
	}
	t, err := a.Templates.Create(c.Context(), c.caller, isLayout, true, req.changes())
	if err != nil {
		return err
	}
	return ok(c, showTemplate(t))
}

func (a *API) updateTemplate(c call) error {
	req, _, err := readTemplate(c)
	if err != nil {
		return err
	}
	t, err := a.Templates.Update(c.Context(), c.caller, c.PathValue("id"), req.changes())
	if err != nil {
		return err
	}
	return ok(c, showTemplate(t))
}

func (a *API) deleteTemplate(c call) error {
	t, err := a.Templates.Delete(c.Context(), c.caller, c.PathValue("id"))
	return ack(c, err, "Template %d removed.", t.ID)
}

type validationError struct {
	Message                 string
	Line, CharacterPosition *int
}

type validatedPart struct {
	ContentIsValid   bool
	ValidationErrors []validationError
	RenderedContent  *string
}

func (a *API) validateTemplate(c call) error {
	req, isLayout, err := readTemplate(c)
	if err != nil {
		return err
	}
	v, err := a.Templates.Validate(c.Context(), c.caller, template.Trial{
		Content: store.TemplateContent{Subject: req.Subject, HTML: req.HTMLBody, Text: req.TextBody}, IsLayout: isLayout, Layout: *cmp.Or(req.LayoutTemplate, new("")),
		Model: httpjson.Compact(req.TestRenderModel), InlineCSS: req.InlineCSSForHTMLTestRender == nil || bool(*req.InlineCSSForHTMLTestRender),
	})
	if err != nil {
		return err
	}
	allValid := true
	show := func(f *template.Finding) *validatedPart {
		if f == nil {
			return nil
		} else if len(f.Errors) == 0 {
			return &validatedPart{ContentIsValid: true, RenderedContent: &f.Rendered}
		}
		allValid = false
		return &validatedPart{ValidationErrors: each(f.Errors, func(e mustachio.SyntaxError) validationError {
			return validationError{e.Message, httpjson.OrNull(e.Line), httpjson.OrNull(e.Column)}
		})}
	}
	subject, html, text := show(v.Subject), show(v.HTML), show(v.Text)
	return ok(c, struct {
		AllContentIsValid      bool
		Subject, TextBody      *validatedPart
		HTMLBody               *validatedPart `json:"HtmlBody"`
		SuggestedTemplateModel mustachio.Value
	}{allValid, subject, text, html, v.Model})
}

func (a *API) pushTemplates(c call) error {
	req, err := read[struct {
		SourceServerID, DestinationServerID httpjson.Number
		PerformChanges                      httpjson.Bool
	}](c)
	if err != nil {
		return err
	}
	plan, err := a.Templates.Push(c.Context(), c.caller, int64(req.SourceServerID), int64(req.DestinationServerID), bool(req.PerformChanges))
	if err != nil {
		return err
	}
	type pushed struct {
		Action                    string
		TemplateID                *int64 `json:"TemplateId"`
		Alias, Name, TemplateType string
	}
	return ok(c, struct {
		TotalCount int
		Templates  []pushed
	}{len(plan), each(plan, func(p template.Pushed) pushed {
		return pushed{map[bool]string{true: "Create", false: "Edit"}[p.Created], httpjson.OrNull(p.ID), p.Alias, p.Name, typeOf(p.Template)}
	})})
}
