package domain

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
)

// surveyTimeout is short, because a person is waiting.
const surveyTimeout = 4 * time.Second

// Sighting is a record that should be published, beside what DNS answers now.
type Sighting struct {
	Record
	Purpose     string
	RemoveAfter time.Time // for a retired key

	Answered bool // DNS gave an answer, if only that nothing is there
	Found    []string
	Right    bool // one of Found will do
	Doubled  bool // it would do, but lies under the domain's name twice
}

// Survey asks DNS afresh for the records of a domain that the caller has been shown. It changes nothing.
func (s *Service) Survey(ctx context.Context, d store.Domain) []Sighting {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	var list []*Sighting
	var asking sync.WaitGroup
	survey := func(seen *Sighting, ask func(context.Context, string) ([]string, error), matches func(string) bool) {
		list = append(list, seen)
		asking.Go(func() { seen.look(ctx, d.Name, ask, matches) })
	}
	for _, key := range d.Keys {
		seen := &Sighting{Record: DKIMRecord(d, key), Purpose: "DKIM"}
		if key.State == store.KeyRetired {
			seen.RemoveAfter = key.RetiredAt.Add(RetiredFor)
		}
		survey(seen, s.resolver.TXT, func(value string) bool { return dkim.Algorithm(key.Algorithm).Publishes(value, key.Public) })
	}
	for _, alias := range []Sighting{{Record: s.ReturnPathRecord(d), Purpose: "Return path"}, {Record: s.TrackingRecord(d), Purpose: "Tracking"}} {
		if alias.Name != "" {
			survey(&alias, s.resolver.CNAME, func(value string) bool { return value == alias.Value })
		}
	}
	asking.Wait()
	sightings := make([]Sighting, len(list))
	for i, seen := range list {
		sightings[i] = *seen
	}
	return sightings
}

func (s *Sighting) look(ctx context.Context, zone string, ask func(context.Context, string) ([]string, error), matches func(string) bool) {
	f := look(ctx, func(ctx context.Context, name string) (_ []string, err error) {
		s.Found, err = ask(ctx, name)
		return s.Found, err
	}, s.Record, matches)
	if s.Answered, s.Right = f.certain, f.problem == ""; s.Answered && !s.Right {
		values, _ := ask(ctx, s.Name+"."+zone) // no answer is no evidence
		s.Doubled = slices.ContainsFunc(values, matches)
	}
}
