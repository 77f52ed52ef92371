package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/cluster"
	"github.com/postwain/postwain/internal/delivery"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// Cluster holds the flags that make this process one node of many.
type Cluster struct {
	NATS         string   `name:"nats" placeholder:"URL" help:"NATS with JetStream, like nats://user:password@host:4222 or tls://host; several with commas. With it and --database, this is one node of a cluster."`
	NATSCreds    string   `name:"nats-creds" placeholder:"FILE" help:"A NATS credentials file."`
	NATSCA       string   `name:"nats-ca" placeholder:"FILE" help:"Authorities to trust for NATS, in PEM. Default: the system's."`
	NATSCert     string   `name:"nats-cert" placeholder:"FILE" help:"Client certificate for NATS, in PEM."`
	NATSKey      string   `name:"nats-key" placeholder:"FILE" help:"Private key of that certificate."`
	NATSReplicas int      `name:"nats-replicas" placeholder:"N" default:"1" help:"Replicas of each stream. Losing a stream loses no mail, so more only shorten a pause. Default: ${default}."`
	Roles        []string `placeholder:"ROLE" enum:"api,smtp,send,webhooks" default:"api,smtp,send,webhooks" help:"What this node does. Without api, --http serves only health and metrics. Default: ${default}."`
}

// The roles.
const (
	roleAPI      = "api"
	roleSMTP     = "smtp"
	roleSend     = "send"
	roleWebhooks = "webhooks"
)

func (c Cluster) has(role string) bool { return slices.Contains(c.Roles, role) }

func (c Cluster) check(i Installation) error {
	switch {
	case c.NATS != "" && i.Database == "":
		return errors.New("--nats needs a database that nodes can share; add --database postgres://…")
	case c.NATS == "" && (!c.has(roleAPI) || !c.has(roleSMTP) || !c.has(roleSend) || !c.has(roleWebhooks)):
		return errors.New("--roles leaves work to other nodes, and without --nats there can be none; add --nats, or leave --roles out")
	case c.NATSReplicas < 1 || c.NATSReplicas > 5:
		return errors.New("--nats-replicas must be from 1 to 5")
	case (c.NATSCert == "") != (c.NATSKey == ""):
		return errors.New("--nats-cert and --nats-key go together; give both or neither")
	}
	return nil
}

// jobQueue is the queue of this process, or its part in that of a cluster.
type jobQueue interface {
	backlog.Queue
	Run(ctx context.Context, grace time.Duration)
}

func (a *app) newQueue(c Cluster, s settings, data string, deliveries *delivery.Service, workers ...queue.Worker) (jobQueue, error) {
	if c.NATS == "" {
		return queue.New(a.db, a.log, workers...), nil
	}
	var abilities []string
	if c.has(roleWebhooks) {
		abilities = append(abilities, string(store.WebhookJob))
	}
	if c.has(roleSend) {
		abilities = append(abilities, string(store.DeliverJob))
		for _, pool := range s.pools {
			abilities = append(abilities, delivery.PoolAbility(pool))
		}
	}
	machine, _ := os.Hostname()
	folder, _ := filepath.Abs(data) // which this process has locked
	node, err := cluster.New(cluster.Config{
		DB: a.db, Log: a.log, Seat: machine + ":" + folder + ":" + bootID(), Abilities: abilities, Workers: workers, HangUp: deliveries.HangUp,
		NATS: cluster.NATS{URL: c.NATS, Credentials: c.NATSCreds, CA: c.NATSCA, Cert: c.NATSCert, Key: c.NATSKey, Replicas: c.NATSReplicas},
	})
	if err != nil {
		return nil, fmt.Errorf("cannot use NATS (%w); check --nats and the files that go with it", err)
	}
	a.closers = append(a.closers, node.Close)
	return node, nil
}

// bootID tells apart machines that were cloned with one name.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // only Linux has it
	return strings.TrimSpace(string(id))
}
