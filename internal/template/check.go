package template

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/mustachio"
	"github.com/postwain/postwain/internal/store"
)

func (s *Service) apply(r store.Reader, ch Changes, t *store.Template) error {
	t.Name, t.Alias, t.From = strings.TrimSpace(*cmp.Or(ch.Name, &t.Name)), *cmp.Or(ch.Alias, &t.Alias), *cmp.Or(ch.From, &t.From)
	t.Subject, t.HTML, t.Text = *cmp.Or(ch.Subject, &t.Subject), *cmp.Or(ch.HTML, &t.HTML), *cmp.Or(ch.Text, &t.Text)
	t.ReplyTo, t.Variables = *cmp.Or(ch.ReplyTo, &t.ReplyTo), *cmp.Or(ch.Variables, &t.Variables)
	if ch.Layout != nil {
		if t.LayoutID, t.LayoutAlias = 0, ""; *ch.Layout != "" {
			layout, err := findLayout(r, t.ServerID, *ch.Layout)
			if t.LayoutID, t.LayoutAlias = layout.ID, layout.Alias; err != nil {
				return err
			}
		}
	}
	switch {
	case t.Name == "":
		return fault.New(fault.Missing, "name", "is required")
	case utf8.RuneCountInString(t.Name) > maxName || mail.HasControl(t.Name):
		return fault.New(fault.TooLarge, "name", "must be one line of up to %d characters", maxName)
	case t.HTML == "" && t.Text == "":
		return fault.New(fault.Missing, "html", "or `text` is required")
	case t.IsLayout && t.Subject != "":
		return fault.New(fault.Forbidden, "subject", "cannot be set on a layout")
	case t.IsLayout && t.LayoutID != 0:
		return fault.New(fault.Forbidden, "layout", "cannot be set on a layout")
	}
	return cmp.Or(checkAlias(r, *t), checkAddresses(*t), checkVariables(t.Variables), s.checkParts(t.TemplateContent, t.IsLayout))
}

func checkAlias(r store.Reader, t store.Template) error {
	if t.Alias == "" {
		return nil
	} else if _, isID := ids.Template.ParseNumber(t.Alias); isID || !aliasForm.MatchString(t.Alias) {
		return fault.New(fault.Invalid, "alias", "must be a letter and up to 99 more letters, digits, . - and _, and must not look like an id")
	}
	other, err := r.TemplateByAlias(t.ServerID, t.Alias)
	if err == nil && other.ID != t.ID {
		return fault.New(fault.Taken, "alias", "is used by the template %s", fault.Quote(other.Name))
	} else if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

func checkAddresses(t store.Template) error {
	for i, text := range append([]string{t.From}, t.ReplyTo...) {
		if _, err := mail.ParseAddresses(text); err != nil && text != "" {
			return fault.New(fault.BadAddress, []string{"from", "reply_to"}[min(i, 1)], "holds %s, which is not an email address: %v", fault.Quote(text), err)
		}
	}
	return nil
}

var variableKey = regexp.MustCompile(`^\w{1,100}$`)

func checkVariables(variables []store.Variable) error {
	if len(variables) > maxVariables {
		return fault.New(fault.Invalid, "variables", "has more than %d entries; send fewer", maxVariables)
	}
	for _, v := range variables {
		if !variableKey.MatchString(v.Key) || (v.Type != "string" && v.Type != "number") {
			return fault.New(fault.Invalid, "variables", "entry %s needs a key of letters, digits and _, and the type string or number", fault.Quote(v.Key))
		} else if len(v.Fallback) > 0 && !strings.ContainsRune(`"-0123456789`, rune(v.Fallback[0])) {
			return fault.New(fault.Invalid, "variables", "entry %s needs a string or a number as its fallback_value", fault.Quote(v.Key))
		}
	}
	return nil
}

// A part is one of the three texts of a template.
type part struct {
	field    string
	source   string
	escaping mustachio.Escaping
}

func partsOf(c store.TemplateContent) [3]part {
	return [3]part{{"subject", c.Subject, mustachio.Plain}, {"html", c.HTML, mustachio.HTML}, {"text", c.Text, mustachio.Plain}}
}

func (s *Service) checkParts(c store.TemplateContent, isLayout bool) error {
	for _, p := range partsOf(c) {
		parsed, err := s.parse(p.source)
		if err != nil {
			return fault.New(fault.BadTemplate, p.field, "could not be parsed. %.500v", err)
		} else if problem := misplaced(p, parsed, isLayout); problem != "" {
			return fault.New(fault.Invalid, p.field, "cannot be used. %s", problem).About(Placeholder)
		}
	}
	return nil
}

// Placeholder is where a layout takes a template in.
const Placeholder = "{{{ @content }}}"

// misplaced is worded as Postmark's clients expect.
func misplaced(p part, parsed *mustachio.Template, isLayout bool) string {
	if n := parsed.Placeholders(); isLayout && p.source != "" && p.field != "subject" && n != 1 {
		return "The layout content placeholder must be present exactly once: " + Placeholder
	} else if !isLayout && n > 0 {
		return "The layout content placeholder must not be present in a non-layout template."
	}
	return ""
}

func (s *Service) parse(source string) (*mustachio.Template, error) {
	if parsed, ok := s.parsed.Get(source); ok {
		return parsed, nil
	}
	parsed, err := mustachio.Parse(source)
	if err == nil && len(source) <= maxCachedSource {
		s.parsed.Add(source, parsed)
	}
	return parsed, err
}
