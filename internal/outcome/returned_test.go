package outcome_test

import (
	"fmt"
	"testing"

	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

var (
	hardBounce = outcome.Word{Kind: bounce.Bounce, Verdict: bounce.Verdict{Reason: bounce.UnknownUser, BadAddress: true}}
	warning    = outcome.Word{Kind: bounce.Bounce, Delayed: true}
	complaint  = outcome.Word{Kind: bounce.Complaint}
)

func (w *world) hear(words ...outcome.Word) {
	for _, word := range words {
		w.do(func(tx *store.Tx) error { return outcome.Returned(tx, must(tx.AnyMessage(w.id)), 0, word) })
	}
}

func TestLateAndRepeatedReportsNeverMoveAStatusBack(t *testing.T) {
	w := newWorld(t)
	w.record(w.send("ana@a.test")[0], delivered)
	w.hear(warning, outcome.Word{Kind: bounce.AutoReply})
	w.expect("delivered [delivered] [sent delivered deferred auto_replied] []")
	w.hear(hardBounce, hardBounce, warning)
	w.expect("bounced [bounced] [sent delivered deferred auto_replied bounced] []")
	w.hear(complaint, complaint, hardBounce)
	w.expect("complained [complained] [sent delivered deferred auto_replied bounced complained] []")
}

func TestBounceThatOvertakesOurOwnCommitStands(t *testing.T) {
	w := newWorld(t)
	job := w.send("ana@a.test")[0]
	w.hear(hardBounce)
	w.record(job, delivered)
	w.expect("bounced [bounced] [sent bounced] []")
}

func TestCancelThatCameTooLateDoesNotHideTheDelivery(t *testing.T) {
	w := newWorld(t)
	jobs := w.send("ana@a.test", "bo@a.test")
	for _, job := range jobs {
		w.do(func(tx *store.Tx) error { return outcome.Abandon(tx, job, "Canceled.") })
	}
	w.record(jobs[0], deferred)
	w.record(jobs[1], delivered)
	w.expect("delivered [canceled delivered] [canceled canceled sent delivered] []")
}

func TestStandingFollowsTheComplaintRate(t *testing.T) {
	for _, c := range []struct {
		daysAgo, delivered, complaints int
		want                           store.Standing
	}{
		{0, 500, 5, store.Good}, // too few to tell
		{0, 2000, 1, store.Good},
		{6, 1998, 2, store.Warned},
		{0, 1996, 4, store.Paused},
		{7, 1996, 4, store.Good}, // those deliveries are past the window
	} {
		w := newWorld(t)
		w.do(func(tx *store.Tx) error {
			_, err := tx.AddTally(w.server, store.DayOf(store.Now())-store.Day(c.daysAgo), store.Tally{Delivered: int64(c.delivered)})
			return err
		})
		for i := range c.complaints {
			w.record(w.send(fmt.Sprintf("user-%d@a.test", i))[0], delivered)
			w.hear(complaint)
		}
		same(t, must(w.Standing(w.server)), c.want)
		same(t, must(outcome.IsPaused(w.Reader, store.Message{ServerID: w.server, Details: store.Details{Broadcast: true}})), c.want == store.Paused)
		same(t, must(outcome.IsPaused(w.Reader, store.Message{ServerID: w.server})), false)
	}
}
