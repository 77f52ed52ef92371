package postmark

import (
	"cmp"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

const (
	defaultCount = 100
	maxCount     = 500
	maxDepth     = 10_000 // into a list that is searched
)

// query reads a request's filters as the SDKs spell them, and keeps the first mistake.
type query struct {
	values   map[string]string // by name in lower case, without underscores
	metadata store.Label
	err      error
}

func (c call) query() *query {
	q := &query{values: map[string]string{}}
	for pair := range strings.SplitSeq(c.URL.RawQuery, "&") {
		name, value, _ := strings.Cut(pair, "=")
		name, value = unescape(name), unescape(value)
		if prefix := "metadata_"; strings.HasPrefix(strings.ToLower(name), prefix) {
			if q.metadata.Name != "" {
				q.refuse("metadata", "can be searched by one key at a time")
			}
			q.metadata = store.Label{Name: name[len(prefix):], Value: value}
		}
		q.values[strings.ToLower(strings.ReplaceAll(name, "_", ""))] = value
	}
	return q
}

// unescape forgives the Java SDK, which encodes nothing.
func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

func (q *query) refuse(name, format string, args ...any) {
	q.err = cmp.Or(q.err, error(fault.New(fault.Invalid, name, format, args...)))
}

func (q *query) get(name string) string { return q.values[strings.ToLower(name)] }

// address reads a space as the + that the Java SDK meant.
func (q *query) address(name string) string {
	text := strings.ReplaceAll(strings.TrimSpace(q.get(name)), " ", "+")
	if a, err := mail.NewAddress("", text); err == nil {
		return a.Key()
	}
	return text
}

// choice returns one of the given words as it is spelled there, or "".
func (q *query) choice(name string, words ...string) string {
	word := spelled(q.get(name), words...)
	if word == "" && q.get(name) != "" {
		q.refuse(name, "must be one of %s", strings.Join(words, ", "))
	}
	return word
}

func spelled(text string, words ...string) string {
	if i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) }); i >= 0 {
		return words[i]
	}
	return ""
}

func (q *query) flag(name string) *bool {
	if word := q.choice(name, "true", "false", "1", "0"); word != "" {
		return new(word == "true" || word == "1")
	}
	return nil
}

func (q *query) number(name string, fallback, most int) int {
	n, err := strconv.Atoi(cmp.Or(q.get(name), strconv.Itoa(fallback)))
	if err != nil || n < 0 || n > most {
		q.refuse(name, "must be a whole number from 0 to %d", most)
		return 0
	}
	return n
}

func (q *query) window() store.Window {
	return store.Window{Limit: q.number("count", defaultCount, maxCount), Offset: q.number("offset", 0, math.MaxInt32)}
}

func (q *query) searchWindow() store.Window {
	w := q.window()
	if w.Limit+w.Offset > maxDepth {
		q.refuse("offset", "and count together must not pass %d; narrow the search by date", maxDepth)
	}
	return w
}

// cut returns a window of a list that is all in memory.
func cut[T any](list []T, w store.Window) []T {
	return list[min(w.Offset, len(list)):min(w.Offset+w.Limit, len(list))]
}

// stream returns the id of an outgoing stream of the server, or fallback if none is named.
func (q *query) stream(server store.Server, fallback string) string {
	id, err := account.StreamFilter(server, cmp.Or(q.get("messagestream"), fallback))
	q.err = cmp.Or(q.err, err)
	return id
}

// period includes both its ends, each as far as it is written: a whole day, or a whole second.
func (q *query) period() store.Period {
	since, _ := q.date("fromdate")
	_, until := q.date("todate")
	return store.Period{Since: since, Until: until}
}

func (q *query) date(name string) (start, end time.Time) {
	text := strings.TrimSpace(q.get(name))
	if text == "" {
		return start, end
	} else if day, err := time.ParseInLocation("2006-1-2", text, eastern); err == nil {
		return day, day.AddDate(0, 0, 1)
	}
	if !strings.Contains(text, "T") {
		text = strings.Replace(text, " ", "T", 1)
	}
	for _, layout := range []string{"2006-1-2T15:04:05", "2006-1-2T15:04:05Z07:00", "2006-1-2T15:04"} {
		if t, err := time.ParseInLocation(layout, strings.ReplaceAll(text, " ", "+"), eastern); err == nil && strings.Contains(text, ".") {
			return t, t.Add(time.Microsecond)
		} else if err == nil {
			return t, t.Add(time.Second)
		}
	}
	q.refuse(name, "must be a date like 2030-08-05, or a time like 2030-08-05T09:00:00")
	return start, end
}
