package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
)

// maxGroup bounds the updates that share a commit, and so the wait of the first.
const maxGroup = 256

// Tx is the view of one update. It reads its own writes.
type Tx struct {
	Reader
	*batch
}

// batch is what the updates of one transaction share, and leave to be done at its end.
type batch struct {
	jobs         []Job // added or moved
	counts       map[statKey]int64
	webhooks     map[int64][]Webhook // by server, as far as they were read
	changedSetup bool
	news
}

// changeSetup comes with each change to what is kept in memory of domains, webhooks and templates.
func (b *batch) changeSetup() {
	b.changedSetup = true
	clear(b.webhooks)
}

// Update runs fn in a transaction, and returns nil only once that is on disk.
// If fn fails, nothing that it wrote is kept.
//
// Updates run one at a time, so what fn reads stays true until it commits.
// Those that wait meanwhile share the next commit and its one fsync. When one
// of them fails halfway, the others run again: fn must change nothing but tx
// and its own results, and must not wait on the network.
//
// ctx ends the wait for a turn, never the update, so the result is the truth.
func (db *DB) Update(ctx context.Context, fn func(*Tx) error) error {
	u := &update{fn: fn, done: make(chan struct{})}
	select {
	case db.writer.updates <- u:
		<-u.done
		return u.err
	case <-db.writer.quit:
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// OnJobs names a function to be told of the jobs that each commit added or
// moved. It is called in commit order, before Update returns, and must not block.
func (db *DB) OnJobs(notify func([]Job)) { db.writer.notify.Store(&notify) }

type update struct {
	fn   func(*Tx) error
	err  error
	done chan struct{}
}

type writer struct {
	db         *DB
	updates    chan *update
	notify     atomic.Pointer[func([]Job)]
	quit, gone chan struct{}
	once       sync.Once

	setupChanges atomic.Uint64

	conn       *sql.Conn // nil after a failure, until the next update
	statements *statements
}

func newWriter(db *DB) *writer {
	return &writer{db: db, updates: make(chan *update), quit: make(chan struct{}), gone: make(chan struct{})}
}

func (w *writer) stop() {
	w.once.Do(func() { close(w.quit) })
	<-w.gone
}

func (w *writer) run() {
	defer close(w.gone)
	defer w.disconnect()
	for {
		select {
		case first := <-w.updates:
			group := w.gather(first)
			w.commit(slices.Clone(group))
			// Even a refusal waits for the commit, since it may rest on
			// what an earlier update of the group wrote.
			for _, u := range group {
				close(u.done)
			}
		case <-w.quit:
			return
		}
	}
}

func (w *writer) gather(first *update) []*update {
	group := []*update{first}
	for yieldedAt := 0; len(group) < maxGroup; {
		select {
		case u := <-w.updates:
			group = append(group, u)
		default:
			// Goroutines that are ready to run often bring an update. On an
			// idle machine there are none, and this costs no time.
			if yieldedAt == len(group) {
				return group
			}
			yieldedAt = len(group)
			runtime.Gosched()
		}
	}
	return group
}

func (w *writer) commit(group []*update) {
	for len(group) > 0 {
		spoiler, err := w.try(group)
		if spoiler >= 0 {
			group = slices.Delete(group, spoiler, spoiler+1)
			continue
		}
		if err != nil {
			for _, u := range group {
				u.err = unavailable{fmt.Errorf("commit: %w", err)}
			}
		}
		return
	}
}

// try runs the group in one transaction. If an update spoils that by failing
// after a write, try rolls back and returns its index, and otherwise -1.
func (w *writer) try(group []*update) (spoiler int, err error) {
	ctx := context.Background()
	if err := w.begin(ctx); err != nil {
		return -1, err
	}
	b := &batch{counts: map[statKey]int64{}, webhooks: map[int64][]Webhook{}}
	newTx := func() *Tx { return &Tx{Reader{ctx: ctx, statements: w.statements, tx: new(txState)}, b} }
	for i, u := range group {
		tx := newTx()
		state := tx.tx
		if u.err = call(u.fn, tx); u.err == nil {
			u.err = state.failure // PostgreSQL would turn the COMMIT into a silent rollback
		}
		if u.err != nil && (state.wrote || state.failure != nil) {
			if _, err := w.conn.ExecContext(ctx, "ROLLBACK"); err != nil {
				w.disconnect()
			}
			return i, nil
		}
	}
	// The updates of a group mostly raise the same few counts, so they share the writes.
	if err = newTx().addCounts(); err == nil {
		commit := "COMMIT"
		if w.db.Shared() {
			commit = endTurn()
		}
		_, err = w.conn.ExecContext(ctx, commit)
	}
	if b.changedSetup { // even after an error, which may be only a lost reply
		w.setupChanges.Add(1)
	}
	if w.db.recent.hear(b.news, err == nil); err != nil {
		w.disconnect()
		return -1, err
	}
	if notify := w.notify.Load(); notify != nil && len(b.jobs) > 0 {
		(*notify)(b.jobs)
	}
	return -1, nil
}

func call(fn func(*Tx) error, tx *Tx) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	return fn(tx)
}

// begin tries twice, since a connection may have died while it was idle.
func (w *writer) begin(ctx context.Context) (err error) {
	for range 2 {
		if w.conn == nil {
			if err = w.connect(ctx); err != nil {
				continue
			}
		}
		if _, err = w.conn.ExecContext(ctx, w.db.dialect.begin); err == nil && w.db.Shared() {
			err = w.followIDs(ctx)
		}
		if err == nil {
			break
		}
		w.disconnect()
	}
	return err
}

func (w *writer) connect(ctx context.Context) error {
	conn, err := w.db.pool.Conn(ctx)
	if err != nil {
		return err
	}
	w.conn, w.statements = conn, &statements{on: conn, bind: w.db.dialect.bind}
	if claim := w.db.dialect.claim; claim != nil {
		if err := claim(ctx, conn); err != nil {
			w.disconnect()
			return err
		}
	}
	return nil
}

// disconnect really closes the connection. Back in the pool, it would bring
// along its lock and any open transaction.
func (w *writer) disconnect() {
	if w.conn != nil {
		w.statements.close()
		_ = w.conn.Raw(func(any) error { return driver.ErrBadConn })
		w.conn = nil
	}
}
