package intake

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
)

// TemplateUse is a template and the model to fill it in from.
type TemplateUse struct {
	IDOrAlias string          `json:"id,omitempty"`
	Own       *template.Whole `json:"own,omitempty"` // in place of a stored one
	Model     json.RawMessage `json:"model,omitempty"`
	KeepCSS   bool            `json:"keep_css,omitempty"` // in its style elements alone
}

func (u TemplateUse) load(r store.Reader, c account.Caller) (template.Whole, error) {
	if u.Own != nil {
		return *u.Own, nil
	}
	return template.Load(r, c.Server.ID, u.IDOrAlias)
}

// fill gives a draft its bodies from its template, and whatever else it leaves out.
func (s *Service) fill(r store.Reader, c account.Caller, d *Draft) (templateID int64, _ error) {
	if d.HTML+d.Text != "" {
		return 0, fault.New(fault.Invalid, "template", "cannot be used together with `html` or `text`; choose one")
	}
	t, err := d.Template.load(r, c)
	if err != nil {
		return 0, err
	}
	out, err := s.Templates.Render(t, d.Template.Model, !d.Template.KeepCSS)
	d.From, d.Subject, d.HTML, d.Text = cmp.Or(d.From, t.Content.From), cmp.Or(d.Subject, out.Subject), out.HTML, out.Text
	if strings.Join(d.ReplyTo, "") == "" {
		d.ReplyTo = t.Content.ReplyTo
	}
	return t.ID, err
}
