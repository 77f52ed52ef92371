package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"
)

// Reader holds the queries that change nothing.
type Reader struct {
	ctx        context.Context
	statements *statements
	local      bool     // the database is in this process
	recent     *recent  // nil inside an update, and for a shared database
	tx         *txState // nil outside an update
}

type txState struct {
	wrote   bool
	failure error
}

// statements prepares each query once. Queries are constants or built from a
// few, so the set is small.
type statements struct {
	on interface {
		PrepareContext(context.Context, string) (*sql.Stmt, error)
	}
	bind  func(string) string
	ready sync.Map
}

func (s *statements) get(ctx context.Context, query string) (*sql.Stmt, error) {
	if stmt, ok := s.ready.Load(query); ok {
		return stmt.(*sql.Stmt), nil
	}
	stmt, err := s.on.PrepareContext(ctx, s.bind(query))
	if err != nil {
		return nil, err
	}
	if first, raced := s.ready.LoadOrStore(query, stmt); raced {
		return first.(*sql.Stmt), stmt.Close()
	}
	return stmt, nil
}

// close comes before that of the connection: SQLite keeps one open, with its log, while a statement is.
func (s *statements) close() {
	for _, stmt := range s.ready.Range {
		_ = stmt.(*sql.Stmt).Close()
	}
}

func (r Reader) failed(query string, err error) error {
	if err == nil {
		return nil
	}
	err = unavailable{fmt.Errorf("%.40s...: %w", query, err)}
	if r.tx != nil {
		r.tx.failure = err
	}
	return err
}

// storable puts U+FFFD for each NUL, and for what is not UTF-8, in the strings
// among args. PostgreSQL would fail the statement where SQLite would not.
func storable(args []any) []any {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			if clean := strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\ufffd"), "\ufffd"); clean != text {
				args[i] = clean
			}
		}
	}
	return args
}

// exec runs a write and returns the number of rows that it touched.
func (tx *Tx) exec(query string, args ...any) (int64, error) {
	tx.tx.wrote = true
	stmt, err := tx.statements.get(tx.ctx, query)
	if err != nil {
		return 0, tx.failed(query, err)
	}
	result, err := stmt.ExecContext(tx.ctx, storable(args)...)
	if err != nil {
		return 0, tx.failed(query, err)
	}
	return result.RowsAffected()
}

func (tx *Tx) write(query string, args ...any) error {
	_, err := tx.exec(query, args...)
	return err
}

// writeOne is write, with ErrNotFound when no row matched.
func (tx *Tx) writeOne(query string, args ...any) error {
	n, err := tx.exec(query, args...)
	if err == nil && n == 0 {
		return ErrNotFound
	}
	return err
}

// insert adds a numbered row and returns its id.
func (tx *Tx) insert(query string, args ...any) (int64, error) {
	tx.tx.wrote = true
	return one(tx.Reader, single[int64], query+" RETURNING id", args...)
}

// columns lists where the columns of a row go in a T.
type columns[T any] func(*T) []any

func single[T any](v *T) []any { return []any{v} }

func all[T any](r Reader, into columns[T], query string, args ...any) ([]T, error) {
	stmt, err := r.statements.get(r.ctx, query)
	if err != nil {
		return nil, r.failed(query, err)
	}
	rows, err := stmt.QueryContext(r.ctx, storable(args)...)
	if err != nil {
		return nil, r.failed(query, err)
	}
	defer func() { _ = rows.Close() }() // rows.Err reports what matters
	var list []T
	for rows.Next() {
		var item T
		if err := rows.Scan(into(&item)...); err != nil {
			return nil, r.failed(query, err)
		}
		list = append(list, item)
	}
	return list, r.failed(query, rows.Err())
}

func one[T any](r Reader, into columns[T], query string, args ...any) (item T, err error) {
	if r.local {
		// It cannot hang, and watching a context costs two goroutines: more than the query.
		r.ctx = context.Background()
	}
	list, err := all(r, into, query, args...)
	switch {
	case err != nil:
		return item, err
	case len(list) == 0:
		return item, ErrNotFound
	}
	return list[0], nil
}

// Now returns the time as the database would give it back.
func Now() time.Time { return time.UnixMicro(time.Now().UnixMicro()).UTC() }

// stamp is a time as microseconds. The zero time is NULL.
type stamp struct{ t *time.Time }

func at(t time.Time) stamp { return stamp{&t} }

func (s stamp) Value() (driver.Value, error) {
	if s.t.IsZero() {
		return nil, nil
	}
	return s.t.UnixMicro(), nil
}

func (s stamp) Scan(src any) error {
	var micros sql.NullInt64
	err := micros.Scan(src)
	if micros.Valid {
		*s.t = time.UnixMicro(micros.Int64).UTC()
	}
	return err
}

// reference is the id of another row. Zero is NULL.
type reference struct{ id *int64 }

func (r reference) Value() (driver.Value, error) {
	return sql.NullInt64{Int64: *r.id, Valid: *r.id != 0}.Value()
}

func (r reference) Scan(src any) error {
	var id sql.NullInt64
	err := id.Scan(src)
	*r.id = id.Int64
	return err
}

// document is a value kept as JSON. Its field names are part of the data format.
type document[T any] struct{ v *T }

func asJSON[T any](v *T) document[T] { return document[T]{v} }

func (d document[T]) Value() (driver.Value, error) {
	text, err := json.Marshal(d.v)
	return string(text), err
}

func (d document[T]) Scan(src any) error {
	var text sql.NullString
	if err := text.Scan(src); err != nil {
		return err
	}
	return json.Unmarshal([]byte(text.String), d.v)
}
