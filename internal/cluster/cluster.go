// Package cluster spreads the queue over several nodes.
//
// PostgreSQL decides everything: who is alive, who schedules, who owns a lane,
// and whether a job is still due. NATS only carries ids and news, any of which
// may be lost, late or repeated. A node asks the database before each job, so
// the worst that NATS can do is delay.
//
// A lane that opens connections runs on one node at a time. That node's own
// counts are then the cluster's, idle connections included.
package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

const (
	lease     = 5 * time.Second
	beatEvery = 500 * time.Millisecond
	// A scheduler without NATS makes way after this long. If no node has NATS they
	// take turns, each long enough for the jobs that run on the scheduler itself.
	standDownAfter = 30 * time.Second
	// A node without NATS leaves the others this many beats to be elected.
	deferenceBeats = 4
)

// Config is what a Node works with.
type Config struct {
	DB  *store.DB
	Log *slog.Logger
	NATS
	// Seat names the place that this process has to itself, so that it can
	// succeed its predecessor there without waiting for that one's lease.
	Seat string
	// Abilities lists the kinds of job that it takes from JetStream, and what their lanes may need.
	Abilities []string
	// Workers has all kinds. Those that have no stream run on the scheduler.
	Workers []queue.Worker
	// HangUp closes the connections that are kept between jobs.
	HangUp func()
}

// Node is this process's part in the cluster.
type Node struct {
	Config
	bus  *bus
	term atomic.Pointer[term] // while it is the scheduler

	repeatAfter, standDownAfter time.Duration
}

// New connects to NATS, or goes on trying. Nothing runs before Run.
func New(config Config) (n *Node, err error) {
	n = &Node{Config: config, repeatAfter: repeatAfter, standDownAfter: standDownAfter}
	if n.bus, err = connect(config.NATS, config.Log, n.hear); err != nil {
		return nil, err
	}
	config.DB.OnJobs(func(jobs []store.Job) { n.tell(news{Jobs: jobs}) })
	return n, nil
}

// tell gives the scheduler news, in the order of the calls. It does not block.
func (n *Node) tell(item news) {
	if n.term.Load() != nil {
		n.hear(item)
	} else {
		n.bus.send(item)
	}
}

func (n *Node) hear(item news) {
	if t := n.term.Load(); t != nil {
		t.hear(item)
	}
}

// LaneLimit returns the most jobs that a lane ever runs at once.
func (n *Node) LaneLimit(kind store.JobKind, lane string) int {
	return n.Workers[slices.IndexFunc(n.Workers, func(w queue.Worker) bool { return w.Kind == kind })].LaneLimit(lane)
}

// SetPaused stops or resumes the starting of a lane's jobs.
func (n *Node) SetPaused(ctx context.Context, lane string, paused bool) error {
	defer n.tell(news{Missed: true})
	return n.DB.Update(ctx, func(tx *store.Tx) error { return tx.SetLanePaused(lane, paused) })
}

// Run takes part until ctx ends, and then waits up to grace for the jobs in
// progress. A node that was given up for dead joins again under a new name.
func (n *Node) Run(ctx context.Context, grace time.Duration) {
	for seat := n.Seat; ctx.Err() == nil; {
		id := strings.ToLower(rand.Text()[:12])
		if err := n.DB.Join(ctx, store.Node{ID: id, Abilities: n.Abilities}, seat, lease); err != nil {
			n.Log.Error("cannot join the cluster, and will try again", "error", err)
			queue.Sleep(ctx, time.Second)
			continue
		}
		n.Log.Info("joined the cluster", "node", id, "abilities", n.Abilities)
		n.live(ctx, id, grace)
		// Containers can look alike. If a living one took this seat, taking it back would go on for ever.
		seat = n.Seat + ":" + id
	}
}

// Close ends the connection to NATS. Call it when the doors have stopped too,
// since the scheduler must hear of the mail that they accept while they drain.
func (n *Node) Close() { n.bus.close() }

// live is one membership. The lease is kept up until the last job has ended.
func (n *Node) live(ctx context.Context, id string, grace time.Duration) {
	work, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	taking, stopTaking := context.WithCancel(work)
	defer stopTaking()
	defer context.AfterFunc(ctx, func() {
		stopTaking()
		time.AfterFunc(grace, func() { cancel(nil) })
	})()
	var crews sync.WaitGroup
	for _, w := range n.Workers {
		if ch, carried := channels[w.Kind]; carried && slices.Contains(n.Abilities, string(w.Kind)) {
			crews.Go(func() { newCrew(n, id, w, ch).run(taking, work) })
		}
	}
	member, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	go func() {
		<-taking.Done()
		crews.Wait()
		end()
	}()
	if n.keepLease(member, id) {
		n.Log.Warn("this node was given up for dead, and joins again", "node", id)
		cancel(queue.ErrDeposed)
		<-member.Done()
	}
	cancel(nil)
	n.HangUp()
	leaving, done := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer done()
	_ = n.DB.Leave(leaving, id) // otherwise the lease runs out
}

// keepLease renews it until ctx ends, schedules while that falls to this node, and reports whether the lease was lost.
func (n *Node) keepLease(ctx context.Context, id string) (lost bool) {
	defer n.resign()
	var upSince, lastUseful time.Time
	for vacantBeats := 0; ctx.Err() == nil; {
		connected := n.bus.conn.IsConnected()
		if connected || n.term.Load() == nil {
			lastUseful = time.Now()
		}
		// After an outage every lease looks run out, so each gets its time to be renewed.
		nodes, err := n.beat(ctx, id, !upSince.IsZero() && time.Since(upSince) > lease, connected || vacantBeats >= deferenceBeats)
		if vacantBeats++; err != nil || slices.ContainsFunc(nodes, func(node store.Node) bool { return node.Epoch != 0 }) {
			vacantBeats = 0
		}
		me := slices.IndexFunc(nodes, func(node store.Node) bool { return node.ID == id })
		switch t := n.term.Load(); {
		case errors.Is(err, store.ErrNotFound), err == nil && me < 0:
			return true
		case err != nil:
			if !upSince.IsZero() && ctx.Err() == nil {
				n.Log.Error("cannot renew the lease, and will keep trying", "error", err)
			}
			upSince = time.Time{}
		default:
			if t == nil && nodes[me].Epoch != 0 {
				n.Log.Info("scheduling", "epoch", nodes[me].Epoch)
				n.beginTerm(nodes[me].Epoch, nodes)
			} else if t != nil && len(nodes) > 1 && !connected && time.Since(lastUseful) > n.standDownAfter {
				n.Log.Warn("cannot reach NATS, and so leaves the scheduling to another node")
				n.resign()
				_ = n.DB.StandDown(ctx, id) // otherwise it begins again, and tries later
			} else if t != nil {
				t.update(nodes, upSince.IsZero())
			}
			upSince = cmp.Or(upSince, time.Now())
		}
		queue.Sleep(ctx, beatEvery)
	}
	return false
}

func (n *Node) beat(ctx context.Context, id string, reap, stand bool) ([]store.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, lease)
	defer cancel()
	err := n.DB.Renew(ctx, id, lease)
	if err == nil && reap {
		err = n.DB.Reap(ctx)
	}
	if err == nil && stand {
		err = n.DB.Elect(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	return n.DB.Nodes(ctx)
}
