package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

const prefetch = 128

// crew runs the orders of one channel on this node.
type crew struct {
	node    *Node
	id      string
	worker  queue.Worker
	channel channel
	lanes   *lanes
	jobs    sync.WaitGroup

	mu      sync.Mutex
	running map[ids.ID]bool // nil once it takes no more
}

func newCrew(n *Node, id string, w queue.Worker, ch channel) *crew {
	return &crew{node: n, id: id, worker: w, channel: ch, lanes: &lanes{db: n.DB, node: id, worker: w, byName: map[string]*lane{}}, running: map[ids.ID]bool{}}
}

// run takes orders until taking ends, and returns when their jobs, which run under work, have.
func (c *crew) run(taking, work context.Context) {
	c.jobs.Go(func() { c.lanes.freeIdle(taking) })
	for complained := false; taking.Err() == nil; queue.Sleep(taking, pause) {
		if !c.node.bus.conn.IsConnected() {
			continue
		}
		err := c.consume(taking, work)
		if err != nil && !complained && taking.Err() == nil {
			c.node.Log.Warn("cannot use JetStream, and will keep trying; check that NATS has it enabled, and --nats-replicas", "stream", c.channel.stream, "error", err)
		}
		if complained = err != nil; complained {
			queue.Sleep(taking, beatEvery)
		}
	}
	c.mu.Lock()
	c.running = nil
	c.mu.Unlock()
	c.jobs.Wait()
}

// consume pulls from both consumers until anything is amiss. NATS may have come back empty, so each time they are made anew.
func (c *crew) consume(taking, work context.Context) error {
	reconnected, failed := c.node.bus.nextConnection(), make(chan error, 1)
	for _, node := range []string{"", c.id} {
		consumer, err := c.node.bus.consumer(taking, c.channel, node)
		if err != nil {
			return err
		}
		pull, err := consumer.Consume(func(m jetstream.Msg) { c.take(taking, work, m) },
			jetstream.PullMaxMessages(prefetch), jetstream.PullExpiry(10*time.Second), jetstream.PullHeartbeat(2*time.Second),
			jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) {
				select {
				case failed <- err:
				default:
				}
			}))
		if err != nil {
			return err
		}
		defer pull.Stop()
	}
	c.node.tell(news{Missed: true})
	select {
	case err := <-failed:
		return err
	case <-reconnected:
	case <-taking.Done():
	}
	return nil
}

func (c *crew) take(taking, work context.Context, m jetstream.Msg) {
	var o order
	if json.Unmarshal(m.Data(), &o) != nil {
		_ = m.Term()
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running == nil {
		c.node.tell(news{Job: o.Job, Stage: declined})
	}
	if c.running == nil || c.running[o.Job] { // the end of that run will answer this order too
		_ = m.Ack()
		return
	}
	c.running[o.Job] = true
	c.jobs.Go(func() {
		stop := c.keepAlive(m)
		end := c.carryOut(taking, work, o)
		stop()
		c.mu.Lock()
		delete(c.running, o.Job)
		c.mu.Unlock()
		c.node.tell(end)
		_ = m.Ack() // if that is lost, the repeat finds the job done
	})
}

// keepAlive tells JetStream that a job is under way, so that a long conversation is not given to another.
func (c *crew) keepAlive(m jetstream.Msg) (stop func()) {
	ended := make(chan struct{})
	timer := time.AfterFunc(c.channel.ackWait/3, func() {
		for {
			_ = m.InProgress()
			select {
			case <-time.After(c.channel.ackWait / 3):
			case <-ended:
				return
			}
		}
	})
	return func() {
		timer.Stop()
		close(ended)
	}
}

// carryOut runs an order's job if the database, asked at the last moment, agrees. It returns what to tell the scheduler.
func (c *crew) carryOut(taking, work context.Context, o order) news {
	end := news{Job: o.Job, Stage: declined}
	l := c.lanes.use(o.Lane)
	defer c.lanes.unuse(l)
	var err error
	if end.Owner, err = c.lanes.own(taking, l); err != nil || (l.exclusive && end.Owner != c.id) || !l.enter(taking) {
		return end
	}
	defer l.leave()
	now, err := c.node.DB.Read(taking).Clearance(o.Job)
	switch {
	case errors.Is(err, store.ErrNotFound):
		end.Stage = done
	case err != nil, now.Epoch != o.Epoch, now.Paused:
	case !isDueIn(o.Lane, now.Job):
		end.Jobs = []store.Job{now.Job} // the scheduler has missed a change
	case l.exclusive && now.Owner != c.id:
		l.disown()
	default:
		c.node.tell(news{Job: o.Job, Stage: started, Node: c.id, Owner: end.Owner})
		if c.worker.Do(work, c.node.DB, c.node.Log, now.Job); work.Err() == nil {
			end.Stage = done
		}
	}
	return end
}
