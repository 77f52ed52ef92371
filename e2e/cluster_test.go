package e2e

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/postwain/postwain/internal/testbed"
)

const clusterKey = "POSTWAIN_SECRET_KEY=MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="

// newCluster returns the world of a first node, not yet started.
func newCluster(t testing.TB, options testbed.MXOptions, database, nats string, flags ...string) *world {
	w := newWorld(t, options, flags...)
	w.storage = []string{"--data", w.data, "--database", database}
	w.env = []string{"POSTWAIN_NATS=" + nats, clusterKey, "POSTWAIN_ACCOUNT_TOKEN=the-account-token"}
	w.accountToken, w.sandboxKey = "the-account-token", "not known"
	return w
}

// node returns another node of w's cluster, not yet started.
func (w *world) node(flags ...string) *world {
	other := *w
	other.data = filepath.Join(w.t.TempDir(), "data")
	other.storage = slices.Concat([]string{"--data", other.data}, w.storage[2:])
	other.flags = slices.Concat(w.flags, flags)
	return &other
}

func (w *world) count(message string) int {
	return strings.Count(w.stderr.String(), `"msg":"`+message+`"`)
}

func TestNodesShareKeysLimitsAndEvents(t *testing.T) {
	certificate, roots := testbed.Certificate(t, "127.0.0.1")
	authority := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(authority, []byte(asPEM("CERTIFICATE", certificate.Leaf.Raw)), 0o600))
	broker := startNATS(t, func(o *natsserver.Options) {
		o.Username, o.Password, o.TLSConfig, o.TLSTimeout = "postwain", "secret", &tls.Config{Certificates: []tls.Certificate{certificate}}, 30
	})
	url := strings.Replace(broker.url(), "//", "//postwain:secret@", 1)
	a := newCluster(t, testbed.MXOptions{}, testbed.Postgres(t), url)
	a.env = append(a.env, "POSTWAIN_NATS_CA="+authority)
	nodes := []*world{a, a.node(), a.node("--roles", "send,webhooks")}
	a.flags = []string{"--roles", "api,smtp"}
	var starts sync.WaitGroup
	for _, n := range nodes { // together, on an empty database
		starts.Go(func() { n.serve() })
	}
	starts.Wait()
	a.goLive()
	b, worker := nodes[1], nodes[2]
	b.key, b.hookSecret = a.key, a.hookSecret
	request := must(http.NewRequestWithContext(t.Context(), "GET", a.url+"/v1/events", nil))
	request.Header.Set("Authorization", "Bearer "+a.key)
	live := must((&http.Client{Timeout: time.Minute}).Do(request))
	b.arrives(a.send(nil), "ana@example.test")
	for lines := bufio.NewScanner(live.Body); !strings.Contains(lines.Text(), "email.delivered"); {
		if !lines.Scan() {
			t.Fatal("the live stream did not show another node's event")
		}
	}
	check(t, live.Body.Close())
	equal(t, "deliveries by the node without that role", a.count("delivered"), 0)
	worker.plain("GET", "/readyz", nil).expect(200)
	equal(t, "the API on a worker", must(http.Get(worker.url+"/v1/emails")).StatusCode, 404)

	js := must(jetstream.New(must(nats.Connect(url, nats.Secure(&tls.Config{RootCAs: roots})))))
	defer js.Conn().Close()
	for stream, want := range map[string]string{"EMAILS_SEND": "[emails.send 30s 3]", "EMAILS_EVENTS": "[emails.events 1m0s 8]"} {
		c := must(js.Consumer(t.Context(), stream, "workers")).CachedInfo().Config
		equal(t, stream, []any{c.FilterSubject, c.AckWait, c.MaxDeliver}, want)
	}

	ids := make([]string, 8)
	inParallel(len(ids), len(ids), func(i int) {
		ids[i] = nodes[i%2].call("POST", "/v1/emails", email(nil), "Idempotency-Key", "once").expect(200).text("id")
	})
	equal(t, "emails for one key", len(slices.Compact(ids)), 1)

	key := a.call("POST", "/v1/api-keys", object{"name": "brief"}).expect(201)
	b.as(key.text("token"), "GET", "/v1/emails", nil).expect(200)
	a.call("DELETE", "/v1/api-keys/"+key.text("id"), nil).expect(200)
	time.Sleep(time.Second) // the promise
	b.as(key.text("token"), "GET", "/v1/emails", nil).expect(403)
	a.call("POST", "/v1/suppressions", object{"email": "bo@example.test"})
	b.call("POST", "/v1/emails", email(object{"to": "bo@example.test"})).expect(422)

	limited := a.as(a.accountToken, "POST", "/v1/servers", object{"name": "Limited", "rate_limit": 10}).expect(201).text("token")
	var allowed atomic.Int64
	took := inParallel(300, 6, func(i int) {
		if nodes[i%2].as(limited, "GET", "/v1/api-keys", nil).status == 200 {
			allowed.Add(1)
		}
	})
	if n := float64(allowed.Load()); n < 9 || n > 10+10*took.Seconds() {
		t.Errorf("%v requests were allowed in %v, at 10 a second", n, took)
	}

	wrong := a.node()
	p := launch(t, append(wrong.serveEnv(), "POSTWAIN_SECRET_KEY="+strings.Repeat("A", 43)), wrong.serveArgs()...)
	equal(t, "the exit status with another key", p.wait(), 1)
	contains(t, "its error", p.stderr.String(), "is not the one that this database was made with")
	p = launch(t, append(wrong.serveEnv(), "POSTWAIN_NATS="), "serve", "--data", wrong.data, "--database", wrong.storage[3])
	equal(t, "the exit status without NATS", p.wait(), 1)
	contains(t, "its error", p.stderr.String(), "give --nats to both")
}

func TestMailForAPoolGoesToTheNodeWithItsAddress(t *testing.T) {
	pool := func(address string) string {
		return routesFile(t, "pools: {special: [{address: %s, ehlo: out.host.test}]}\nroutes: [{pool: special}]", address)
	}
	a := newCluster(t, testbed.MXOptions{}, testbed.Postgres(t), startNATS(t, nil).url())
	b := a.node(pool("127.0.0.9"))
	a.flags = []string{pool("192.0.2.1")} // as if the same address were not its own; it is only bound, never dialled
	a.serve().goLive()
	id := a.send(nil)
	a.awaitLane("mx:mx.example.test@special", "depth", "1")
	b.serve()
	a.arrives(id, "ana@example.test")
	a.timeline(id).expect(200, `"source":"127.0.0.9"`)
}

func TestAJobPastItsDeliveriesBecomesADeadLetter(t *testing.T) {
	broker := startNATS(t, nil)
	w := newCluster(t, testbed.MXOptions{}, testbed.Postgres(t), broker.url()).serve().goLive()
	w.awaitEmptyQueue()
	// A worker that is alive but never pulls stands in for one that fails each time.
	w.flags = []string{"--roles", "api"}
	worker := w.node("--roles", "send")
	w.restart(syscall.SIGTERM)
	w.awaitLog(t, "scheduling")
	worker.serve().awaitLog(t, "joined the cluster")
	check(t, worker.cmd.Process.Signal(syscall.SIGSTOP))
	database := must(pgx.Connect(t.Context(), w.storage[3]))
	defer func() { _ = database.Close(t.Context()) }()
	must(database.Exec(t.Context(), `UPDATE nodes SET expires_at = now() + interval '1 hour' WHERE abilities LIKE '%deliver%'`))
	broker.stop()
	broker.startEmpty()
	js := must(jetstream.New(must(nats.Connect(broker.url()))))
	defer js.Conn().Close()
	stream := must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "EMAILS_SEND", Subjects: []string{"emails.send"}, Retention: jetstream.WorkQueuePolicy}))
	consumer := must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{Durable: "workers", AckPolicy: jetstream.AckExplicitPolicy, MaxDeliver: 3}))
	defer must(consumer.Consume(func(m jetstream.Msg) { _ = m.Nak() })).Stop()

	w.send(nil)
	testbed.Eventually(t, "a dead letter", func() bool {
		return strings.Contains(w.operator("GET", "/v1/queue/jobs").body, "given to workers 3 times")
	})
	equal(t, "its state", w.operator("GET", "/v1/queue/jobs").text("data.*.dead_letter"), "[true]")
}

func TestALongConversationIsNotGivenToAnotherWorker(t *testing.T) {
	if !onJetStream() {
		t.Skip("this outwaits JetStream's 30 seconds, so it runs only with POSTWAIN_TEST_JETSTREAM")
	}
	broker := startNATS(t, nil)
	w := newCluster(t, testbed.MXOptions{}, testbed.Postgres(t), broker.url()).serve().goLive()
	w.arrives(w.sendTo("first@example.test"), "first@example.test")
	js := must(jetstream.New(must(nats.Connect(broker.url()))))
	defer js.Conn().Close()
	deliveries := func() (sum uint64) {
		for info := range must(js.Stream(t.Context(), "EMAILS_SEND")).ListConsumers(t.Context()).Info() {
			sum += info.Delivered.Consumer
		}
		return sum
	}
	repeats := make(chan uint64, 3)
	w.mx.Script(func(step testbed.Step) testbed.Answer {
		if step.Verb == "DOT" {
			before := deliveries()
			time.Sleep(33 * time.Second)
			repeats <- deliveries() - before
		}
		return testbed.Answer{}
	})
	w.await(w.send(nil), "status", "delivered")
	equal(t, "deliveries by JetStream during the conversation", <-repeats, 0)
}

// TestClusterLosesNothing has three nodes carry a steady load through one failure after another.
func TestClusterLosesNothing(t *testing.T) {
	const connections = 3
	database, broker := testbed.StartPostgres(t), startNATS(t, nil)
	routes := routesFile(t, "providers: {default: {connections: %d}}", connections)
	first := newCluster(t, testbed.MXOptions{RecordBeforeReply: true}, database.URL, broker.url(), routes, "--webhook-retry-schedule", "1s,1s,1s,1s")
	nodes := []*world{first, first.node(), first.node()}
	for _, n := range nodes {
		n.serve()
	}
	first.goLive()
	mx, key := first.mx, first.key

	var frozen, most atomic.Int64 // connections that a frozen node cannot close, and the most of all others
	mx.Script(func(step testbed.Step) testbed.Answer {
		if n := int64(mx.OpenConnections()) - frozen.Load(); step.Verb == "MAIL" && n > most.Load() {
			most.Store(n)
		}
		return testbed.Answer{}
	})
	var mu sync.Mutex
	urls := []string{nodes[0].url, nodes[1].url, nodes[2].url}
	acknowledged := map[string]string{} // ids by recipient
	var stop atomic.Bool
	var load sync.WaitGroup
	client := http.Client{Timeout: 2 * time.Second}
	for sender := range 3 {
		load.Go(func() {
			for i := 0; i < 5000 && !stop.Load(); i++ {
				to := fmt.Sprintf("s%d-%d@example.test", sender, i)
				mu.Lock()
				request := must(http.NewRequest("POST", urls[sender]+"/v1/emails", bytes.NewReader(must(json.Marshal(email(object{"to": to}))))))
				mu.Unlock()
				request.Header.Set("Authorization", "Bearer "+key)
				var accepted struct{ ID string }
				if response, err := client.Do(request); err == nil {
					_ = json.NewDecoder(response.Body).Decode(&accepted)
					_ = response.Body.Close()
					if mu.Lock(); response.StatusCode == 200 && accepted.ID != "" {
						acknowledged[to] = accepted.ID
					}
					mu.Unlock()
				}
				time.Sleep(100 * time.Millisecond)
			}
		})
	}
	defer load.Wait()
	defer stop.Store(true)
	flows := func(after string) {
		t.Helper()
		started, before := time.Now(), len(mx.Messages())
		testbed.Eventually(t, "mail to flow after "+after, func() bool { return len(mx.Messages()) > before+2*connections })
		t.Logf("mail flowed %v after %s", time.Since(started).Round(100*time.Millisecond), after)
	}
	revive := func(n *world) {
		n.serve()
		mu.Lock()
		urls[slices.Index(nodes, n)] = n.url
		mu.Unlock()
	}
	epoch := regexp.MustCompile(`"msg":"scheduling","epoch":(\d+)`)
	scheduler := func() *world {
		newest := func(n *world) (last int) {
			for _, found := range epoch.FindAllStringSubmatch(n.stderr.String(), -1) {
				last = must(strconv.Atoi(found[1]))
			}
			return last
		}
		return slices.MaxFunc(nodes, func(a, b *world) int { return newest(a) - newest(b) })
	}
	flows("the start")

	worker := slices.MaxFunc(nodes, func(a, b *world) int { return a.count("delivered") - b.count("delivered") })
	worker.stop(syscall.SIGKILL)
	flows("the busy worker was killed")
	revive(worker)

	killed := scheduler()
	killed.stop(syscall.SIGKILL)
	flows("the scheduler was killed")
	revive(killed)

	paused := scheduler()
	check(t, paused.cmd.Process.Signal(syscall.SIGSTOP))
	frozen.Store(int64(mx.OpenConnections()))
	flows("the scheduler was paused")
	check(t, paused.cmd.Process.Signal(syscall.SIGCONT))
	testbed.Eventually(t, "the paused node to join again", func() bool { return paused.count("joined the cluster") >= 2 })
	frozen.Store(0)

	broker.stop()
	nodes[0].as(key, "POST", "/v1/emails", email(nil)).expect(200)
	broker.startEmpty()
	flows("NATS came back empty")

	database.Crash(t, func() {
		nodes[0].plain("GET", "/readyz", nil).expect(503)
		equal(t, "Retry-After", nodes[1].as(key, "POST", "/v1/emails", email(nil)).expect(503).header.Get("Retry-After"), "5")
	})
	flows("PostgreSQL came back")

	stop.Store(true)
	load.Wait()
	nodes[0].awaitEmptyQueue()
	copies, told := map[string]int{}, map[string]bool{}
	for _, m := range mx.Messages() {
		copies[m.To[0]]++
	}
	for _, hook := range first.hooks.Hooks() {
		told[hook.Type+hook.EmailID] = true
	}
	duplicates := 0
	for to, id := range acknowledged {
		if duplicates += max(copies[to]-1, 0); copies[to] == 0 || !told["email.sent"+id] || !told["email.delivered"+id] {
			t.Errorf("%s arrived %d times; told of: sent %v, delivered %v", to, copies[to], told["email.sent"+id], told["email.delivered"+id])
		}
	}
	t.Logf("%d acknowledged, %d duplicates, at most %d connections", len(acknowledged), duplicates, most.Load())
	// Each of the three nodes that were lost can have cut off one conversation on each connection.
	if duplicates > 3*connections || most.Load() > connections {
		t.Errorf("%d duplicates, and %d connections", duplicates, most.Load())
	}
}
