package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// JobKind says who runs a job, and what its Subject and Item name.
type JobKind string

// The kinds of job.
const (
	DeliverJob JobKind = "deliver" // a message, and a recipient's number
	ReleaseJob JobKind = "release" // a scheduled message
	WebhookJob JobKind = "webhook" // an event, and a webhook
	BulkJob    JobKind = "bulk"    // a bulk request, and its next piece
	RemovalJob JobKind = "removal" // itself, and a removal
	TenantJob  JobKind = "tenant"  // itself, and a tenant
)

// AllRecipients is the Item of a DeliverJob that hands a message over in one piece.
const AllRecipients = -1

// Job is work that is owed. Its row stays as it is while the job runs, so a
// restart finds it due.
type Job struct {
	ID        ids.ID
	Kind      JobKind
	Lane      string // jobs of one lane share a limit; no two kinds use the same name
	Flow      Flow
	DueAt     time.Time // zero: parked
	Subject   ids.ID
	Item      int64
	Sequence  ids.ID // jobs of one lane that share it run one at a time
	Ordered   bool   // and each waits until those ahead of it have ended
	Attempts  int
	Faults    int // the times that it made its worker panic or hang
	LastError string
}

// Kept is the due time of a job that waits for its webhook to be enabled, or its tenant unlocked.
var Kept = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Flow is the jobs of a lane that wait in one line.
type Flow struct {
	ServerID int64
	Bulk     bool // it gives way to mail that somebody is waiting for
}

const selectJobs = `SELECT id, kind, lane, server_id, bulk, due_at, subject, item, sequence, ordered, attempts, faults, last_error FROM jobs`

func jobColumns(j *Job) []any {
	return []any{&j.ID, &j.Kind, &j.Lane, &j.Flow.ServerID, &j.Flow.Bulk, stamp{&j.DueAt}, &j.Subject, &j.Item, &j.Sequence, &j.Ordered, &j.Attempts, &j.Faults, &j.LastError}
}

// Job returns one job.
func (r Reader) Job(id ids.ID) (Job, error) {
	return one(r, jobColumns, selectJobs+` WHERE id = ?`, id)
}

// DueJobs returns the due jobs that come after a time and id, in that order.
func (r Reader) DueJobs(kind JobKind, afterTime time.Time, afterID ids.ID, now time.Time, limit int) ([]Job, error) {
	return all(r, jobColumns, selectJobs+` WHERE kind = ? AND (due_at, id) > (?, ?) AND due_at <= ? ORDER BY due_at, id LIMIT ?`,
		kind, afterTime.UnixMicro(), afterID[:], at(now), limit)
}

// DueInFlow returns the oldest due jobs of one flow of a lane.
func (r Reader) DueInFlow(lane string, flow Flow, now time.Time, limit int) ([]Job, error) {
	return all(r, jobColumns, selectJobs+` WHERE lane = ? AND server_id = ? AND bulk = ? AND due_at <= ? ORDER BY due_at, id LIMIT ?`,
		lane, flow.ServerID, flow.Bulk, at(now), limit)
}

// Jobs returns a page of the jobs of a lane, or with no lane of all.
func (r Reader) Jobs(lane string, onlyParked bool, page Page[ids.ID]) ([]Job, bool, error) {
	where := conditions{clauses: []string{"TRUE"}}
	if lane != "" {
		// Through this expression, the lane's index is not used: it would sort the whole lane for each page.
		where.add("lane || '' = ?", lane)
	}
	if onlyParked {
		where.add("due_at IS NULL")
	}
	return paged(r, jobColumns, selectJobs, where, page)
}

// NextDue returns when the first job after now falls due, or the zero time.
func (r Reader) NextDue(kind JobKind, now time.Time) (time.Time, error) {
	return one(r, func(t *time.Time) []any { return []any{stamp{t}} },
		`SELECT min(due_at) FROM jobs WHERE kind = ? AND due_at > ?`, kind, at(now))
}

// JobsInOrder returns the first jobs that are not parked in the sequence of an Ordered job.
func (r Reader) JobsInOrder(id ids.ID, limit int) ([]Job, error) {
	return all(r, jobColumns, selectJobs+` WHERE ordered AND (sequence, lane) = (SELECT sequence, lane FROM jobs WHERE id = ?)
		AND due_at IS NOT NULL ORDER BY id LIMIT ?`, id, limit)
}

// JobAbout finds a lane's job by its subject. It reads the whole lane.
func (r Reader) JobAbout(lane string, subject ids.ID) (Job, error) {
	return one(r, jobColumns, selectJobs+` WHERE lane = ? AND subject = ? LIMIT 1`, lane, subject)
}

// JobCount is the size of one kind's queue.
type JobCount struct {
	Kind              JobKind
	Due, Later, Total int64
}

// CountJobs returns a JobCount for each kind that has jobs.
func (r Reader) CountJobs(now time.Time) ([]JobCount, error) {
	return all(r, func(c *JobCount) []any { return []any{&c.Kind, &c.Due, &c.Later, &c.Total} },
		`SELECT kind, count(*) FILTER (WHERE due_at <= ?), count(*) FILTER (WHERE due_at > ?), count(*) FROM jobs GROUP BY kind`, at(now), at(now))
}

// CountWaiting returns the number of a kind's jobs that are neither parked nor Kept.
func (r Reader) CountWaiting(kind JobKind) (int64, error) {
	return one(r, single[int64], `SELECT count(*) FROM jobs WHERE kind = ? AND due_at < ?`, kind, at(Kept))
}

// AddJob stores j.
func (tx *Tx) AddJob(j Job) error {
	tx.jobs = append(tx.jobs, j)
	return tx.write(`INSERT INTO jobs (id, kind, lane, server_id, bulk, due_at, subject, item, sequence, ordered, attempts, faults, last_error, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		j.ID, j.Kind, j.Lane, j.Flow.ServerID, j.Flow.Bulk, at(j.DueAt), j.Subject, j.Item, j.Sequence, j.Ordered, j.Attempts, j.Faults, j.LastError, at(j.ID.Time()))
}

// MoveJob stores a job's new lane, time, counts and error, if it still exists.
func (tx *Tx) MoveJob(j Job) error {
	n, err := tx.exec(`UPDATE jobs SET lane = ?, due_at = ?, attempts = ?, faults = ?, last_error = ? WHERE id = ?`,
		j.Lane, at(j.DueAt), j.Attempts, j.Faults, j.LastError, j.ID)
	if n > 0 {
		tx.jobs = append(tx.jobs, j)
	}
	return err
}

// ReleaseKept makes a lane's Kept jobs due. They are announced as one Job with no ID.
func (tx *Tx) ReleaseKept(kind JobKind, lane string, now time.Time) error {
	tx.jobs = append(tx.jobs, Job{Kind: kind, Lane: lane, DueAt: now})
	return tx.write(`UPDATE jobs SET due_at = ? WHERE lane = ? AND due_at = ?`, at(now), lane, at(Kept))
}

// DeleteJob removes a job, if it exists.
func (tx *Tx) DeleteJob(id ids.ID) error { return tx.write(`DELETE FROM jobs WHERE id = ?`, id) }

// DeleteLane removes all the jobs of a lane.
func (tx *Tx) DeleteLane(lane string) error { return tx.write(`DELETE FROM jobs WHERE lane = ?`, lane) }
