package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// The statements of this file are PostgreSQL's alone. Each commits by itself,
// and not through Update, so that no lease runs out behind a busy writer.

// Shared reports whether other nodes may be writing to the database.
func (db *DB) Shared() bool { return db.dialect.shared }

// Node is a member of the cluster.
type Node struct {
	ID        string
	Abilities []string
	Epoch     int64 // if it is the scheduler
}

func (db *DB) direct(ctx context.Context) *Tx {
	tx := &Tx{Reader: db.Read(ctx)}
	tx.tx = new(txState)
	return tx
}

const leaseEnd = `now() + ? * interval '1 millisecond'`

// Join adds a node. It takes the place of any from the same seat, which must be known to be dead.
func (db *DB) Join(ctx context.Context, n Node, seat string, lease time.Duration) error {
	return db.direct(ctx).write(`WITH dead AS (DELETE FROM nodes WHERE seat = ?) INSERT INTO nodes (id, seat, abilities, expires_at) VALUES (?, ?, ?, `+leaseEnd+`)`,
		seat, n.ID, seat, asJSON(&n.Abilities), lease.Milliseconds())
}

// Renew extends a node's lease. It returns ErrNotFound if the node was given up for dead.
func (db *DB) Renew(ctx context.Context, nodeID string, lease time.Duration) error {
	return db.direct(ctx).writeOne(`UPDATE nodes SET expires_at = `+leaseEnd+` WHERE id = ?`, lease.Milliseconds(), nodeID)
}

// Leave removes a node, and so frees all that it holds.
func (db *DB) Leave(ctx context.Context, nodeID string) error {
	return db.direct(ctx).write(`DELETE FROM nodes WHERE id = ?`, nodeID)
}

// Reap does the same for those whose lease has run out.
func (db *DB) Reap(ctx context.Context) error {
	return db.direct(ctx).write(`DELETE FROM nodes WHERE expires_at < now()`)
}

// Elect makes a node the scheduler, in a new epoch, if there is none.
func (db *DB) Elect(ctx context.Context, nodeID string) error {
	return db.direct(ctx).write(`UPDATE scheduler SET node = ?, epoch = epoch + 1 WHERE node IS NULL`, nodeID)
}

// StandDown undoes Elect.
func (db *DB) StandDown(ctx context.Context, nodeID string) error {
	return db.direct(ctx).write(`UPDATE scheduler SET node = NULL WHERE node = ?`, nodeID)
}

// Nodes returns all the nodes.
func (db *DB) Nodes(ctx context.Context) ([]Node, error) {
	return all(db.Read(ctx), func(n *Node) []any { return []any{&n.ID, asJSON(&n.Abilities), &n.Epoch} },
		`SELECT id, abilities, coalesce((SELECT epoch FROM scheduler WHERE node = nodes.id), 0) FROM nodes`)
}

// TakeLane gives a lane to a node, if it has no owner, and returns its owner.
func (db *DB) TakeLane(ctx context.Context, lane, nodeID string) (string, error) {
	return one(db.Read(ctx), single[string], `INSERT INTO lane_owners (lane, node) VALUES (?, ?)
		ON CONFLICT (lane) DO UPDATE SET node = lane_owners.node RETURNING node`, lane, nodeID)
}

// FreeLane undoes TakeLane.
func (db *DB) FreeLane(ctx context.Context, lane, nodeID string) error {
	return db.direct(ctx).write(`DELETE FROM lane_owners WHERE lane = ? AND node = ?`, lane, nodeID)
}

// Clearance is a job as it is now, with what decides whether a node may run it.
type Clearance struct {
	Job
	Epoch  int64
	Owner  string
	Paused bool
}

// Clearance returns that of a job.
func (r Reader) Clearance(id ids.ID) (Clearance, error) {
	return one(r, func(c *Clearance) []any { return append(jobColumns(&c.Job), &c.Epoch, &c.Owner, &c.Paused) },
		`SELECT j.*, (SELECT epoch FROM scheduler), coalesce((SELECT node FROM lane_owners WHERE lane = j.lane), ''),
		EXISTS (SELECT 1 FROM paused_lanes WHERE name = j.lane) FROM (`+selectJobs+` WHERE id = ?) j`, id)
}

// Spend counts a request against an allowance that all nodes share, of so many a
// second, and returns how long it takes to be whole again. Past it, it counts nothing.
func (db *DB) Spend(ctx context.Context, serverID int64, perSecond int) (allowed bool, refill time.Duration, _ error) {
	const now = `date_part('epoch', now())`
	cost := 1 / float64(perSecond)
	seconds, err := one(db.Read(ctx), single[float64], `INSERT INTO allowances AS a (server_id, whole_at) VALUES (?, `+now+` + ?)
		ON CONFLICT (server_id) DO UPDATE SET whole_at = greatest(a.whole_at + ?, excluded.whole_at) WHERE a.whole_at + ? <= `+now+` + 1
		RETURNING whole_at - `+now, serverID, cost, cost, cost)
	if errors.Is(err, ErrNotFound) {
		return false, time.Second, nil
	}
	return err == nil, time.Duration(seconds * float64(time.Second)), err
}

// Nodes take turns at Update under one lock, so the promise that updates run
// one at a time holds for them all. Each turn hands the newest id on to the next.
const (
	takeTurn = `BEGIN; SELECT pg_advisory_xact_lock(31088058452180594)`
	// A node that freezes in its turn loses it after this long.
	limitTurns = `SET idle_in_transaction_session_timeout = '5s'`
)

func (w *writer) followIDs(ctx context.Context) error {
	number, err := one(Reader{ctx: ctx, statements: w.statements}, single[int64], `SELECT last_value FROM last_id`)
	ids.Follow(number)
	return err
}

func endTurn() string { return fmt.Sprintf(`SELECT setval('last_id', %d); COMMIT`, max(ids.Last(), 1)) }

// sharedStaleness is how long a node may go by what it has cached.
const sharedStaleness = 500 * time.Millisecond

// Era changes whenever what was cached from a shared database must be read again. For one that is not shared it never does.
func (db *DB) Era() uint64 {
	if !db.Shared() {
		return 0
	}
	return uint64(time.Since(db.opened) / sharedStaleness)
}
