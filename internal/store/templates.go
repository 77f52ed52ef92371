package store

import (
	"encoding/json"
	"time"
)

// Template is content with tags that a model fills in, or a layout for such content.
type Template struct {
	ID, ServerID                    int64
	Name, Alias                     string
	IsLayout                        bool
	LayoutID                        int64
	LayoutAlias                     string // read from the layout
	CreatedAt, UpdatedAt, DeletedAt time.Time
	TemplateContent
}

// TemplateContent is what a Template says.
type TemplateContent struct {
	Subject   string     `json:"subject,omitempty"`
	HTML      string     `json:"html,omitempty"`
	Text      string     `json:"text,omitempty"`
	From      string     `json:"from,omitempty"` // for an email that has none
	ReplyTo   []string   `json:"reply_to,omitempty"`
	Variables []Variable `json:"variables,omitempty"`
}

// Variable is a key that every model must have, unless there is a Fallback.
type Variable struct {
	Key      string          `json:"key"`
	Type     string          `json:"type"`
	Fallback json.RawMessage `json:"fallback,omitempty"`
}

const (
	templateFields = `SELECT id, server_id, name, alias, is_layout, layout_id,
		coalesce((SELECT alias FROM templates l WHERE l.id = templates.layout_id), ''), created_at, updated_at, deleted_at, `
	selectTemplates = templateFields + `content FROM templates WHERE server_id = ?`
)

func templateColumns(t *Template) []any {
	return []any{
		&t.ID, &t.ServerID, &t.Name, &t.Alias, &t.IsLayout, reference{&t.LayoutID}, &t.LayoutAlias,
		stamp{&t.CreatedAt}, stamp{&t.UpdatedAt}, stamp{&t.DeletedAt}, asJSON(&t.TemplateContent),
	}
}

// Template returns one of a server's templates, even a deleted one.
func (r Reader) Template(serverID, id int64) (Template, error) {
	return r.template(setupKey{owner: serverID, id: id}, ` AND id = ?`, serverID, id)
}

// TemplateByAlias finds one of a server's templates, in any case.
func (r Reader) TemplateByAlias(serverID int64, alias string) (Template, error) {
	return r.template(setupKey{owner: serverID, name: alias}, ` AND lower(alias) = lower(?) AND alias <> '' AND deleted_at IS NULL`, serverID, alias)
}

// Templates returns a server's templates without their content, oldest first.
func (r Reader) Templates(serverID int64) ([]Template, error) {
	return all(r, templateColumns, templateFields+`'{}' FROM templates WHERE server_id = ? AND deleted_at IS NULL ORDER BY id`, serverID)
}

// AddTemplate stores t and sets its ID.
func (tx *Tx) AddTemplate(t *Template) (err error) {
	t.ID, err = tx.insert(`INSERT INTO templates (server_id, name, alias, is_layout, layout_id, content, created_at, updated_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		t.ServerID, t.Name, t.Alias, t.IsLayout, reference{&t.LayoutID}, asJSON(&t.TemplateContent), at(t.CreatedAt), at(t.UpdatedAt))
	return err
}

// SaveTemplate stores the parts of t that can change.
func (tx *Tx) SaveTemplate(t Template) error {
	tx.changeSetup()
	return tx.writeOne(`UPDATE templates SET name = ?, alias = ?, layout_id = ?, content = ?, updated_at = ?, deleted_at = ? WHERE id = ?`,
		t.Name, t.Alias, reference{&t.LayoutID}, asJSON(&t.TemplateContent), at(t.UpdatedAt), at(t.DeletedAt), t.ID)
}
