package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// NATS says how to reach it.
type NATS struct {
	URL                        string // one or more, with any user and password, or token
	Credentials, CA, Cert, Key string // files
	Replicas                   int
}

// A channel is the stream that carries one kind of job. Its own subject is for
// any worker, and that with a node's id after it for that node alone.
type channel struct {
	stream, subject string
	ackWait         time.Duration
	deliveries      int
}

var channels = map[store.JobKind]channel{
	store.DeliverJob: {"EMAILS_SEND", "emails.send", 30 * time.Second, 3},
	store.WebhookJob: {"EMAILS_EVENTS", "emails.events", 60 * time.Second, 8},
}

const (
	newsSubject = "postwain.scheduler"
	// JetStream says here that it has given up on a message.
	exhaustedSubject = "$JS.EVENT.ADVISORY.CONSUMER.MAX_DELIVERIES.*.*"
	natsTimeout      = 3 * time.Second
	jobsPerMessage   = 500 // within NATS's default limit of 1 MB
)

// order is what a stream carries.
type order struct {
	Job   ids.ID `json:"job"`
	Lane  string `json:"lane"`
	Epoch int64  `json:"epoch"`
}

// news is what a node tells the scheduler.
type news struct {
	Jobs   []store.Job `json:"jobs,omitempty"`   // that were added or moved
	Missed bool        `json:"missed,omitempty"` // other news, or orders, may have been lost

	// About one order.
	Job   ids.ID `json:"job,omitzero"`
	Stage stage  `json:"stage,omitempty"`
	Node  string `json:"node,omitempty"`
	Owner string `json:"owner,omitempty"` // of its lane
}

type stage string

const (
	started   stage = "started"
	done      stage = "done"
	declined  stage = "declined" // it may still be due
	exhausted stage = "exhausted"
)

// bus is the connection to NATS.
type bus struct {
	conn     *nats.Conn
	js       jetstream.JetStream
	replicas int
	log      *slog.Logger

	outbox     chan news
	dropped    atomic.Bool
	quit, gone chan struct{}

	mu          sync.Mutex
	reconnected chan struct{} // closed and replaced each time
}

func connect(c NATS, log *slog.Logger, hear func(news)) (b *bus, err error) {
	b = &bus{replicas: c.Replicas, log: log, outbox: make(chan news, 8192), quit: make(chan struct{}), gone: make(chan struct{}), reconnected: make(chan struct{})}
	options := []nats.Option{
		nats.Name("postwain"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(beatEvery), nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(5 * time.Second), nats.ReconnectBufSize(-1), // stale news is of no use: the scheduler reads the database instead
		nats.ConnectHandler(b.connected), nats.ReconnectHandler(b.connected),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost NATS; mail is still accepted, and waits", "error", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Warn("NATS failed", "error", err)
			hear(news{Missed: true})
		}),
	}
	if c.Credentials != "" {
		options = append(options, nats.UserCredentials(c.Credentials))
	}
	if c.CA != "" {
		options = append(options, nats.RootCAs(c.CA))
	}
	if c.Cert != "" {
		options = append(options, nats.ClientCert(c.Cert, c.Key))
	}
	if b.conn, err = nats.Connect(c.URL, options...); err != nil {
		if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
			err = errors.New("the URL is not like nats://user:password@host:4222")
		}
		return nil, err
	} else if !b.conn.IsConnected() {
		log.Warn("cannot reach NATS yet; mail is accepted, and waits. Check --nats and its credentials", "error", b.conn.LastError())
	}
	b.js, err = jetstream.New(b.conn)
	_, noNews := b.conn.Subscribe(newsSubject, func(m *nats.Msg) {
		var item news
		if json.Unmarshal(m.Data, &item) == nil {
			hear(item)
		}
	})
	_, noAdvice := b.conn.Subscribe(exhaustedSubject, b.giveUp)
	go b.carry()
	return b, errors.Join(err, noNews, noAdvice)
}

func (b *bus) connected(*nats.Conn) {
	b.log.Info("connected to NATS")
	b.mu.Lock()
	close(b.reconnected)
	b.reconnected = make(chan struct{})
	b.mu.Unlock()
	b.send(news{Missed: true})
}

func (b *bus) nextConnection() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.reconnected
}

// send never blocks, since the database's writer calls it.
func (b *bus) send(item news) {
	select {
	case b.outbox <- item:
	default:
		b.dropped.Store(true)
	}
}

func (b *bus) carry() {
	defer close(b.gone)
	publish := func(item news) {
		text, _ := json.Marshal(item) // nothing in it can fail
		if b.conn.Publish(newsSubject, text) != nil {
			b.dropped.Store(true)
		}
	}
	for quit := b.quit; quit != nil || len(b.outbox) > 0; {
		select {
		case item := <-b.outbox:
			for chunk := range slices.Chunk(item.Jobs, jobsPerMessage) {
				chunk = slices.Clone(chunk)
				for i := range chunk {
					chunk[i].LastError = "" // it can be long, and the scheduler has no use for it
				}
				publish(news{Jobs: chunk})
			}
			if item.Jobs = nil; item.Missed || item.Stage != "" {
				publish(item)
			}
			if len(b.outbox) == 0 && b.dropped.Swap(false) {
				publish(news{Missed: true})
			}
		case <-quit:
			quit = nil
		}
	}
}

func (b *bus) close() {
	close(b.quit)
	<-b.gone
	b.conn.Close() // which flushes
}

// giveUp takes a message that is past its deliveries out of its stream, and tells the scheduler.
func (b *bus) giveUp(advice *nats.Msg) {
	var about struct {
		Stream   string `json:"stream"`
		Sequence uint64 `json:"stream_seq"`
	}
	_ = json.Unmarshal(advice.Data, &about) // then it names no stream
	ctx, cancel := context.WithTimeout(context.Background(), natsTimeout)
	defer cancel()
	for _, ch := range channels {
		if ch.stream != about.Stream {
			continue
		} else if stream, err := b.js.Stream(ctx, ch.stream); err == nil {
			var o order
			// Every node hears this, and one gets to delete it.
			if m, err := stream.GetMsg(ctx, about.Sequence); err == nil && json.Unmarshal(m.Data, &o) == nil && stream.DeleteMsg(ctx, about.Sequence) == nil {
				b.send(news{Job: o.Job, Stage: exhausted})
			}
		}
	}
}

// consumer makes a channel's stream and a consumer, where they are missing. With no node, it is the one that all share.
func (b *bus) consumer(ctx context.Context, ch channel, node string) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	stream, err := b.js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
		Name: ch.stream, Subjects: []string{ch.subject, ch.subject + ".*"}, Retention: jetstream.WorkQueuePolicy, Replicas: b.replicas,
		MaxAge: time.Hour, // for the orders of a node that died: the scheduler has long since given them again
	})
	if err != nil {
		return nil, err
	}
	config := jetstream.ConsumerConfig{
		Durable: "workers", FilterSubject: ch.subject, AckPolicy: jetstream.AckExplicitPolicy, AckWait: ch.ackWait, MaxDeliver: ch.deliveries, MaxAckPending: 10_000,
	}
	if node != "" {
		config.Durable, config.FilterSubject, config.InactiveThreshold = "node-"+node, ch.subject+"."+node, 5*time.Minute
	}
	return stream.CreateOrUpdateConsumer(ctx, config)
}
