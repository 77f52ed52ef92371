package cluster

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

const testLane = "webhook:wh_1"

// rig is PostgreSQL and NATS, for nodes whose one worker only notes each job.
type rig struct {
	*testing.T
	database, broker string

	mu  sync.Mutex
	ran []ids.ID
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, database: testbed.Postgres(t)}
	broker, err := natsserver.NewServer(&natsserver.Options{Host: "127.0.0.1", Port: -1, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true})
	r.check(err)
	broker.Start()
	t.Cleanup(broker.WaitForShutdown)
	t.Cleanup(broker.Shutdown)
	testbed.Eventually(t, "NATS", func() bool { return broker.ReadyForConnections(time.Second) })
	r.broker = broker.ClientURL()
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// node returns one that does not run yet.
func (r *rig) node(seat string, abilities ...string) *Node {
	db, err := store.JoinPostgres(r.Context(), r.database)
	r.check(err)
	r.Cleanup(func() { _ = db.Close() })
	worker := queue.Worker{Kind: store.WebhookJob, Limit: 10, LaneLimit: func(string) int { return 4 }, Run: func(ctx context.Context, job store.Job) error {
		r.mu.Lock()
		r.ran = append(r.ran, job.ID)
		r.mu.Unlock()
		return db.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	}}
	n, err := New(Config{
		DB: db, Log: slog.New(slog.DiscardHandler), NATS: NATS{URL: r.broker, Replicas: 1},
		Seat: seat, Abilities: abilities, Workers: []queue.Worker{worker}, HangUp: func() {},
	})
	r.check(err)
	r.Cleanup(n.Close)
	return n
}

func (r *rig) worker(seat string) *Node { return r.node(seat, string(store.WebhookJob)) }

// start runs a node until the test ends.
func (r *rig) start(n *Node) *Node {
	var running sync.WaitGroup
	running.Go(func() { n.Run(r.Context(), time.Second) })
	r.Cleanup(running.Wait)
	return n
}

func (r *rig) startScheduler(n *Node) *Node {
	r.start(n)
	testbed.Eventually(r, "a scheduler", func() bool { return n.term.Load() != nil })
	return n
}

// add commits jobs of one Sequence through a node.
func (r *rig) add(n *Node, count int) (jobs []ids.ID) {
	for range count {
		jobs = append(jobs, ids.New())
	}
	r.check(n.DB.Update(r.Context(), func(tx *store.Tx) (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = tx.AddJob(store.Job{ID: jobs[i], Kind: store.WebhookJob, Lane: testLane, DueAt: store.Now(), Subject: jobs[i], Sequence: jobs[0]})
		}
		return err
	}))
	return jobs
}

// await returns all the jobs that have run, once those given are among them.
func (r *rig) await(jobs []ids.ID) (ran []ids.ID) {
	r.Helper()
	testbed.Eventually(r, "the jobs to run", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		ran = slices.Clone(r.ran)
		return !slices.ContainsFunc(jobs, func(id ids.ID) bool { return !slices.Contains(ran, id) })
	})
	return ran
}

func TestAJobWhoseOrderIsDeclinedStaysAheadOfItsSequence(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.worker("a")
	r.check(n.DB.Join(t.Context(), store.Node{ID: "other"}, "b", time.Hour))
	_, err := n.DB.TakeLane(t.Context(), testLane, "other")
	r.check(err)
	orders := make(chan *nats.Msg, 100)
	_, err = n.bus.conn.ChanSubscribe(channels[store.WebhookJob].subject, orders)
	r.check(err)

	jobs := r.add(r.startScheduler(n), 2)
	testbed.Eventually(t, "two orders", func() bool { return len(orders) >= 2 })
	for i := range 2 {
		var o order
		if r.check(json.Unmarshal((<-orders).Data, &o)); o.Job != jobs[0] {
			t.Errorf("order %d is for the second job, though the first has not run", i)
		}
	}
	r.check(n.DB.Leave(t.Context(), "other"))
	if ran := r.await(jobs); !slices.Equal(ran, jobs) {
		t.Errorf("ran %v, want %v", ran, jobs)
	}
}

func TestALaneMovesOnFromANodeThatHasLostNATS(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	scheduler := r.node("a")
	scheduler.repeatAfter = time.Second
	r.startScheduler(scheduler)
	cutOff := r.start(r.worker("b"))
	testbed.Eventually(t, "the scheduler to learn the lane's owner", func() bool {
		r.await(r.add(scheduler, 1))
		return scheduler.term.Load().owners.Contains(testLane)
	})

	cutOff.bus.conn.Close() // it still renews its lease
	r.start(r.worker("c"))
	r.await(r.add(scheduler, 1))
}

func TestASchedulerThatHasLostNATSStandsDown(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	cutOff := r.node("a")
	cutOff.standDownAfter = time.Second
	r.startScheduler(cutOff).bus.conn.Close()
	r.await(r.add(r.start(r.worker("b")), 1))
}

func TestANodeWithoutNATSSchedulesWhenNoOtherWill(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	alone := r.node("a")
	alone.bus.conn.Close()
	r.startScheduler(alone)
}

func TestWhatADeposedSchedulerToldOnlyItselfIsRun(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	successor := r.startScheduler(r.worker("a"))
	deposed := r.node("b") // it has no worker, whose start would also have the database read afresh
	deposed.beginTerm(0, nil)
	for range 3 { // so that the sweeps of starting are over
		r.await(r.add(successor, 1))
	}
	jobs := r.add(deposed, 1)
	deposed.resign()
	r.await(jobs)
}

// Containers can have the same host name, boot and path, each with its own volume.
func TestNodesWithTheSameSeatDoNotGoOnEvictingEachOther(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startScheduler(r.worker("same"))
	r.start(r.worker("same"))
	conn, err := pgx.Connect(t.Context(), r.database)
	r.check(err)
	defer func() { _ = conn.Close(t.Context()) }()
	testbed.Eventually(t, "both to be members at once", func() bool {
		var members int
		r.check(conn.QueryRow(t.Context(), `SELECT count(*) FROM nodes`).Scan(&members))
		return members == 2
	})
}

func TestWhatADoorAcceptsWhileItDrainsIsRun(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	scheduler, door := r.startScheduler(r.worker("a")), r.node("b")
	stopped, stop := context.WithCancel(t.Context())
	stop()
	door.Run(stopped, time.Minute)
	for range 3 { // so that the sweeps of starting are over
		r.await(r.add(scheduler, 1))
	}
	r.await(r.add(door, 1))
}
