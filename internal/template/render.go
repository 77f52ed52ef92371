package template

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail/css"
	"github.com/postwain/postwain/internal/mail/mustachio"
	"github.com/postwain/postwain/internal/store"
)

// maxOutput bounds each rendered part.
const maxOutput = 5 << 20

// Whole is all that rendering needs of a template.
type Whole struct {
	ID      int64                 `json:"id,omitempty"`
	Content store.TemplateContent `json:"content"`
	Layout  store.TemplateContent `json:"layout,omitzero"`
}

// Load returns a template that can be sent.
func Load(r store.Reader, serverID int64, idOrAlias string) (Whole, error) {
	t, err := findActive(r, serverID, idOrAlias)
	if err == nil && t.IsLayout {
		err = fault.New(fault.NotFound, "template", "%s is a layout, which cannot be sent", fault.Quote(idOrAlias))
	}
	var layout store.Template
	if err == nil && t.LayoutID != 0 {
		layout, err = r.Template(serverID, t.LayoutID)
	}
	return Whole{t.ID, t.TemplateContent, layout.TemplateContent}, err
}

// Check refuses content that was never stored, if it could not have been.
func (s *Service) Check(w Whole) error { return s.checkParts(w.Content, false) }

// Rendered is a template that was filled in.
type Rendered struct{ Subject, HTML, Text string }

// Render fills a template in from a JSON object.
func (s *Service) Render(w Whole, modelJSON []byte, inlineCSS bool) (out Rendered, _ error) {
	model, err := readModel(modelJSON, w.Content.Variables)
	if err != nil {
		return out, err
	}
	layouts, into := partsOf(w.Layout), [3]*string{&out.Subject, &out.HTML, &out.Text}
	for i, p := range partsOf(w.Content) {
		if p.source == "" {
			continue
		}
		parsed, err := s.parse(p.source)
		if err == nil {
			parsed, err = s.wrap(parsed, layouts[i])
		}
		if err == nil {
			*into[i], err = render(p, parsed, model, inlineCSS)
		}
		if err != nil {
			return out, fault.New(fault.BadTemplate, p.field, "could not be rendered: %.500v", err)
		}
	}
	return out, nil
}

func (s *Service) wrap(parsed *mustachio.Template, layout part) (*mustachio.Template, error) {
	if layout.source == "" {
		return parsed, nil
	}
	outer, err := s.parse(layout.source)
	if err != nil {
		return nil, err
	}
	return parsed.Within(outer), nil
}

func render(p part, parsed *mustachio.Template, model mustachio.Value, inlineCSS bool) (string, error) {
	text, err := parsed.Render(model, p.escaping, maxOutput)
	if p.field == "subject" { // so that a value with a line break neither adds a header nor costs the message
		text = strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
	} else if p.field == "html" && inlineCSS {
		text = css.Inline(text)
	}
	return text, err
}

func readModel(text []byte, variables []store.Variable) (mustachio.Value, error) {
	model, err := mustachio.ParseModel(text)
	if err != nil {
		return model, fault.New(fault.BadTemplate, "template.variables", "cannot be used: %v", err)
	}
	for _, v := range variables {
		if model.Has(v.Key) {
			continue
		} else if v.Fallback == nil {
			return model, fault.New(fault.Missing, "template.variables", "lacks %s, which has no fallback", v.Key)
		}
		fallback, err := mustachio.ParseModel(fmt.Appendf(nil, "{%q:%s}", v.Key, v.Fallback))
		if err != nil {
			return model, err
		}
		model = mustachio.Merge(model, fallback)
	}
	return model, nil
}

// Trial is content to try, without storing it.
type Trial struct {
	Content   store.TemplateContent
	IsLayout  bool
	Layout    string // its id or alias
	Model     []byte
	InlineCSS bool
}

// Finding is what came of one part of a Trial.
type Finding struct {
	Rendered string
	Errors   []mustachio.SyntaxError // one that is not about a place has Line 0
}

// Verdict is what came of a Trial. A part that was not given is nil.
type Verdict struct {
	Subject, HTML, Text *Finding
	Model               mustachio.Value // the suggestion, under the trial's own values
}

// Validate parses and renders content, and suggests a model for it.
func (s *Service) Validate(ctx context.Context, c account.Caller, trial Trial) (v Verdict, _ error) {
	given, err := readModel(trial.Model, nil)
	var layout store.Template
	if err == nil && trial.Layout != "" && !trial.IsLayout {
		layout, err = findLayout(s.db.Read(ctx), c.Server.ID, trial.Layout)
	}
	if err != nil {
		return v, err
	}
	parts, layouts := partsOf(trial.Content), partsOf(layout.TemplateContent)
	var findings [3]*Finding
	var parsed [3]*mustachio.Template
	for i, p := range parts {
		if p.source != "" {
			findings[i] = &Finding{}
			parsed[i], findings[i].Errors = s.try(p, layouts[i], trial.IsLayout)
		}
	}
	if findings == [3]*Finding{} {
		return v, fault.New(fault.Missing, "html", "or `text` or `subject` is required")
	}
	v.Model = mustachio.Merge(mustachio.Suggest(parsed[:]...), given)
	for i, p := range parts {
		if parsed[i] == nil {
			continue
		} else if findings[i].Rendered, err = render(p, parsed[i], v.Model, trial.InlineCSS); err != nil {
			findings[i] = &Finding{Errors: []mustachio.SyntaxError{{Message: err.Error()}}}
		}
	}
	v.Subject, v.HTML, v.Text = findings[0], findings[1], findings[2]
	return v, nil
}

func (s *Service) try(p, layout part, isLayout bool) (*mustachio.Template, []mustachio.SyntaxError) {
	parsed, err := mustachio.Parse(p.source)
	if err == nil {
		if problem := misplaced(p, parsed, isLayout); problem != "" {
			return nil, []mustachio.SyntaxError{{Message: problem}}
		}
		parsed, err = s.wrap(parsed, layout)
	}
	if list, ok := errors.AsType[mustachio.SyntaxErrors](err); ok {
		return nil, list
	} else if err != nil {
		return nil, []mustachio.SyntaxError{{Message: err.Error()}}
	}
	return parsed, nil
}
