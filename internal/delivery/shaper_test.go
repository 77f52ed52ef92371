package delivery

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/store"
)

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func testShaper() *shaper {
	return newShaper(func(string) routing.Limits { return routing.Limits{Connections: 5, Rate: 100} }, time.Minute)
}

func TestRateIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, started := testShaper(), 0
		for end := time.Now().Add(time.Minute); time.Now().Before(end); {
			if wait := s.admit("a", 0); wait == 0 {
				started++
			} else {
				time.Sleep(wait)
			}
		}
		if started < 5990 || started > 6010 {
			t.Errorf("%d starts in a minute at 100 a second", started)
		}
	})
}

func TestThrottledLaneRestsAndRecoversByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := testShaper()
		s.noteFailure("a", "451 greylisted", time.Now(), false)
		same(t, "the wait after a plain failure", s.admit("a", 4), 0)

		for _, minutes := range []time.Duration{1, 2, 4, 8, 10, 10} {
			started := time.Now()
			for range 5 { // all the attempts that were under way
				s.noteFailure("a", "421 slow down", started, true)
			}
			same(t, "the rest", s.admit("a", 0), minutes*time.Minute)
			same(t, "another lane's wait", s.admit("b", 0), 0)
			time.Sleep(minutes * time.Minute)
		}
		same(t, "the limits", s.pace("a").Limits, routing.Limits{Connections: 1, Rate: 20})
		same(t, "a second connection is let in", s.admit("a", 1) == 0, false)
		same(t, "the first one's wait", s.admit("a", 0), 0)

		for range deliveriesPerStep {
			s.noteDelivery("a")
		}
		same(t, "connections after some deliveries", s.pace("a").Connections, 2)
		time.Sleep(3 * time.Minute)
		same(t, "the pace after a quiet while", s.pace("a"), Pace{Limits: routing.Limits{Connections: 5, Rate: 100}, LastError: "421 slow down"})
		s.noteFailure("a", "421 slow down", time.Now(), true)
		same(t, "the next rest", s.admit("a", 0), time.Minute)
	})
}

func TestWarmUpAdvancesOnlyOnDaysWithMail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := sources{uses: map[string]store.SourceUse{}}
		pool := &routing.Pool{Sources: []routing.Source{{Address: netip.MustParseAddr("127.0.0.2"), WarmUp: []int{2, 5}}}}
		for _, want := range []int{2, 5, 100} {
			sent := 0
			for ; sent < 100 && s.hasRoom(pool); sent++ {
				_, err := s.spend(pool.Sources[0])
				same(t, "error", err, nil)
			}
			same(t, "messages in a day", sent, want)
			time.Sleep(72 * time.Hour)
		}
	})
}
