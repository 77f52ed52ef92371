// Package backlog answers the operator's question "why is this waiting?", and
// lets them retry, pause, resume or cancel what waits.
package backlog

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/delivery"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook"
)

const (
	shownLanes    = 100
	jobsPerCommit = 200 // so that mail is not kept waiting behind a long lane
)

// Queue is the one of this process, or of its cluster.
type Queue interface {
	LaneLimit(kind store.JobKind, lane string) int
	SetPaused(ctx context.Context, lane string, paused bool) error
}

// Service shows and steers the queue.
type Service struct {
	db       *store.DB
	queue    Queue
	delivery *delivery.Service
}

// New returns a Service.
func New(db *store.DB, q Queue, d *delivery.Service) *Service { return &Service{db, q, d} }

// State is what a lane is doing.
type State string

// The states.
const (
	Running   State = "running"
	Waiting   State = "waiting" // nothing in it is due
	Throttled State = "throttled"
	Held      State = "held" // by a warm-up cap, by complaints, or for a disabled webhook
	Paused    State = "paused"
)

// Lane is a lane with its explanation.
type Lane struct {
	store.Lane
	delivery.Pace
	State State
}

// Lanes returns the deepest lanes and all that are paused, and whether there are more.
func (s *Service) Lanes(ctx context.Context) (lanes []Lane, more bool, _ error) {
	r := s.db.Read(ctx)
	rows, err := r.Lanes(store.Now(), shownLanes+1)
	if err != nil {
		return nil, false, err
	}
	paused, err := r.PausedLanes()
	if err != nil {
		return nil, false, err
	}
	more, rows = len(rows) > shownLanes, rows[:min(len(rows), shownLanes)]
	for _, name := range paused {
		if !slices.ContainsFunc(rows, func(row store.Lane) bool { return row.Name == name }) {
			rows = append(rows, store.Lane{Name: name})
		}
	}
	for _, row := range rows {
		l := Lane{Lane: row}
		if row.Kind == store.DeliverJob {
			l.Pace = s.delivery.Pace(ctx, row.Name)
		} else if row.Kind != "" {
			l.Connections = s.queue.LaneLimit(row.Kind, row.Name)
		}
		if l.LastError == "" { // the shaper forgets at a restart, and the jobs do not
			if l.LastError, err = r.LastError(row.Name); err != nil {
				return nil, false, err
			}
		}
		l.explain(slices.Contains(paused, row.Name))
		lanes = append(lanes, l)
	}
	return lanes, more, nil
}

func (l *Lane) explain(paused bool) {
	if !l.NextAt.IsZero() && l.NextAt.Before(l.HeldUntil) {
		l.NextAt = l.HeldUntil
	}
	switch {
	case paused:
		l.State, l.Why, l.NextAt = Paused, "The operator paused this lane.", time.Time{}
	case l.Why != "" && l.Throttled:
		l.State = Throttled
	case l.Why != "":
		l.State = Held
		if l.HeldUntil.IsZero() {
			l.NextAt = time.Time{}
		}
	case l.NextAt.Equal(store.Kept) && l.Kind == store.DeliverJob:
		l.State, l.Why, l.NextAt = Held, "Its tenant may not send. This mail goes when the tenant is unlocked.", time.Time{}
	case l.NextAt.Equal(store.Kept):
		l.State, l.Why, l.NextAt = Held, "Its webhook is disabled. These events go when it is enabled again.", time.Time{}
	case l.Due > 0:
		l.State, l.Why = Running, "Its jobs go as fast as its limit and the other side allow."
	case l.Later == 0:
		l.State, l.Why = Waiting, "It holds only dead letters. Retry or cancel them."
	case l.Kind == store.TenantJob:
		l.State, l.Why = Waiting, "These tenants wait for their next check of DNS, or to retire a key."
	case l.Kind == store.ReleaseJob:
		l.State, l.Why = Waiting, "These emails are scheduled for later."
	default:
		l.State, l.Why = Waiting, "Its jobs failed, and wait for their next attempt."
	}
}

// Jobs returns a page of the jobs of a lane, or with no lane of all.
func (s *Service) Jobs(ctx context.Context, lane string, onlyDead bool, page store.Page[ids.ID]) ([]store.Job, bool, error) {
	return s.db.Read(ctx).Jobs(lane, onlyDead, page)
}

// SetPaused stops or resumes a lane. Attempts that are under way finish.
func (s *Service) SetPaused(ctx context.Context, lane string, paused bool) error {
	if err := s.mustKnow(ctx, lane); err != nil {
		return err
	}
	return s.queue.SetPaused(ctx, lane, paused)
}

// mustKnow keeps a mistyped name from passing for a pause.
func (s *Service) mustKnow(ctx context.Context, lane string) error {
	r := s.db.Read(ctx)
	hasJobs, err := r.HasLane(lane)
	paused, pausedErr := r.PausedLanes()
	if err := errors.Join(err, pausedErr); err != nil || hasJobs || slices.Contains(paused, lane) || s.delivery.IsLane(lane) || event.IsLane(lane) {
		return err
	}
	return fault.New(fault.NotFound, "", "There is no lane %s. GET /v1/queue lists them.", fault.Quote(lane))
}

// Action is something to do with a job. It reports whether it did.
type Action func(*store.Tx, store.Job) (bool, error)

// Retry makes a job due now, a dead letter too. A scheduled email keeps its time.
func Retry(tx *store.Tx, job store.Job) (bool, error) {
	now := store.Now()
	if !job.DueAt.IsZero() && (!job.DueAt.After(now) || job.Kind == store.ReleaseJob || job.DueAt.Equal(store.Kept)) {
		return false, nil
	}
	job.DueAt, job.Faults = now, 0
	if job.Kind == store.DeliverJob {
		return true, outcome.Postpone(tx, job)
	}
	return true, tx.MoveJob(job)
}

// Cancel gives a job up. The email's timeline says so.
func Cancel(tx *store.Tx, job store.Job) (bool, error) {
	switch job.Kind {
	case store.DeliverJob:
		return true, outcome.Abandon(tx, job, "Canceled by the operator.")
	case store.ReleaseJob:
		m, err := tx.AnyMessage(job.Subject)
		if err != nil {
			return false, err
		}
		return true, outcome.Cancel(tx, m)
	case store.BulkJob:
		return true, intake.AbandonBulk(tx, job)
	case store.WebhookJob:
		return true, webhook.Drop(tx, job)
	}
	return false, nil // the rest is owed until it is done
}

// OnJob does an action to one job, and returns 1 if that changed it.
func (s *Service) OnJob(ctx context.Context, id ids.ID, action Action) (changed int, _ error) {
	job, err := s.db.Read(ctx).Job(id)
	if err != nil {
		return 0, store.Named(err, "job")
	}
	return s.apply(ctx, []store.Job{job}, action)
}

// RetryLane is OnLane with Retry, and also ends the lane's rest.
func (s *Service) RetryLane(ctx context.Context, lane string) (changed int, err error) {
	if changed, err = s.OnLane(ctx, lane, Retry); err == nil {
		s.delivery.Forgive(lane)
	}
	return changed, err
}

// OnLane does an action to the jobs that a lane has now, and returns how many it changed.
func (s *Service) OnLane(ctx context.Context, lane string, action Action) (changed int, err error) {
	if err := s.mustKnow(ctx, lane); err != nil {
		return 0, err
	}
	page := store.Page[ids.ID]{Limit: jobsPerCommit}
	for more := true; more; {
		var jobs []store.Job
		if jobs, more, err = s.Jobs(ctx, lane, false, page); err != nil || len(jobs) == 0 {
			break
		}
		n, err := s.apply(ctx, jobs, action)
		if changed, page.After = changed+n, jobs[len(jobs)-1].ID; err != nil {
			return changed, err
		}
	}
	return changed, err
}

// apply reads each job again, since it may have run meanwhile.
func (s *Service) apply(ctx context.Context, jobs []store.Job, action Action) (changed int, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		changed = 0
		for _, listed := range jobs {
			job, err := tx.Job(listed.ID)
			if errors.Is(err, store.ErrNotFound) {
				continue
			}
			did := false
			if err == nil {
				did, err = action(tx, job)
			}
			if err != nil {
				return err
			} else if did {
				changed++
			}
		}
		return nil
	})
	return changed, err
}

// Reputation returns the recent record of a server.
func (s *Service) Reputation(ctx context.Context, serverID int64) (outcome.Reputation, error) {
	return outcome.ReputationOf(s.db.Read(ctx), serverID)
}

// ResumeBroadcasts lifts the pause that complaints brought on a server.
func (s *Service) ResumeBroadcasts(ctx context.Context, serverID int64) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		standing, err := tx.Standing(serverID)
		if err == nil && standing != store.Paused {
			err = fault.New(fault.WrongState, "", "This server's broadcasts are not paused.")
		}
		if err != nil {
			return err
		}
		return outcome.Pardon(tx, serverID)
	})
}
