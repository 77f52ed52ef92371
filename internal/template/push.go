package template

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

// Pushed is a template that a push adds or changes.
type Pushed struct {
	store.Template // on the destination; its ID is 0 if it is only planned
	Created        bool
}

// Push makes the destination's templates equal to those of the source that have
// the same alias, and returns those that differed. Without perform it changes nothing.
func (s *Service) Push(ctx context.Context, c account.Caller, sourceID, destinationID int64, perform bool) (plan []Pushed, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if err := checkServers(tx.Reader, c, sourceID, destinationID); err != nil {
			return err
		} else if plan, err = planPush(tx.Reader, sourceID, destinationID); err != nil || !perform {
			return err
		}
		for i := range plan {
			if err := push(tx, &plan[i]); err != nil {
				return err
			}
		}
		return nil
	})
	return plan, err
}

// checkServers is worded as Postmark's clients expect.
func checkServers(r store.Reader, c account.Caller, sourceID, destinationID int64) error {
	var missing []string
	for i, id := range []int64{sourceID, destinationID} {
		if server, err := r.Server(id); err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		} else if server.AccountID != c.AccountID {
			missing = append(missing, []string{"source", "destination"}[i])
		}
	}
	switch len(missing) {
	case 1:
		return fault.New(fault.NotFound, "", "The %s server was not found.", missing[0])
	case 2:
		return fault.New(fault.NotFound, "", "The source and destination servers were not found.")
	}
	return nil
}

// planPush puts layouts first, so that a template finds its own.
func planPush(r store.Reader, sourceID, destinationID int64) ([]Pushed, error) {
	listed, err := r.Templates(sourceID)
	if listed = slices.DeleteFunc(listed, func(t store.Template) bool { return t.Alias == "" }); err != nil {
		return nil, err
	} else if len(listed) == 0 {
		return nil, fault.New(fault.Missing, "templates", "has none with an alias on the source server, and only those are pushed")
	}
	var layouts, others []Pushed
	for _, summary := range listed {
		t, err := r.Template(sourceID, summary.ID)
		if err != nil {
			return nil, err
		}
		old, err := r.TemplateByAlias(destinationID, t.Alias)
		t.ID, t.ServerID = old.ID, destinationID
		switch p := (Pushed{t, old.ID == 0}); {
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return nil, err
		case !p.Created && old.IsLayout != t.IsLayout:
			return nil, fault.New(fault.Taken, "type", "of %s differs between the two servers: one is a layout", t.Alias)
		case t.LayoutID != 0 && t.LayoutAlias == "":
			return nil, fault.New(fault.Invalid, "layout", "of %s has no alias, so it cannot be pushed; give it one", t.Alias)
		case old.Name == t.Name && old.LayoutAlias == t.LayoutAlias && reflect.DeepEqual(old.TemplateContent, t.TemplateContent):
		case t.IsLayout:
			layouts = append(layouts, p)
		default:
			others = append(others, p)
		}
	}
	return append(layouts, others...), nil
}

func push(tx *store.Tx, p *Pushed) error {
	if p.LayoutID != 0 {
		layout, err := tx.TemplateByAlias(p.ServerID, p.LayoutAlias)
		if p.LayoutID = layout.ID; err != nil {
			return err
		}
	}
	if p.UpdatedAt = store.Now(); p.Created {
		return add(tx, &p.Template)
	}
	return tx.SaveTemplate(p.Template)
}
