package retention

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

const (
	day     = 24 * time.Hour
	maxDays = 36500
)

// Period is how long history is kept.
type Period time.Duration

// Forever keeps everything.
const Forever Period = 0

// UnmarshalText reads 45d, 36h or off. It takes no zero, which could mean none as well as all.
func (p *Period) UnmarshalText(text []byte) error {
	if string(text) == "off" {
		*p = Forever
		return nil
	}
	d, err := time.ParseDuration(string(text))
	if number, inDays := strings.CutSuffix(string(text), "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		d = time.Duration(days) * day
	}
	if err != nil || d < time.Second || d > maxDays*day {
		return errors.New("write a time like 45d or 36h, or off to keep everything")
	}
	*p = Period(d)
	return nil
}

// SetDays gives a server its own period: 0 is Forever, and nil the installation's.
func SetDays(s *store.Server, days *int64) error {
	if days != nil && (*days < 0 || *days > maxDays) {
		return fault.New(fault.Invalid, "retention_days", "must be from 1 to %d, or 0 to keep everything, or null for the installation's setting", maxDays)
	}
	s.Settings.RetentionDays = days
	return nil
}

// of returns a server's period, where p is the installation's. Nobody can read
// a deleted server's mail or change its setting, so that can only shorten p.
func (p Period) of(k store.Keeper) Period {
	if k.Settings.RetentionDays == nil {
		return p
	}
	own := Period(time.Duration(*k.Settings.RetentionDays) * day)
	if k.Deleted && p != Forever && (own == Forever || own > p) {
		return p
	}
	return own
}

func (p Period) before(now time.Time) time.Time { return now.Add(-time.Duration(p)) }
