package dashboard

import (
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// deferred is how we show a status of queued once an attempt has failed.
const deferred store.Status = "deferred"

var searchStatuses = slices.Concat([]store.Status{deferred}, store.Statuses, []store.Status{store.Received, store.Blocked})

func shownStatus(status store.Status, attempted bool) store.Status {
	if status == store.Queued && attempted {
		return deferred
	}
	return status
}

// letter is a message as a list shows it.
type letter struct{ store.Message }

func (l letter) State() store.Status { return shownStatus(l.Status, l.Attempted) }

// Party returns the other side: who it went to first, or who sent it to us.
func (l letter) Party() string {
	if all := slices.Concat(l.To, l.Cc, l.Bcc); l.Arrival == nil && len(all) > 0 {
		return all[0].Email
	}
	return l.From.Email
}

// Others returns the number of recipients that Party leaves out.
func (l letter) Others() int {
	if l.Arrival != nil {
		return 0
	}
	return max(len(l.To)+len(l.Cc)+len(l.Bcc)-1, 0)
}

type activityPage struct {
	list[letter]
	Statuses  []store.Status
	Searching bool
}

func (d *Dashboard) showActivity(c *call) error {
	if id, isID := ids.Email.Parse(c.query("q")); isID {
		if _, err := d.History.GetEither(c.Context(), c.caller, id); err == nil {
			return c.redirect(c.path("/activity/" + ids.Email.Format(id)))
		}
	}
	search, err := readSearch(c)
	if c.refuse(err) {
		return c.render("activity", activityPage{Statuses: searchStatuses, Searching: true})
	}
	messages, more, err := d.History.Activity(c.Context(), c.caller, search, uuid(c.query("after")), pageSize)
	if err != nil {
		return err
	}
	letters := make([]letter, len(messages))
	for i, m := range messages {
		letters[i] = letter{m}
	}
	return c.render("activity", activityPage{listOf(letters, more, func(l letter) ids.ID { return l.ID }), searchStatuses, search != store.Search{}})
}

func readSearch(c *call) (s store.Search, err error) {
	s.Text, s.Tag, s.Status = c.query("q"), c.query("tag"), store.Status(c.query("status"))
	if list, err := mail.ParseAddresses(s.Text); err == nil && len(list) == 1 && strings.Contains(list[0].Domain(), ".") {
		s.Text, s.Address = "", list[0].Key()
	}
	if s.Status == deferred {
		s.Status, s.Deferred = "", true
	}
	if s.Since, err = readDay(c, "since", 0); err == nil {
		s.Until, err = readDay(c, "until", 1)
	}
	return s, err
}

// readDay returns the start of the day that a parameter names, or of a later one.
// The script adds the browser's minutes east of UTC, so that days match the times that it shows.
func readDay(c *call, name string, later int) (time.Time, error) {
	if c.query(name) == "" {
		return time.Time{}, nil
	}
	day, err := time.ParseInLocation(time.DateOnly, c.query(name), time.FixedZone("", int(number(c.query("zone"))%1440)*60))
	if err != nil || day.Unix() <= 0 {
		return day, fault.New(fault.Invalid, name, "must be a date like 2030-08-05")
	}
	return day.AddDate(0, 0, later), nil
}
