package queue

import (
	"slices"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// Bulk work gets one start in this many while other work waits. With none at
// all, one server's flood of receipts would starve another's newsletter.
const bulkShare = 8

// rota is two lines that wait for their turns, of which the bulk one gives way.
type rota[T any] struct {
	prompt, bulk []T
	passed       int // starts since the last from bulk
}

func (r *rota[T]) len() int { return len(r.prompt) + len(r.bulk) }

func (r *rota[T]) line(bulk bool) *[]T {
	if bulk {
		return &r.bulk
	}
	return &r.prompt
}

func (r *rota[T]) add(item T, bulk bool) { *r.line(bulk) = append(*r.line(bulk), item) }

// lines returns both, the one whose turn it is first.
func (r *rota[T]) lines() [2]*[]T {
	bulkFirst := len(r.prompt) == 0 || (len(r.bulk) > 0 && r.passed >= bulkShare-1)
	return [2]*[]T{r.line(bulkFirst), r.line(!bulkFirst)}
}

func (r *rota[T]) served(line *[]T) {
	if r.passed++; line == &r.bulk || len(r.bulk) == 0 {
		r.passed = 0
	}
}

// lane is the due jobs that share a limit. Its flows take turns, so a server
// waits behind one job of each other server, however long their backlogs are.
type lane struct {
	name      string
	limit     int
	flows     map[store.Flow]*flow
	turns     rota[*flow]
	running   int
	sequences map[ids.ID]bool // those with a job running
	hasTurn   bool
	alarm     *time.Timer // for when its gate opens
}

type flow struct {
	key     store.Flow
	ready   []store.Job
	running int
	behind  bool // the database has due jobs that ready lacks
}

func newLane(name string, limit int) *lane {
	return &lane{name: name, limit: limit, flows: map[store.Flow]*flow{}, sequences: map[ids.ID]bool{}}
}

// capacity is the number of jobs that each flow keeps ready.
func (l *lane) capacity() int { return max(4*l.limit/len(l.flows), 4) }

func (l *lane) flow(key store.Flow) *flow {
	f := l.flows[key]
	if f == nil {
		f = &flow{key: key}
		l.flows[key] = f
		l.turns.add(f, key.Bulk)
	}
	return f
}

// next finds the job whose turn it is, and drops the empty flows that it passes.
// With none to start, the flow is nil.
func (l *lane) next(refill func(*flow) error) (_ *flow, index int, _ error) {
	for _, line := range l.turns.lines() {
		for range len(*line) {
			f := (*line)[0]
			if f.behind && 4*len(f.ready) < l.capacity() {
				if err := refill(f); err != nil {
					return nil, 0, err
				}
			}
			if i := slices.IndexFunc(f.ready, func(job store.Job) bool { return !l.sequences[job.Sequence] }); i >= 0 {
				return f, i, nil
			}
			if *line = (*line)[1:]; f.running+len(f.ready) > 0 {
				*line = append(*line, f)
			} else {
				delete(l.flows, f.key)
			}
		}
	}
	return nil, 0, nil
}

// start takes out the job that next found, and sends its flow to the back.
func (l *lane) start(f *flow, index int) store.Job {
	job := f.ready[index]
	f.ready = slices.Delete(f.ready, index, index+1)
	line := l.turns.line(f.key.Bulk)
	*line = append((*line)[1:], f)
	l.turns.served(line)
	if !job.Sequence.IsZero() {
		l.sequences[job.Sequence] = true
	}
	f.running++
	l.running++
	return job
}

func (l *lane) finish(f *flow, job store.Job) {
	f.running--
	l.running--
	delete(l.sequences, job.Sequence)
}
