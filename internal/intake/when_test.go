package intake

import (
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/fault"
)

const wednesdayMorning = "2030-08-07T10:20:30Z"

func scheduleAt(t *testing.T, now, text string) (string, error) {
	t.Helper()
	clock, err := time.Parse(time.RFC3339, now)
	if err != nil {
		t.Fatal(err)
	}
	at, err := ParseSchedule(text, clock)
	return at.Format(time.RFC3339Nano), err
}

func TestScheduleForms(t *testing.T) {
	for text, want := range map[string]string{
		"2030-08-09T09:00:00Z":           "2030-08-09T09:00:00Z",
		"2030-08-09T09:00:00.123456789Z": "2030-08-09T09:00:00.123456Z",
		"2030-08-09t09:00:00z":           "2030-08-09T09:00:00Z",
		"2030-08-09T09:00:00+05:30":      "2030-08-09T03:30:00Z",
		"2030-08-09T09:00:00-0400":       "2030-08-09T13:00:00Z",
		"2030-08-09 09:00:00.5+02":       "2030-08-09T07:00:00.5Z",
		" 2030-08-09  09:00\n":           "2030-08-09T09:00:00Z",
		"20300809T090000Z":               "2030-08-09T09:00:00Z",
		"2030-08-09":                     "2030-08-09T00:00:00Z",
		"2030-08-07T10:19:30Z":           "2030-08-07T10:19:30Z",

		"in 1 min":                    "2030-08-07T10:21:30Z",
		"In An Hour":                  "2030-08-07T11:20:30Z",
		"in 1.5 hours":                "2030-08-07T11:50:30Z",
		"in 1 hour and 30 minutes":    "2030-08-07T11:50:30Z",
		"in 1w, 1d, 2 hrs and 5 secs": "2030-08-15T12:20:35Z",
		"2 days from now":             "2030-08-09T10:20:30Z",
		"in 366 days":                 "2031-08-08T10:20:30Z",

		"tomorrow":               "2030-08-08T10:20:00Z",
		"Tomorrow at 9am":        "2030-08-08T09:00:00Z",
		"tomorrow, 12 AM":        "2030-08-08T00:00:00Z",
		"today at 12:30pm":       "2030-08-07T12:30:00Z",
		"noon":                   "2030-08-07T12:00:00Z",
		"at 10:20":               "2030-08-08T10:20:00Z",
		"wednesday at 11am":      "2030-08-07T11:00:00Z",
		"on Wednesday at 9am":    "2030-08-14T09:00:00Z",
		"next wednesday at 11am": "2030-08-14T11:00:00Z",

		"Friday at 3pm ET":                   "2030-08-09T19:00:00Z",
		"friday at 3pm est":                  "2030-08-09T19:00:00Z",
		"tomorrow PT":                        "2030-08-08T10:20:00Z",
		"at 15:30 Europe/Oslo":               "2030-08-07T13:30:00Z",
		"at 15:30 America/Port-au-Prince":    "2030-08-07T19:30:00Z",
		"tomorrow at 9am Pacific/Kiritimati": "2030-08-08T19:00:00Z", // it is Thursday there already
	} {
		if got, err := scheduleAt(t, wednesdayMorning, text); err != nil || got != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestScheduleAcrossSummerTime(t *testing.T) {
	for _, c := range []struct{ why, now, text, want string }{
		{"the clock is kept", "2030-03-09T14:00:00Z", "tomorrow at 9am ET", "2030-03-10T13:00:00Z"},
		{"the clock is kept", "2030-11-02T13:00:00Z", "tomorrow at 9am EDT", "2030-11-03T14:00:00Z"},
		{"a skipped time is not early", "2030-03-09T14:00:00Z", "tomorrow at 2:30am ET", "2030-03-10T07:30:00Z"},
		{"a skipped time is not early", "2030-03-30T14:00:00Z", "tomorrow at 2:30am CET", "2030-03-31T01:30:00Z"},
		{"a skipped midnight keeps its day", "2025-09-05T14:00:00Z", "Sunday at 00:30 America/Santiago", "2025-09-07T04:30:00Z"},
		{"a repeated time is the first", "2030-11-02T14:00:00Z", "tomorrow at 1:30am ET", "2030-11-03T05:30:00Z"},
		{"a repeated time is the first", "2030-10-26T14:00:00Z", "tomorrow at 2:30am CET", "2030-10-27T00:30:00Z"},
	} {
		if got, err := scheduleAt(t, c.now, c.text); err != nil || got != c.want {
			t.Errorf("%s: %q gave %s, %v; want %s", c.why, c.text, got, err, c.want)
		}
	}
}

func TestScheduleRefusals(t *testing.T) {
	for problem, texts := range map[string][]string{
		"is in the past":   {"2030-08-07T10:19:29Z", "2030-08-07", "0001-01-01", "today at 9am"},
		"more than a year": {"2031-08-08T10:20:31Z", "in 367 days", "in 999999999 weeks"},
		"is not a time": {
			"", "soon", "1912345678", "08/09/2030", "2030-02-30", "2030-08-09T25:00", "2030-08-09T09:00:00 PST",
			"in", "in 5", "in -1 hour", "in 5 ms", "in 1 month", "in 1 month and 1 day", "in 1 hour ET", "1 hour ago",
			"at 9", "tomorrow at 9", "at 13pm", "at 0am", "at 24:00", "at 9:60", "tomorrow morning",
			"ET", "at 9am IST", "at 9am Local", "at 9am Mars/Olympus",
		},
	} {
		for _, text := range texts {
			got, err := scheduleAt(t, wednesdayMorning, text)
			if f, ok := fault.As(err); !ok || f.Kind != fault.Invalid || f.Field != "scheduled_at" || !strings.Contains(f.Problem, problem) {
				t.Errorf("%q: got %s, %v; want %q", text, got, err, problem)
			}
		}
	}
}
