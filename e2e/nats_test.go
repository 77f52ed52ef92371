package e2e

import (
	"fmt"
	"net"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
)

// broker is the real nats-server, run within the test's process.
type broker struct {
	t       testing.TB
	options natsserver.Options
	server  *natsserver.Server
}

func startNATS(t testing.TB, change func(*natsserver.Options)) *broker {
	b := &broker{t: t, options: natsserver.Options{Host: "127.0.0.1", Port: -1, JetStream: true, NoSigs: true, NoLog: true}}
	if change != nil {
		change(&b.options)
	}
	b.startEmpty()
	b.options.Port = b.server.Addr().(*net.TCPAddr).Port
	return b
}

func (b *broker) url() string { return fmt.Sprint("nats://127.0.0.1:", b.options.Port) }

// startEmpty starts it with a new store.
func (b *broker) startEmpty() {
	options := b.options.Clone()
	options.StoreDir = b.t.TempDir()
	server := must(natsserver.NewServer(options))
	b.server = server
	server.Start()
	b.t.Cleanup(func() {
		server.Shutdown()
		server.WaitForShutdown()
	})
	if !server.ReadyForConnections(time.Minute) {
		b.t.Fatal("NATS did not start")
	}
}

func (b *broker) stop() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}
