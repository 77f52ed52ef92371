package importer

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

type template struct {
	TemplateID int64 `json:"TemplateId,omitempty"`
	templateContent
}

type templateContent struct {
	Name, Alias, TemplateType, LayoutTemplate, Subject, TextBody string
	HTMLBody                                                     string `json:"HtmlBody"`
}

func (t template) label() string { return cmp.Or(t.Alias, t.Name) }
func (t template) path() string  { return fmt.Sprint("/templates/", t.TemplateID) }

func (t template) key() string {
	if t.Alias == "" {
		return t.TemplateType + " " + strings.TrimSpace(t.Name)
	}
	return strings.ToLower(t.Alias)
}

// listTemplates puts layouts first, and otherwise the oldest, so that twins pair up alike in each run.
func listTemplates(s side) ([]template, error) {
	all, err := pages[template](s, "/templates", "Templates")
	slices.SortFunc(all, func(a, b template) int { // Layout sorts before Standard
		return cmp.Or(strings.Compare(a.TemplateType, b.TemplateType), cmp.Compare(a.TemplateID, b.TemplateID))
	})
	return all, err
}

func copyTemplates(from, to side) {
	kind[template]{
		name: "template", path: "/templates", tally: &to.report.Totals.Templates, list: listTemplates,
		load: func(s side, listed template) (template, error) {
			t, err := call[template](s, http.MethodGet, listed.path(), nil)
			if t.Name = strings.TrimSpace(t.Name); err == nil && s == from {
				t.LayoutTemplate, err = to.server.layout(t.LayoutTemplate)
			}
			return t, err
		},
		differ: func(theirs, ours template) bool { return theirs.templateContent != ours.templateContent },
		update: func(theirs, ours template) error {
			if (theirs.HTMLBody == "" && ours.HTMLBody != "") || (theirs.TextBody == "" && ours.TextBody != "") {
				return errors.New("its copy in Postwain has a body that it lacks, and an update cannot remove one; delete the copy")
			}
			_, err := call[template](to, http.MethodPut, ours.path(), theirs.templateContent)
			return err
		},
		copied: func(theirs, ours template) {
			to.server.Templates = append(to.server.Templates, Template{theirs.Name, theirs.Alias, theirs.TemplateID, ours.TemplateID})
		},
	}.copyAll(from, to)
}

// layout translates a reference to a layout. One with no alias goes by its id,
// which at the destination may be that of another.
func (s *Server) layout(reference string) (string, error) {
	oldID, notID := strconv.ParseInt(reference, 10, 64)
	if notID != nil {
		return reference, nil
	} else if i := slices.IndexFunc(s.Templates, func(t Template) bool { return t.OldID == oldID }); i >= 0 {
		return strconv.FormatInt(s.Templates[i].ID, 10), nil
	}
	return "", errors.New("its layout was not copied")
}
