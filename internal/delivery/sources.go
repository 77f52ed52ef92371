package delivery

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/store"
)

// errCapped means that the mail must wait, and is no failure of an attempt.
var errCapped = errors.New("the source addresses have reached today's warm-up cap")

// sources counts the messages that leave from each address of the pools. A day
// on which an address sends nothing does not advance its warm-up.
type sources struct {
	mu   sync.Mutex
	uses map[string]store.SourceUse
	last map[string]int // the index that was chosen, by pool and family
}

// today returns a source's count, and whether there is room for one more. The caller holds s.mu.
func (s *sources) today(source routing.Source) (use store.SourceUse, room bool) {
	use = s.uses[source.Address.String()]
	if day := store.DayOf(time.Now()); use.Day < day {
		use = store.SourceUse{Address: source.Address.String(), Day: day, DaysBefore: use.DaysBefore + min(use.Messages, 1)}
	}
	return use, use.DaysBefore >= len(source.WarmUp) || use.Messages < source.WarmUp[use.DaysBefore]
}

// hasRoom is true for no pool: a lane may be named after one that is gone. And
// for one whose addresses other nodes have: they count its messages.
func (s *sources) hasRoom(pool *routing.Pool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return pool == nil || len(pool.Sources) == 0 || slices.ContainsFunc(pool.Sources, func(source routing.Source) bool {
		_, room := s.today(source)
		return room
	})
}

// choose returns the next of the pool's addresses that can reach remote and has room.
func (s *sources) choose(pool *routing.Pool, remote netip.Addr) (routing.Source, error) {
	if pool == nil {
		return routing.Source{}, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	err := fmt.Errorf("the pool %s has no address of the same family as %s", pool.Name, remote)
	line := fmt.Sprint(pool.Name, "/", remote.BitLen())
	for range pool.Sources {
		s.last[line] = (s.last[line] + 1) % len(pool.Sources)
		if source := pool.Sources[s.last[line]]; source.Address.Is4() == remote.Is4() {
			if _, room := s.today(source); room {
				return source, nil
			}
			err = errCapped
		}
	}
	return routing.Source{}, err
}

// spend counts one message, if there is room. The count is for the outcome's commit.
func (s *sources) spend(source routing.Source) (store.SourceUse, error) {
	if !source.Address.IsValid() {
		return store.SourceUse{}, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	use, room := s.today(source)
	if !room {
		return store.SourceUse{}, errCapped
	}
	use.Messages++
	s.uses[use.Address] = use
	return use, nil
}
