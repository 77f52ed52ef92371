package sheet

import (
	"regexp"
	"strings"
	"time"
)

const maxDateCell = 64

var (
	dayAndClock = regexp.MustCompile(`^(.*?)(?:[T, ]+(\d\d?:\d\d.*))?$`)

	// Years have four digits: with two, any of the numbers could be the year.
	dayLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006",
		"2-Jan-2006", "2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006", "Mon, 2 Jan 2006",
	}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	// Other abbreviations are left out, as CST or IST names several zones.
	zoneLayouts = []string{"", "Z07:00", "Z0700", "Z07", "UTC", "GMT"}
)

// parseDate returns the zero time unless cell has exactly one reading, which
// 01/02/2024 has not. A time without a zone is taken as UTC.
func parseDate(cell string) time.Time {
	if len(cell) > maxDateCell || !strings.ContainsAny(cell, "0123456789") {
		return time.Time{}
	}
	if t, err := time.Parse(time.RFC3339, cell); err == nil {
		return t.UTC()
	}
	parts := dayAndClock.FindStringSubmatch(strings.Join(strings.Fields(cell), " "))
	day, clock := parseDay(parts[1]), strings.ToUpper(strings.ReplaceAll(parts[2], " ", ""))
	if day.IsZero() || clock == "" {
		return day
	}
	for _, zone := range zoneLayouts {
		for _, layout := range clockLayouts {
			if t, err := time.Parse(time.DateOnly+" "+layout+zone, day.Format(time.DateOnly)+" "+clock); err == nil {
				return t.UTC()
			}
		}
	}
	return time.Time{}
}

func parseDay(s string) (day time.Time) {
	for _, layout := range dayLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			if !day.IsZero() && !day.Equal(t) {
				return time.Time{}
			}
			day = t
		}
	}
	return day
}
