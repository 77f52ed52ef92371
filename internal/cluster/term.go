package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

const (
	// An order that has not come back by then is given again, whatever became of it.
	repeatAfter = 2 * time.Minute
	pause       = 100 * time.Millisecond // so that an order which cannot be carried out does not spin
	knownLanes  = 16_384
)

// term is a node's time as the scheduler. It is the queue of a single process,
// in which running a job means giving an order and waiting to hear of its end.
type term struct {
	node      *Node
	epoch     int64
	near, far *queue.Queue // the jobs that run here, and those that JetStream carries
	stop      func()
	owners    *lru.Cache[string, string] // a hint: the workers check

	mu      sync.Mutex
	nodes   []store.Node
	waiting map[ids.ID]*wait
}

type wait struct {
	lane, owner string
	holder      string // the node that has started the job
	end         chan stage
}

// lost is how a wait ends when its holder dies.
const lost stage = "lost"

func (w *wait) finish(how stage) {
	select {
	case w.end <- how:
	default:
	}
}

func (n *Node) beginTerm(epoch int64, nodes []store.Node) {
	t := &term{node: n, epoch: epoch, nodes: nodes, waiting: map[ids.ID]*wait{}}
	t.owners, _ = lru.New[string, string](knownLanes) // fails only for a size below 1
	var near, far []queue.Worker
	for _, w := range n.Workers {
		if ch, carried := channels[w.Kind]; carried {
			// A worker applies the limits again, with the gate, since orders of an earlier scheduler may still be running.
			far = append(far, queue.Worker{
				Kind: w.Kind, Limit: w.Limit, Reserve: w.Reserve, LaneLimit: w.LaneLimit,
				Run: func(ctx context.Context, job store.Job) error { return t.dispatch(ctx, w, ch, job) },
			})
		} else {
			near = append(near, w)
		}
	}
	t.near, t.far = queue.Unwired(n.DB, n.Log, near...), queue.Unwired(n.DB, n.Log, far...)
	ctx, cancel := context.WithCancel(context.Background())
	var queues sync.WaitGroup
	t.stop = func() {
		cancel()
		queues.Wait()
	}
	n.term.Store(t) // ahead of the first sweep, so that no commit falls between the two
	queues.Go(func() { t.near.Run(ctx, 0) })
	queues.Go(func() { t.far.Run(ctx, 0) })
}

func (n *Node) resign() {
	if t := n.term.Swap(nil); t != nil {
		t.stop()
		n.tell(news{Missed: true}) // a successor may have begun while this node still told only itself
	}
}

func (t *term) hear(item news) {
	t.near.Hear(item.Jobs)
	if t.far.Hear(item.Jobs); item.Missed {
		t.startOver()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if w := t.waiting[item.Job]; w != nil {
		if w.holder, w.owner = item.Node, cmp.Or(item.Owner, w.owner); item.Stage != started {
			w.finish(item.Stage)
		} else if item.Owner != "" {
			t.owners.Add(w.lane, item.Owner)
		}
	}
}

// startOver reads the database afresh, and gives every open order again. A node that is running one passes over the repeat.
func (t *term) startOver() {
	t.near.Reread()
	t.far.Reread()
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.waiting {
		w.finish(declined)
	}
}

// update takes in who is alive. afterOutage says that the database was out of reach before.
func (t *term) update(nodes []store.Node, afterOutage bool) {
	t.mu.Lock()
	isAlive := func(id string) bool { return slices.ContainsFunc(nodes, func(n store.Node) bool { return n.ID == id }) }
	anyDied := slices.ContainsFunc(t.nodes, func(n store.Node) bool { return !isAlive(n.ID) })
	for _, w := range t.waiting {
		if anyDied && w.holder != "" && !isAlive(w.holder) {
			w.finish(lost)
		}
	}
	t.nodes = nodes
	t.mu.Unlock()
	if anyDied || afterOutage { // either can leave a commit untold
		t.startOver()
	} else if !t.node.bus.conn.IsConnected() {
		t.near.Reread()
	}
}

// subject names the lane's owner if that is known, else any worker that could be. It is empty if there is none.
func (t *term) subject(w queue.Worker, ch channel, lane string) string {
	need := needOf(w, lane)
	owner, _ := t.owners.Get(lane)
	t.mu.Lock()
	defer t.mu.Unlock()
	var able []string
	for _, n := range t.nodes {
		if slices.Contains(n.Abilities, string(w.Kind)) && (need == "" || need == queue.Anywhere || slices.Contains(n.Abilities, need)) {
			able = append(able, n.ID)
		}
	}
	switch {
	case len(able) == 0:
		return ""
	case slices.Contains(able, owner):
		return ch.subject + "." + owner
	case need == "" || need == queue.Anywhere:
		return ch.subject
	}
	return ch.subject + "." + able[rand.N(len(able))]
}

func needOf(w queue.Worker, lane string) string {
	if w.Needs == nil {
		return ""
	}
	return w.Needs(lane)
}

// dispatch is Run for a job that JetStream carries.
func (t *term) dispatch(ctx context.Context, worker queue.Worker, ch channel, job store.Job) error {
	if t.try(ctx, worker, ch, job) {
		return nil
	}
	// Back in the queue, it would be passed by the next job of its Sequence.
	for !job.Sequence.IsZero() && t.isStillDue(ctx, job) {
		if t.try(ctx, worker, ch, job) {
			break
		}
	}
	t.far.Hear([]store.Job{job}) // which has the queue ask the database whether it is still due
	return nil
}

// isStillDue says yes if the database cannot be asked, since a worker asks again.
func (t *term) isStillDue(ctx context.Context, job store.Job) bool {
	now, err := t.node.DB.Read(ctx).Clearance(job.ID)
	if err != nil {
		return ctx.Err() == nil && !errors.Is(err, store.ErrNotFound)
	}
	return !now.Paused && isDueIn(job.Lane, now.Job)
}

func isDueIn(lane string, job store.Job) bool {
	return job.Lane == lane && !job.DueAt.IsZero() && !job.DueAt.After(store.Now())
}

// try gives one order, and reports whether that was carried out.
func (t *term) try(ctx context.Context, worker queue.Worker, ch channel, job store.Job) bool {
	w := &wait{lane: job.Lane, end: make(chan stage, 1)}
	t.mu.Lock()
	t.waiting[job.ID] = w
	t.mu.Unlock()
	how := t.order(ctx, worker, ch, job, w)
	t.mu.Lock()
	delete(t.waiting, job.ID)
	owner := w.owner
	t.mu.Unlock()

	switch how {
	case done:
		return true
	case lost, exhausted:
		t.blame(ctx, ch, job, how)
	}
	if known, _ := t.owners.Get(job.Lane); owner != "" && owner != known {
		t.owners.Add(job.Lane, owner)
	} else {
		queue.Sleep(ctx, pause)
	}
	return false
}

func (t *term) order(ctx context.Context, worker queue.Worker, ch channel, job store.Job, w *wait) stage {
	text, _ := json.Marshal(order{job.ID, job.Lane, t.epoch}) // nothing in it can fail
	patience := beatEvery
	if subject := t.subject(worker, ch, job.Lane); subject != "" && t.node.bus.conn.IsConnected() {
		publishing, cancel := context.WithTimeout(ctx, natsTimeout)
		if _, err := t.node.bus.js.Publish(publishing, subject, text); err == nil {
			patience = t.node.repeatAfter
		}
		cancel()
	}
	select {
	case how := <-w.end:
		return how
	case <-time.After(patience):
		t.owners.Remove(job.Lane) // a node that has lost only NATS keeps its lease, and cannot say that it has freed the lane
	case <-ctx.Done():
	}
	return declined
}

// blame counts a delivery that ended with its node. A job that is past its deliveries becomes a dead letter.
func (t *term) blame(ctx context.Context, ch channel, job store.Job, how stage) {
	err := t.node.DB.Update(ctx, func(tx *store.Tx) error {
		current, err := tx.Job(job.ID)
		if err != nil || current.Attempts != job.Attempts {
			return err
		}
		if current.Faults++; current.Faults >= ch.deliveries || how == exhausted {
			current.DueAt, current.LastError = time.Time{}, fmt.Sprintf("It was given to workers %d times, and none finished it.", ch.deliveries)
		}
		return tx.MoveJob(current)
	})
	if err != nil && !errors.Is(err, store.ErrNotFound) && ctx.Err() == nil {
		t.node.Log.Error("cannot count a lost delivery", "job", job.ID, "error", err)
	}
}
