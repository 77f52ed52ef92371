package dashboard

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/store"
)

// pageSize is the rows of a list that one page shows.
const pageSize = 50

// view is the dot of every template. Its methods are what any page may ask about the request.
type view struct {
	c      *call
	Page   any
	Notice notice
}

func (v view) Session() admin.Session   { return v.c.session }
func (v view) Admin() bool              { return v.c.session.IsAdmin() }
func (v view) Operator() bool           { return v.c.door.mustOperate(v.c) == nil }
func (v view) URI() string              { return v.c.URL.RequestURI() }
func (v view) Server() store.Server     { return v.c.server.Server }
func (v view) Base() string             { return v.c.path("") }
func (v view) Here() string             { return v.c.URL.Path }
func (v view) Refusal() string          { return v.c.refusal }
func (v view) Theme() string            { return v.c.cookie(themeCookie) }
func (v view) PublicURL() string        { return v.c.door.PublicURL }
func (v view) Query(name string) string { return v.c.query(name) }

// ServerName returns that of one of the account's servers, or "".
func (v view) ServerName(id int64) string {
	s, _ := v.c.serverByID(id)
	return s.Name
}

// Servers returns the account's servers, without their tokens.
func (v view) Servers() []store.Server { return withoutTokens(v.c.servers) }

func withoutTokens(servers []account.Server) (list []store.Server) {
	for _, s := range servers {
		list = append(list, s.Server)
	}
	return list
}

// With returns this page's URL with one parameter changed, and back at the start of its list.
func (v view) With(name string, value any) string {
	query := v.c.URL.Query()
	query.Del("after")
	if query.Set(name, fmt.Sprint(value)); query.Get(name) == "" {
		query.Del(name)
	}
	return strings.TrimSuffix(v.Here()+"?"+query.Encode(), "?")
}

// link is an entry of a menu or of a row of tabs.
type link struct {
	Text, URL, Icon string
	Current         bool
}

// Tabs returns links that choose a parameter, from its values and their texts in turn. The first is the default.
func (v view) Tabs(name string, pairs ...string) (tabs []link) {
	for pair := range slices.Chunk(pairs, 2) {
		tabs = append(tabs, link{Text: pair[1], URL: v.With(name, pair[0]), Current: pair[0] == cmp.Or(v.Query(name), pairs[0])})
	}
	return tabs
}

// Menu returns a link to each of the named pages under a path.
func (v view) Menu(under string, names ...string) (menu []link) {
	for _, name := range names {
		url := under + "/" + name
		within := strings.HasPrefix(v.Here(), url+"/") && name != "servers"
		menu = append(menu, link{capital(name), url, name, v.Here() == url || within})
	}
	return menu
}

// Switches returns links to this same part of the oldest few servers.
func (v view) Switches() (links []link) {
	const most = 10
	part := "activity"
	if rest, within := strings.CutPrefix(v.Here(), v.Base()+"/"); within {
		part, _, _ = strings.Cut(rest, "/")
	}
	for _, s := range v.c.servers[:min(len(v.c.servers), most)] {
		links = append(links, link{Text: s.Name, URL: serverPath(s.ID, "/"+part), Current: s.ID == v.c.server.ID})
	}
	return links
}

// Pager returns the links to the first page of a list and to the one after a cursor, where they lead anywhere.
func (v view) Pager(next string) (links []link) {
	if v.Query("after") != "" {
		links = append(links, link{Text: "First page", URL: v.With("after", "")})
	}
	if next != "" {
		links = append(links, link{Text: "Next page", URL: v.With("after", next)})
	}
	return links
}

// list is one page of rows.
type list[T any] struct {
	Rows []T
	Next string // the cursor of the next page, if there is one
}

func listOf[T, ID any](rows []T, more bool, id func(T) ID) list[T] {
	if !more {
		return list[T]{Rows: rows}
	}
	return list[T]{rows, fmt.Sprint(id(rows[len(rows)-1]))}
}

// searched pages through a list that a service returns whole, keeping the names that hold ?q.
func searched[T any](c *call, all []T, name func(T) string) list[T] {
	sought := strings.ToLower(c.query("q"))
	all = slices.DeleteFunc(all, func(row T) bool { return !strings.Contains(strings.ToLower(name(row)), sought) })
	start := int(min(max(number(c.query("after")), 0), int64(len(all))))
	end := min(start+pageSize, len(all))
	return listOf(all[start:end], end < len(all), func(T) int { return end })
}

// form is one of a page's forms. If it was just refused, it holds what was typed.
type form struct {
	c    *call
	Verb string
}

// Form returns the one that posts a verb.
func (v view) Form(verb string) form { return form{v.c, verb} }

func (f form) Token() string { return f.c.session.CSRFToken() }
func (f form) Refused() bool { return f.c.refusal != "" && f.c.verb == f.Verb }

// Value returns what was typed in a field, or else what it starts with.
func (f form) Value(name string, initial ...any) string {
	if f.Refused() {
		return f.c.PostFormValue(name)
	}
	return fmt.Sprint(initial...)
}

// Has is Value for a box to tick or an option to choose.
func (f form) Has(name string, value any, initial bool) bool {
	if f.Refused() {
		return slices.Contains(f.c.PostForm[name], fmt.Sprint(value))
	}
	return initial
}
