package v1

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

const (
	defaultLimit = 20
	maxLimit     = 100
)

type list[T any] struct {
	Object  string `json:"object"`
	HasMore bool   `json:"has_more"`
	Data    []T    `json:"data"`
}

func replyList[Row, T any](c call, rows []Row, more bool, show func(Row) T) error {
	data := make([]T, len(rows))
	for i, row := range rows {
		data[i] = show(row)
	}
	return ok(c, list[T]{Object: "list", HasMore: more, Data: data})
}

// readQuery refuses what it does not know: a mistyped filter must not pass for a match.
func readQuery(c call, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(c.URL.RawQuery)
	if err != nil {
		return nil, fault.New(fault.Invalid, "", "The query cannot be read (%v). Percent-encode its values.", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch values := query[name]; {
		case !slices.Contains(known, name):
			return nil, fault.New(fault.Invalid, "", "The query has %s, but this route takes only %s.", fault.Quote(name), strings.Join(known, ", "))
		case len(values) > 1 || mail.HasControl(values[0]) || !utf8.ValidString(values[0]):
			return nil, fault.New(fault.Invalid, name, "must be given once, as one line of UTF-8")
		}
	}
	return query, nil
}

// readList reads the query of a list, whose cursors parse reads.
func readList[ID comparable](c call, parse func(string) (ID, bool), filters ...string) (query url.Values, page store.Page[ID], err error) {
	if query, err = readQuery(c, append([]string{"limit", "after", "before"}, filters...)...); err == nil {
		page, err = readPage(query, parse)
	}
	return query, page, err
}

func readPage[ID comparable](query url.Values, parse func(string) (ID, bool)) (page store.Page[ID], err error) {
	page.Limit = defaultLimit
	if text := query.Get("limit"); text != "" {
		if page.Limit, err = strconv.Atoi(text); err != nil || page.Limit < 1 || page.Limit > maxLimit {
			return page, fault.New(fault.Invalid, "limit", "must be a whole number from 1 to %d", maxLimit)
		}
	}
	if query.Get("after") != "" && query.Get("before") != "" {
		return page, fault.New(fault.Invalid, "before", "cannot be used together with `after`; choose one")
	}
	for name, cursor := range map[string]*ID{"after": &page.After, "before": &page.Before} {
		if text := query.Get(name); text != "" {
			var ok bool
			if *cursor, ok = parse(text); !ok {
				return page, fault.New(fault.Invalid, name, "must be the id of an item in this list")
			}
		}
	}
	return page, nil
}

// replyShortList pages rows that are all in memory, in order of their ids,
// falling if newestFirst. With no limit it gives them all, as Resend does.
func replyShortList[Row, T any](c call, rows []Row, newestFirst bool, prefix ids.Prefix, id func(Row) int64, show func(Row) T) error {
	query, page, err := readList(c, prefix.ParseNumber)
	if err != nil {
		return err
	}
	if cursor := page.After + page.Before; cursor != 0 {
		rows = slices.DeleteFunc(rows, func(row Row) bool {
			follows := (id(row) < cursor) == newestFirst
			return id(row) == cursor || follows != (page.After != 0)
		})
	}
	more := query.Get("limit") != "" && len(rows) > page.Limit
	if more && page.Before != 0 {
		rows = rows[len(rows)-page.Limit:]
	} else if more {
		rows = rows[:page.Limit]
	}
	return replyList(c, rows, more, show)
}

// number returns the id in the path. One that is malformed becomes 0, which names nothing.
func (c call) number(prefix ids.Prefix) int64 {
	n, _ := prefix.ParseNumber(c.PathValue("id"))
	return n
}

// uuid is number for what has a UUID.
func (c call) uuid(prefix ids.Prefix) ids.ID {
	if id, ok := prefix.Parse(c.PathValue("id")); ok {
		return id
	}
	return ids.ID{}
}

func (c call) emailID() ids.ID { return c.uuid(ids.Email) }

func emailOrNull(id ids.ID) *string {
	if id.IsZero() {
		return nil
	}
	return new(ids.Email.Format(id))
}

// flag reads a filter that is off unless it is true.
func flag(query url.Values, name string) (bool, error) {
	on, err := choice(name, query.Get(name), "true", "false")
	return on != nil && *on, err
}
