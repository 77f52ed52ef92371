package store

import (
	"slices"
	"strings"
	"time"
)

// Page selects part of a list that runs newest first. At most one cursor is
// set, and the row that it names is left out.
type Page[ID comparable] struct {
	Limit  int
	After  ID // go on to older rows
	Before ID // go back to newer rows
}

// conditions builds a WHERE clause. Values only ever travel as arguments.
type conditions struct {
	clauses []string
	args    []any
}

func (c *conditions) add(clause string, args ...any) {
	c.clauses, c.args = append(c.clauses, clause), append(c.args, args...)
}

// paged returns one page, and whether more lies beyond it in its direction.
func paged[T any, ID comparable](r Reader, into columns[T], selectFrom string, where conditions, page Page[ID]) ([]T, bool, error) {
	var none ID
	order := "DESC"
	if page.Before != none {
		where.add("id > ?", page.Before)
		order = "ASC"
	} else if page.After != none {
		where.add("id < ?", page.After)
	}
	query := selectFrom + " WHERE " + strings.Join(where.clauses, " AND ") + " ORDER BY id " + order + " LIMIT ?"
	list, err := all(r, into, query, append(where.args, page.Limit+1)...)
	more := len(list) > page.Limit
	if more {
		list = list[:page.Limit]
	}
	if page.Before != none {
		slices.Reverse(list)
	}
	return list, more, err
}

// Window selects part of a list by position, as Postmark's API does.
type Window struct{ Offset, Limit int }

// windowed returns one window of a list that runs newest first, and the length of the whole list.
func windowed[T any](r Reader, into columns[T], selectFrom string, where conditions, w Window) ([]T, int, error) {
	query := selectFrom + " WHERE " + strings.Join(where.clauses, " AND ")
	total, err := one(r, single[int], "SELECT count(*) FROM ("+query+") matches", where.args...)
	if err != nil {
		return nil, 0, err
	}
	list, err := all(r, into, query+" ORDER BY id DESC LIMIT ? OFFSET ?", append(where.args, w.Limit, w.Offset)...)
	return list, total, err
}

// Period runs from Since to just before Until. A zero time leaves that end open.
type Period struct{ Since, Until time.Time }

// Holds reports whether t lies in p.
func (p Period) Holds(t time.Time) bool {
	return !t.Before(p.Since) && (p.Until.IsZero() || t.Before(p.Until))
}

func (c *conditions) addPeriod(p Period) {
	if !p.Since.IsZero() {
		c.add("created_at >= ?", at(p.Since))
	}
	if !p.Until.IsZero() {
		c.add("created_at < ?", at(p.Until))
	}
}

// addIfSet adds a clause with one argument, unless that is empty.
func (c *conditions) addIfSet(clause, value string) {
	if value != "" {
		c.add(clause, value)
	}
}
