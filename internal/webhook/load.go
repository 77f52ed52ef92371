package webhook

import (
	"context"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const (
	readAhead   = 128         // events
	aheadWindow = time.Second // of event time, which bounds the rows that one read passes over
	aheadFresh  = time.Second // a message's thread can change, though nothing else that is told
	cacheSize   = 4096
)

// loader spares a busy endpoint's jobs their queries, which cost more than their requests.
type loader struct {
	endpoints *lru.Cache[int64, cachedEndpoint]
	events    *lru.Cache[ids.ID, cachedEvent]
	reading   [16]sync.Mutex // by server, so that jobs which miss together share a read
}

type cachedEndpoint struct {
	Endpoint
	changes uint64
}

type cachedEvent struct {
	store.Telling
	readAt time.Time
}

func newLoader() *loader {
	// These fail only for a size below 1.
	endpoints, _ := lru.New[int64, cachedEndpoint](cacheSize)
	events, _ := lru.New[ids.ID, cachedEvent](cacheSize)
	return &loader{endpoints: endpoints, events: events}
}

// endpointOf is never stale: any change to a webhook outdates the cache before it is acknowledged.
func (s *Service) endpointOf(ctx context.Context, job store.Job) (Endpoint, error) {
	changes := s.DB.SetupChanges()
	if cached, ok := s.loader.endpoints.Get(job.Item); ok && cached.changes == changes {
		return cached.Endpoint, nil
	}
	e, err := s.find(s.DB.Read(ctx), job.Flow.ServerID, job.Item)
	if err == nil {
		s.loader.endpoints.Add(job.Item, cachedEndpoint{e, changes})
	}
	return e, err
}

// tellingOf reads the server's next events along with a first attempt's, since
// their jobs are usually right behind. An ordered job must see a merge at once.
func (s *Service) tellingOf(ctx context.Context, job store.Job) (store.Telling, error) {
	if job.Attempts == 0 && !job.Ordered && !job.Sequence.IsZero() {
		if t, found, err := s.loader.telling(s.DB.Read(ctx), job); err != nil || found {
			return t, err
		}
	}
	return s.History.Telling(ctx, job.Subject)
}

func (l *loader) cached(id ids.ID) (store.Telling, bool) {
	c, ok := l.events.Peek(id)
	return c.Telling, ok && time.Since(c.readAt) < aheadFresh
}

func (l *loader) telling(r store.Reader, job store.Job) (store.Telling, bool, error) {
	if t, ok := l.cached(job.Subject); ok {
		return t, true, nil
	}
	lock := &l.reading[job.Flow.ServerID%int64(len(l.reading))]
	lock.Lock()
	defer lock.Unlock()
	if t, ok := l.cached(job.Subject); ok {
		return t, true, nil
	}
	ahead, err := r.Tellings(job.Flow.ServerID, job.Subject, ids.At(job.Subject.Time().Add(aheadWindow)), readAhead)
	for _, t := range ahead {
		l.events.Add(t.Event.ID, cachedEvent{t, time.Now()})
	}
	t, ok := l.cached(job.Subject)
	return t, ok, err
}
