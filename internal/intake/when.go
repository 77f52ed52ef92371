package intake

import (
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // the host may have no zone files

	"github.com/postwain/postwain/internal/fault"
)

const (
	day     = 24 * time.Hour
	horizon = 366 * day
	// A time this far back is a slow clock or a slow request, and means now.
	pastGrace = time.Minute
)

// ParseSchedule reads the time at which to send: ISO 8601, or a phrase such
// as "in 1 hour" or "Friday at 3pm ET". With no zone, it is UTC.
func ParseSchedule(text string, now time.Time) (time.Time, error) {
	clean := strings.Join(strings.Fields(text), " ")
	at, ok := ParseTime(clean)
	if !ok {
		at, ok = parseDelay(strings.ToLower(clean), now)
	}
	if !ok {
		at, ok = parseDayAndClock(clean, now)
	}
	refuse := func(problem string) (time.Time, error) {
		return time.Time{}, fault.New(fault.Invalid, "scheduled_at", "is %s, which %s", fault.Quote(text), problem)
	}
	switch {
	case !ok:
		return refuse(`is not a time; write it like 2030-08-05T09:00:00Z, "in 1 hour" or "tomorrow at 9am ET"`)
	case at.Before(now.Add(-pastGrace)):
		return refuse("is in the past; leave it out to send now")
	case at.After(now.Add(horizon)):
		return refuse("is more than a year ahead; choose an earlier time")
	}
	return at.UTC().Truncate(time.Microsecond), nil
}

// ParseTime reads the usual forms of ISO 8601. With no zone, it is UTC.
func ParseTime(text string) (time.Time, bool) {
	text = strings.ToUpper(text)
	if len(text) > len(time.DateOnly) && text[len(time.DateOnly)] == ' ' {
		text = strings.Replace(text, " ", "T", 1)
	}
	for _, clock := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "20060102T150405"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", "", " Z07:00", " Z0700", " UTC"} {
			if t, err := time.Parse(clock+zone, text); err == nil {
				return t, true
			}
		}
	}
	t, err := time.Parse(time.DateOnly, text)
	return t, err == nil
}

var (
	delayTerm = regexp.MustCompile(`^(\d{1,9}(?:\.\d+)? ?|an? )([a-z]+),?(?: and)?(?: |$)`)
	units     = map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "second": time.Second, "m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "d": day, "day": day, "w": 7 * day, "week": 7 * day,
	}
)

// parseDelay reads "in 1 hour and 30 minutes", or "2 days from now".
func parseDelay(text string, now time.Time) (time.Time, bool) {
	rest, ok := strings.CutPrefix(text, "in ")
	if !ok {
		rest, ok = strings.CutSuffix(text, " from now")
	}
	var total float64
	for ok && rest != "" {
		term := delayTerm.FindStringSubmatch(rest)
		if term == nil {
			return now, false
		}
		count, err := strconv.ParseFloat(strings.TrimSpace(term[1]), 64)
		if err != nil {
			count = 1 // "a" or "an"
		}
		name := term[2]
		if len(name) > 2 { // "ms" is not the plural of "m"
			name = strings.TrimSuffix(name, "s")
		}
		total, ok, rest = total+count*float64(units[name]), units[name] != 0, rest[len(term[0]):]
	}
	return now.Add(time.Duration(min(total, float64(2*horizon)))), ok
}

var dayAndClock = regexp.MustCompile(
	`(?i)^(today|tomorrow|(?:next |this |on )?(?:mon|tues|wednes|thurs|fri|satur|sun)day)?,? ?` +
		`(?:(?:at )?(noon|(\d{1,2})(?::(\d\d))? ?([ap]m)?))?(?: ([a-z][a-z/_+-]+))?$`)

// People write EST all year, so each of these follows its region's summer time.
var zones = map[string]string{
	"": "UTC", "UTC": "UTC", "GMT": "UTC",
	"ET": "America/New_York", "EST": "America/New_York", "EDT": "America/New_York",
	"CT": "America/Chicago", "CST": "America/Chicago", "CDT": "America/Chicago",
	"MT": "America/Denver", "MST": "America/Denver", "MDT": "America/Denver",
	"PT": "America/Los_Angeles", "PST": "America/Los_Angeles", "PDT": "America/Los_Angeles",
	"BST": "Europe/London", "CET": "Europe/Paris", "CEST": "Europe/Paris", "JST": "Asia/Tokyo",
}

// parseDayAndClock reads "tomorrow", "Friday at 3pm ET" or "at 15:30 Europe/Oslo".
// A weekday, or a clock time alone, means the next one to come.
func parseDayAndClock(text string, now time.Time) (time.Time, bool) {
	match := dayAndClock.FindStringSubmatch(text)
	if match == nil || match[1]+match[2] == "" {
		return now, false
	}
	named, clock, zoneName := strings.ToLower(match[1]), strings.ToLower(match[2]), match[6]
	if !strings.Contains(zoneName, "/") {
		zoneName = zones[strings.ToUpper(zoneName)]
	}
	zone, err := time.LoadLocation(zoneName)
	if err != nil || zoneName == "" {
		return now, false
	}
	local := now.In(zone)
	hour, minute, ok := local.Hour(), local.Minute(), true
	if clock == "noon" {
		hour, minute = 12, 0
	} else if clock != "" {
		hour, minute, ok = parseClock(match[3], match[4], strings.ToLower(match[5]))
	}
	for days := range 8 {
		wall := time.Date(local.Year(), local.Month(), local.Day()+days, hour, minute, 0, 0, time.UTC)
		at := whenClocksShow(wall, zone)
		isWeekday := strings.HasSuffix(named, strings.ToLower(wall.Weekday().String())) && (days > 0 || !strings.HasPrefix(named, "next"))
		if named == "today" || (named == "tomorrow" && days == 1) || ((named == "" || isWeekday) && at.After(now)) {
			return at, ok
		}
	}
	return now, false
}

// whenClocksShow returns the moment at which clocks in zone read as wall does
// in UTC. A time that is repeated means the first, and one that is skipped
// takes the offset from before the gap (RFC 5545 §3.3.5). time.Date may choose either.
func whenClocksShow(wall time.Time, zone *time.Location) time.Time {
	offset := func(t time.Time) time.Duration {
		_, seconds := t.In(zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	before, after := offset(wall.Add(-day)), offset(wall.Add(day))
	if offset(wall.Add(-before)) != before && offset(wall.Add(-after)) == after {
		return wall.Add(-after)
	}
	return wall.Add(-before)
}

func parseClock(hours, minutes, half string) (hour, minute int, ok bool) {
	hour, _ = strconv.Atoi(hours) // the pattern let in only digits, or nothing
	minute, _ = strconv.Atoi(minutes)
	if half == "" {
		return hour, minute, hour < 24 && minute < 60 && minutes != "" // "at 9" could be either
	}
	ok = hour >= 1 && hour <= 12 && minute < 60
	if hour %= 12; half == "pm" {
		hour += 12
	}
	return hour, minute, ok
}
