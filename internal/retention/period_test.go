package retention

import (
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// received adds a message that has no recipients, so that only its id tells its age.
func (n *node) received(at time.Time) ids.ID {
	id := idAt(at)
	n.do(func(tx *store.Tx) error { return n.add(tx, store.Message{ID: id, Status: store.Received}) })
	return id
}

func TestAPeriodThatReachesBackBefore1970RemovesNothing(t *testing.T) {
	eachDB(t, func(t *testing.T, n *node, _ func() *node) {
		n.Period = Period(maxDays * day)
		own := n.onNewServer(new(int64(maxDays)))
		letters := []ids.ID{n.received(daysAgo(1)), own.received(daysAgo(1))}
		same(t, "messages removed", n.sweep(), 0)
		for _, id := range letters {
			same(t, "yesterday's letter is kept", found(n.AnyMessage(id)), true)
		}
	})
}

func TestAPeriodThatIsLengthenedDuringASweepHoldsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, must(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "postwain.db")))).onNewServer(new(int64(1)))
		letter, aside := n.received(daysAgo(3)), n.event(daysAgo(3), ids.ID{})
		commit, removed := make(chan struct{}), make(chan int)
		go func() {
			same(t, "lengthening", n.DB.Update(t.Context(), func(tx *store.Tx) error {
				<-commit
				server := must(tx.Server(n.server))
				server.Settings.RetentionDays = new(int64(10))
				return tx.SaveServer(server)
			}), nil)
		}()
		synctest.Wait()
		go func() { removed <- n.sweep() }()
		synctest.Wait() // the sweep has read the old period, and waits for its turn to write
		close(commit)
		same(t, "messages removed", <-removed, 0)
		same(t, "the letter and the event are kept", []bool{found(n.AnyMessage(letter)), found(n.Event(aside))}, "[true true]")
	})
}
