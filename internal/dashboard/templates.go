package dashboard

import (
	"cmp"
	"encoding/json"
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
)

func (d *Dashboard) showTemplates(c *call) error {
	all, err := d.Templates.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return c.render("templates", searched(c, all, func(t store.Template) string { return t.Name + " " + t.Alias }))
}

// template returns the one that the path names, or the start of a new one.
func (d *Dashboard) template(c *call) (t store.Template, _ error) {
	switch c.PathValue("id") {
	case "new":
		t.Subject, t.HTML = "Welcome, {{name}}", "<div style=\"padding: 16px; font-family: sans-serif\">\n  <h1>Welcome, {{name}}</h1>\n  <p>Your account is ready.</p>\n</div>\n"
	case "new-layout":
		t.IsLayout, t.HTML = true, "<body style=\"font-family: sans-serif\">\n"+template.Placeholder+"\n</body>\n"
	default:
		return d.Templates.GetActive(c.Context(), c.caller, c.PathValue("id"))
	}
	return t, nil
}

type templatePage struct {
	store.Template
	Layouts []store.Template
	Model   string // a suggestion
}

func (d *Dashboard) showTemplate(c *call) error {
	t, err := d.template(c)
	if err != nil {
		return err
	}
	all, err := d.Templates.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	trial := template.Trial{Content: t.TemplateContent, IsLayout: t.IsLayout}
	if t.LayoutID != 0 {
		trial.Layout = fmt.Sprint(t.LayoutID)
	}
	verdict, err := d.Templates.Validate(c.Context(), c.caller, trial)
	if err != nil {
		return err
	}
	model, err := json.MarshalIndent(verdict.Model, "", "  ")
	if err != nil {
		return err
	}
	return c.render("template", templatePage{t, slices.DeleteFunc(all, func(t store.Template) bool { return !t.IsLayout }), string(model)})
}

// try renders what is in the editor. Its model is the test data, with a stand-in for each value that those lack.
func (d *Dashboard) try(c *call, isLayout bool) (template.Verdict, error) {
	return d.Templates.Validate(c.Context(), c.caller, template.Trial{
		Content:  store.TemplateContent{Subject: c.field("subject"), HTML: c.prose("html"), Text: c.prose("text")},
		IsLayout: isLayout, Layout: c.field("layout"), Model: []byte(c.field("model")), InlineCSS: true,
	})
}

// previewTemplate answers in a frame, so that is also where it tells of mistakes.
func (d *Dashboard) previewTemplate(c *call) error {
	const (
		strip   = `<div style="all:initial;display:block;padding:10px 16px;font:13px/1.5 system-ui,sans-serif;white-space:pre-wrap;%s">%s</div>`
		subject = "background:#f3f4f6;color:#17181f;font-weight:600"
		mistake = "background:#fdeaea;color:#b4232c"
	)
	page := `<!doctype html><style>body{margin:0}</style>`
	add := func(style, text string) { page += fmt.Sprintf(strip, style, html.EscapeString(text)) }
	t, err := d.template(c)
	if err != nil {
		return err
	}
	verdict, err := d.try(c, t.IsLayout)
	if err != nil {
		add(mistake, c.explain(err))
	}
	var rendered [3]string
	for i, found := range [3]*template.Finding{verdict.Subject, verdict.HTML, verdict.Text} {
		found = cmp.Or(found, &template.Finding{})
		rendered[i] = found.Rendered
		for _, e := range found.Errors {
			place := strings.TrimSuffix(fmt.Sprintf("%s, line %d, column %d", [3]string{"Subject", "HTML", "Text"}[i], e.Line, e.Column), ", line 0, column 0")
			add(mistake, place+": "+e.Message)
		}
	}
	if rendered[0] != "" {
		add(subject, rendered[0])
	}
	if c.field("part") == "text" || rendered[1] == "" {
		add("font-size:14px", rendered[2])
	} else {
		page += rendered[1]
	}
	return c.frame(page, c.ticked("images"))
}

func (d *Dashboard) saveTemplate(c *call) (done, error) {
	t, err := d.template(c)
	if err != nil {
		return done{}, err
	}
	changes := template.Changes{
		Name: new(c.field("name")), Alias: new(c.field("alias")), Layout: new(c.field("layout")),
		Subject: new(c.field("subject")), HTML: new(c.prose("html")), Text: new(c.prose("text")),
	}
	if t.ID == 0 {
		t, err = d.Templates.Create(c.Context(), c.caller, t.IsLayout, false, changes)
	} else {
		t, err = d.Templates.Update(c.Context(), c.caller, fmt.Sprint(t.ID), changes)
	}
	did := done{Deed: fmt.Sprintf("Saved the template %s (%s).", t.Name, ids.Template.FormatNumber(t.ID)), Next: c.path(fmt.Sprint("/templates/", t.ID))}
	if did.Text = "The template is saved."; err != nil || !c.ticked("test") {
		return did, err
	}
	id, err := d.sendTest(c, t)
	if err != nil {
		did.Warning, did.Text = true, "The template is saved, but the test was not sent. "+c.explain(err)
	} else {
		did.Deed, did.Text = did.Deed+" Sent the test "+id+".", "The template is saved, and the test is on its way. It is in the activity list."
	}
	return did, nil
}

func (d *Dashboard) sendTest(c *call, t store.Template) (string, error) {
	verdict, err := d.try(c, t.IsLayout)
	if err != nil {
		return "", err
	}
	model, err := json.Marshal(verdict.Model)
	if err != nil {
		return "", err
	}
	return d.send(c, intake.Draft{From: c.field("from"), To: []string{c.field("to")}, Template: &intake.TemplateUse{IDOrAlias: fmt.Sprint(t.ID), Model: model}})
}

func (d *Dashboard) deleteTemplate(c *call) (done, error) {
	t, err := d.Templates.Delete(c.Context(), c.caller, c.PathValue("id"))
	return done{Deed: "Deleted the template " + t.Name + ".", Next: c.path("/templates")}, err
}
