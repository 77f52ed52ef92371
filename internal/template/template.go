// Package template keeps a server's templates and layouts, and fills them in.
// What is stored has been parsed, so only a model can make rendering fail.
package template

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/mustachio"
	"github.com/postwain/postwain/internal/store"
)

const (
	maxTemplates = 1000
	maxName      = 200
	maxVariables = 100

	cachedParts     = 512
	maxCachedSource = 256 << 10
)

var aliasForm = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,99}$`)

// Service manages and renders templates.
type Service struct {
	db     *store.DB
	parsed *lru.Cache[string, *mustachio.Template] // by source, so that it is never stale
}

// New returns a Service.
func New(db *store.DB) *Service {
	parsed, _ := lru.New[string, *mustachio.Template](cachedParts) // fails only for a size below 1
	return &Service{db, parsed}
}

// Changes holds what can be set on a template. Nil leaves a value as it is.
type Changes struct {
	Name, Alias, Subject, HTML, Text, From *string
	Layout                                 *string // its id or alias, or empty for none
	ReplyTo                                *[]string
	Variables                              *[]store.Variable
}

// find takes an id, with or without its prefix, or an alias. Only an id finds a deleted template.
func find(r store.Reader, serverID int64, idOrAlias string) (t store.Template, err error) {
	kind := "alias"
	if id, isID := ids.Template.ParseNumber(idOrAlias); isID || strings.Trim(idOrAlias, "0123456789") == "" {
		kind = "id"
		t, err = r.Template(serverID, id)
	} else {
		t, err = r.TemplateByAlias(serverID, idOrAlias)
	}
	if errors.Is(err, store.ErrNotFound) {
		err = notFound(kind, idOrAlias)
	}
	return t, err
}

func notFound(kind, idOrAlias string) error {
	return fault.New(fault.NotFound, "template", "%s was not found on this server", fault.Quote(idOrAlias)).About(kind)
}

func findActive(r store.Reader, serverID int64, idOrAlias string) (store.Template, error) {
	t, err := find(r, serverID, idOrAlias)
	if !t.DeletedAt.IsZero() {
		err = notFound("id", idOrAlias)
	}
	return t, err
}

func findLayout(r store.Reader, serverID int64, idOrAlias string) (store.Template, error) {
	t, err := findActive(r, serverID, idOrAlias)
	if fault.Is(err, fault.NotFound) || (err == nil && !t.IsLayout) {
		err = fault.New(fault.Invalid, "layout", "is %s, which is no layout of this server", fault.Quote(idOrAlias))
	}
	return t, err
}

// Get returns one of the server's templates. By its id, it may be a deleted one.
func (s *Service) Get(ctx context.Context, c account.Caller, idOrAlias string) (store.Template, error) {
	return find(s.db.Read(ctx), c.Server.ID, idOrAlias)
}

// GetActive is Get for a template that is not deleted.
func (s *Service) GetActive(ctx context.Context, c account.Caller, idOrAlias string) (store.Template, error) {
	return findActive(s.db.Read(ctx), c.Server.ID, idOrAlias)
}

// List returns the server's templates without their content, oldest first.
func (s *Service) List(ctx context.Context, c account.Caller) ([]store.Template, error) {
	return s.db.Read(ctx).Templates(c.Server.ID)
}

// Create adds a template or a layout. With needSubject, a template must have one of its own.
func (s *Service) Create(ctx context.Context, c account.Caller, isLayout, needSubject bool, ch Changes) (t store.Template, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		t = store.Template{ServerID: c.Server.ID, IsLayout: isLayout}
		if err := s.apply(tx.Reader, ch, &t); err != nil {
			return err
		} else if needSubject && !isLayout && t.Subject == "" {
			return fault.New(fault.Missing, "subject", "is required")
		}
		return add(tx, &t)
	})
	return t, err
}

func add(tx *store.Tx, t *store.Template) error {
	others, err := tx.Templates(t.ServerID)
	if err != nil {
		return err
	} else if len(others) >= maxTemplates {
		return fault.New(fault.WrongState, "templates", "has reached its limit of %d; delete one first", maxTemplates)
	}
	t.CreatedAt = store.Now()
	t.UpdatedAt = t.CreatedAt
	return tx.AddTemplate(t)
}

// Duplicate adds a copy of a template, without its alias.
func (s *Service) Duplicate(ctx context.Context, c account.Caller, idOrAlias string) (t store.Template, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if t, err = findActive(tx.Reader, c.Server.ID, idOrAlias); err != nil {
			return err
		}
		t.Name, t.Alias = fmt.Sprintf("%.*s (copy)", maxName-len(" (copy)"), t.Name), ""
		return add(tx, &t)
	})
	return t, err
}

// Update changes a template. Mail that was accepted keeps what it was made from.
func (s *Service) Update(ctx context.Context, c account.Caller, idOrAlias string, ch Changes) (store.Template, error) {
	return s.edit(ctx, c, idOrAlias, func(r store.Reader, t *store.Template) error { return s.apply(r, ch, t) })
}

// Delete retires a template, and frees its alias.
func (s *Service) Delete(ctx context.Context, c account.Caller, idOrAlias string) (store.Template, error) {
	return s.edit(ctx, c, idOrAlias, func(r store.Reader, t *store.Template) error {
		others, err := r.Templates(t.ServerID)
		if i := slices.IndexFunc(others, func(other store.Template) bool { return other.LayoutID == t.ID }); i >= 0 {
			return fault.New(fault.WrongState, "", "This layout is used by the template %s. Detach it there first.", fault.Quote(others[i].Name))
		}
		t.DeletedAt = store.Now()
		return err
	})
}

func (s *Service) edit(ctx context.Context, c account.Caller, idOrAlias string, change func(store.Reader, *store.Template) error) (t store.Template, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if t, err = findActive(tx.Reader, c.Server.ID, idOrAlias); err != nil {
			return err
		} else if err := change(tx.Reader, &t); err != nil {
			return err
		}
		t.UpdatedAt = store.Now()
		return tx.SaveTemplate(t)
	})
	return t, err
}
