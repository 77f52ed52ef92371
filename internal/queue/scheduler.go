package queue

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const (
	maxLanes  = 4096 // in memory at once; the others wait in the database
	sweepSize = 256
	// A commit whose reply was lost leaves jobs that nobody announced, and the
	// clock may be set. Reading all due jobs afresh this often mends both.
	fullSweepEvery = 2 * time.Minute
)

// scheduler picks the jobs of one kind. One goroutine owns all but the inbox.
//
// It hears of a job in two ways. Each commit posts its jobs, and those that
// are due go straight to their lanes. The sweep walks the table in order of
// time, and finds those that fell due later or were there at the start. A
// lane keeps only its next few jobs, and fetches more as it runs low.
type scheduler struct {
	db     *store.DB
	log    *slog.Logger
	worker Worker

	maxLanes, sweepSize int

	mu      sync.Mutex
	inbox   []note
	stopped bool
	wake    chan struct{}

	lanes   map[string]*lane
	turns   rota[*lane]        // those that may have a job to start, in turn
	held    map[ids.ID]holding // the jobs that are ready or running
	paused  map[string]bool    // nil until it is read
	running int

	sweptTime   time.Time // the sweep has passed all jobs up to this time and id
	sweptID     ids.ID
	sweepAt     time.Time
	fullSweepAt time.Time
}

// note is news for the scheduler. All kinds share one inbox, so a job's commit
// is read before its finish.
type note struct {
	kind noteKind
	job  store.Job
}

type noteKind int

const (
	committed noteKind = iota
	finished
	gateOpens // for job.Lane
	pausesChanged
	newsMissed
)

type holding struct {
	flow  *flow
	moved []store.Job // the versions heard of while it ran, which other nodes may tell in any order
}

func newScheduler(db *store.DB, log *slog.Logger, w Worker) *scheduler {
	return &scheduler{
		db: db, log: log, worker: w, wake: make(chan struct{}, 1), maxLanes: maxLanes, sweepSize: sweepSize,
		lanes: map[string]*lane{}, held: map[ids.ID]holding{},
	}
}

func (s *scheduler) post(n note) {
	s.mu.Lock()
	if !s.stopped {
		s.inbox = append(s.inbox, n)
	}
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *scheduler) take(stop bool) (notes []note) {
	s.mu.Lock()
	defer s.mu.Unlock()
	notes, s.inbox, s.stopped = s.inbox, nil, stop
	return notes
}

func (s *scheduler) run(ctx context.Context, start func(store.Job)) {
	defer s.take(true)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-s.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		if err := s.step(s.db.Read(ctx), start); err != nil && ctx.Err() == nil {
			s.log.Error("cannot read the queue, and will try again", "kind", s.worker.Kind, "error", err)
			Sleep(ctx, faultPause)
			s.sweepAt = time.Time{}
		}
		wait := min(time.Until(s.sweepAt), time.Until(s.fullSweepAt))
		if len(s.lanes) >= s.maxLanes {
			wait = faultPause // the sweep has to wait for a lane to end
		}
		timer.Reset(wait)
	}
}

func (s *scheduler) step(r store.Reader, start func(store.Job)) error {
	now := store.Now()
	notes := s.take(false)
	if !time.Now().Before(s.fullSweepAt) || slices.ContainsFunc(notes, func(n note) bool { return n.kind == newsMissed }) {
		s.fullSweepAt = time.Now().Add(fullSweepEvery)
		s.sweptTime, s.sweptID, s.sweepAt = time.Time{}, ids.ID{}, now
	}
	for _, n := range notes {
		switch n.kind {
		case committed:
			s.hear(n.job)
		case finished:
			s.finish(n.job)
		case gateOpens:
			s.giveTurn(s.lanes[n.job.Lane])
		case pausesChanged, newsMissed:
			s.paused = nil
		}
	}
	if s.paused == nil {
		if err := s.readPauses(r); err != nil {
			return err
		}
	}
	if !now.Before(s.sweepAt) && len(s.lanes) < s.maxLanes {
		if err := s.sweep(r, now); err != nil {
			return err
		}
	}
	return s.dispatch(r, start)
}

func (s *scheduler) readPauses(r store.Reader) error {
	names, err := r.PausedLanes()
	if err != nil {
		return err
	}
	s.paused = map[string]bool{}
	for _, name := range names {
		s.paused[name] = true
	}
	for _, l := range s.lanes {
		s.giveTurn(l)
	}
	return nil
}

// hear takes in a job that was just added or moved.
func (s *scheduler) hear(job store.Job) {
	now := store.Now()
	if _, held := s.held[job.ID]; held && s.revise(job, now) {
		return
	}
	// While a sweep is owed, older jobs of this one's Sequence may be unread.
	sweepOwed := !now.Before(s.sweepAt)
	if job.ID.IsZero() || !isDue(job, now) || !s.offer(job, sweepOwed, true) { // with no ID, it stands for many
		s.leaveToSweep(job)
	}
}

func isDue(job store.Job, now time.Time) bool { return !job.DueAt.IsZero() && !job.DueAt.After(now) }

// revise takes in the new version of a held job, and reports whether it is still held.
func (s *scheduler) revise(job store.Job, now time.Time) bool {
	f := s.held[job.ID].flow
	switch i := slices.IndexFunc(f.ready, func(ready store.Job) bool { return ready.ID == job.ID }); {
	case i < 0: // it is running, so this waits for finish
		s.held[job.ID] = holding{f, append(s.held[job.ID].moved, job)}
	case isDue(job, now) && job.Lane == f.ready[i].Lane:
		f.ready[i] = job
	default:
		f.ready = slices.Delete(f.ready, i, i+1)
		delete(s.held, job.ID)
		return false
	}
	return true
}

// leaveToSweep makes sure that a sweep will find job when it is due.
func (s *scheduler) leaveToSweep(job store.Job) {
	if job.DueAt.IsZero() {
		return
	}
	if !job.DueAt.After(s.sweptTime) {
		s.sweptTime, s.sweptID = job.DueAt, ids.ID{}
	}
	if job.DueAt.Before(s.sweepAt) {
		s.sweepAt = job.DueAt
	}
}

// offer hands a due job to its lane, or if it is out of turn, has the lane
// fetch it in order. It fails if there is no room for that lane. There is more
// for a fresh job that is not bulk, so that it passes a backlog of many lanes.
func (s *scheduler) offer(job store.Job, outOfTurn, fresh bool) bool {
	if _, held := s.held[job.ID]; held {
		return true
	}
	l := s.lanes[job.Lane]
	if l == nil {
		if room := s.maxLanes; len(s.lanes) >= room && (job.Flow.Bulk || !fresh || len(s.lanes) >= 2*room) {
			return false
		}
		l = newLane(job.Lane, s.worker.LaneLimit(job.Lane))
		s.lanes[l.name] = l
	}
	f := l.flow(job.Flow)
	if f.behind = f.behind || outOfTurn || len(f.ready) >= l.capacity(); !f.behind {
		s.hold(f, job)
	}
	s.giveTurn(l)
	return true
}

func (s *scheduler) hold(f *flow, job store.Job) {
	f.ready = append(f.ready, job)
	s.held[job.ID] = holding{flow: f}
}

func (s *scheduler) giveTurn(l *lane) {
	if l != nil && !l.hasTurn && l.running < l.limit {
		l.hasTurn = true
		s.turns.add(l, len(l.turns.prompt) == 0)
	}
}

// sweep reads one page, so that a long backlog does not keep new jobs waiting.
func (s *scheduler) sweep(r store.Reader, now time.Time) error {
	jobs, err := r.DueJobs(s.worker.Kind, s.sweptTime, s.sweptID, now, s.sweepSize)
	if err != nil {
		return err
	}
	for _, job := range jobs {
		if !s.offer(job, false, false) {
			return nil
		}
		s.sweptTime, s.sweptID = job.DueAt, job.ID
	}
	if len(jobs) == s.sweepSize {
		return nil
	}
	next, err := r.NextDue(s.worker.Kind, now)
	if err != nil {
		return err
	}
	if s.sweepAt = next; next.IsZero() {
		s.sweepAt = now.Add(fullSweepEvery)
	}
	return nil
}

// dispatch starts one job from each lane in turn. A lane that cannot start one
// loses its turn, until a job of its own ends or arrives, or its gate opens.
func (s *scheduler) dispatch(r store.Reader, start func(store.Job)) error {
	for s.turns.len() > 0 && s.running < s.worker.Limit {
		line := s.turns.lines()[0]
		l := (*line)[0]
		f, i, err := l.next(func(f *flow) error { return s.refill(r, l, f) })
		if err != nil {
			return err
		}
		*line, l.hasTurn = (*line)[1:], false
		if len(l.flows) == 0 {
			delete(s.lanes, l.name)
		}
		if f != nil && s.mayStart(l) {
			s.running++
			s.turns.served(line)
			start(l.start(f, i))
			s.giveTurn(l)
		}
	}
	return nil
}

func (s *scheduler) mayStart(l *lane) bool {
	if s.paused[l.name] || (l.running > 0 && s.running >= s.worker.Limit-s.worker.Reserve) {
		return false
	} else if s.worker.Gate == nil {
		return true
	}
	wait := s.worker.Gate(l.name, l.running)
	if wait > 0 && l.alarm == nil {
		l.alarm = time.AfterFunc(wait, func() { s.post(note{kind: gateOpens, job: store.Job{Lane: l.name}}) })
	} else if wait > 0 {
		l.alarm.Reset(wait)
	}
	return wait <= 0
}

func (s *scheduler) refill(r store.Reader, l *lane, f *flow) error {
	limit := l.capacity() + f.running // running jobs are still due, and come back too
	jobs, err := r.DueInFlow(l.name, f.key, store.Now(), limit)
	if err != nil {
		return err
	}
	for _, job := range jobs {
		if _, held := s.held[job.ID]; !held {
			s.hold(f, job)
		}
	}
	f.behind = len(jobs) == limit
	return nil
}

func (s *scheduler) finish(job store.Job) {
	l, h := s.lanes[job.Lane], s.held[job.ID]
	l.finish(h.flow, job)
	s.running--
	s.giveTurn(l)
	delete(s.held, job.ID)
	// The run may have deleted the job since it was heard of: it can even be
	// read and started before its first commit is. So the database is asked.
	for _, moved := range h.moved {
		if !isDue(moved, store.Now()) || !s.offer(moved, true, true) {
			s.leaveToSweep(moved)
		}
	}
}
