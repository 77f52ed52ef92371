package domain

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

// surveyTimeout is short, because a person is waiting.
const surveyTimeout = 4 * time.Second

// Sighting is a record that should be published, beside what DNS answers now.
type Sighting struct {
	Record
	Purpose     string
	Priority    uint16    // of an MX record
	RemoveAfter time.Time // for a retired key

	Asked    bool
	Answered bool // if only with the news that nothing is there
	Found    []string
	Right    bool // one of Found will do
	Doubled  bool // one that would do lies under the domain's name twice

	key store.DKIMKey // if it is ours, and so can be recognised however it is spelled
}

// Sightings returns a domain's records, for Survey.
func (s *Service) Sightings(d store.Domain) (list []Sighting) {
	for _, key := range d.Keys {
		seen := Sighting{Record: DKIMRecord(d, key), Purpose: "DKIM", key: key}
		if key.State == store.KeyRetired {
			seen.RemoveAfter = key.RetiredAt.Add(RetiredFor)
		}
		list = append(list, seen)
	}
	list = append(list, Sighting{Record: s.ReturnPathRecord(d), Purpose: "Return path"}, Sighting{Record: s.TrackingRecord(d), Purpose: "Tracking"})
	return slices.DeleteFunc(list, func(seen Sighting) bool { return seen.Name == "" })
}

// Survey fills in what DNS answers for the records of a domain. Unless all is
// set, it asks only for those that were Verified: a resolver that is asked for
// a record too soon remembers its absence, and Verify would then fail for a while.
func (s *Service) Survey(ctx context.Context, domain string, list []Sighting, all bool) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	ask := map[string]lookup{zone.TXT: s.resolver.TXT, zone.CNAME: s.resolver.CNAME, zone.MX: s.mailHosts}
	var asking sync.WaitGroup
	for i, seen := range list {
		if all || seen.Verified {
			asking.Go(func() { list[i].look(ctx, domain, ask[seen.Type]) })
		}
	}
	asking.Wait()
}

type lookup = func(ctx context.Context, name string) ([]string, error)

func (s *Service) mailHosts(ctx context.Context, name string) (hosts []string, _ error) {
	records, err := s.resolver.MX(ctx, name)
	for _, mx := range records {
		hosts = append(hosts, strings.TrimSuffix(mx.Host, "."))
	}
	return hosts, err
}

func (s *Sighting) look(ctx context.Context, domain string, ask lookup) {
	f := look(ctx, func(ctx context.Context, name string) (_ []string, err error) {
		s.Found, err = ask(ctx, name)
		return s.Found, err
	}, s.Record, s.matches)
	if s.Asked, s.Answered, s.Right = true, f.certain, f.problem == ""; s.Answered && !s.Right {
		values, _ := ask(ctx, s.Name+"."+domain) // no answer is no evidence
		s.Doubled = slices.ContainsFunc(values, s.matches)
	}
}

func (s *Sighting) matches(value string) bool {
	if s.key.Selector != "" {
		return dkim.Algorithm(s.key.Algorithm).Publishes(value, s.key.Public)
	}
	return value == s.Value || (s.Type != zone.TXT && strings.EqualFold(value, s.Value))
}
