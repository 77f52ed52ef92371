package intake

import (
	"testing"
	"time"

	"github.com/postwain/postwain/internal/fault"
)

func FuzzParseSchedule(f *testing.F) {
	for _, seed := range []string{"2030-08-05T09:00:00.5+02:00", "2030-08-05 09:00 UTC", "in 1 hour and 30 min", "Friday at 3:30pm ET", "tomorrow at 9am"} {
		f.Add(seed)
	}
	now := time.Date(2030, 3, 9, 12, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, text string) {
		at, err := ParseSchedule(text, now)
		if fault.Is(err, fault.Invalid) {
			return
		}
		again, _ := ParseSchedule(at.Format(time.RFC3339Nano), now)
		if err != nil || !again.Equal(at) || at.Before(now.Add(-pastGrace)) || at.After(now.Add(horizon)) {
			t.Errorf("got %v, %v, which reads back as %v", at, err, again)
		}
	})
}
