package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/pmapi"
)

const (
	pageSize   = 100
	maxTries   = 6
	maxWait    = 2 * time.Minute
	maxOutages = 3 // more is no trouble with single items
)

// side is one token at the source or the destination.
type side struct {
	*run
	name   string
	client pmapi.Client
	absent bool // a server that a dry run did not make
}

// failure is an error that has had its retries.
type failure struct {
	side string
	err  error
}

func (f failure) Unwrap() error { return f.err }

func (f failure) Error() string {
	if answer, ok := errors.AsType[*pmapi.Error](f.err); ok {
		return fmt.Sprintf("%s answered %d: %.500s", f.side, answer.Status, cmp.Or(answer.Message, http.StatusText(answer.Status)))
	}
	return fmt.Sprintf("%s gave no usable answer (%v)", f.side, netguard.Cause(f.err))
}

// retry repeats attempt while it meets a 429, a 5xx or no answer.
func (s side) retry(attempt func() error) error {
	for try := 1; ; try++ {
		err := attempt()
		if _, final := errors.AsType[failure](err); final {
			return err
		}
		wait, passing := s.Wait<<(try-1), s.began // at first, no answer means a wrong address
		if answer, ok := errors.AsType[*pmapi.Error](err); ok {
			wait, passing = max(wait, answer.RetryAfter), answer.Status == http.StatusTooManyRequests || answer.Status >= 500
		}
		switch {
		case err == nil:
			s.outages[s.name] = 0
			return nil
		case !passing || s.ctx.Err() != nil:
			return failure{s.name, err}
		case try == maxTries:
			if s.outages[s.name]++; s.outages[s.name] == maxOutages {
				s.stop(failure{s.name, err})
			}
			return failure{s.name, err}
		}
		select {
		case <-time.After(min(wait, maxWait)):
		case <-s.ctx.Done():
		}
	}
}

// call is for a request that does no harm if it is repeated.
func call[Reply any](s side, method, path string, body any) (reply Reply, _ error) {
	err := s.retry(func() (err error) {
		reply, err = pmapi.Call[Reply](s.ctx, s.client, method, path, body)
		return err
	})
	return reply, err
}

// create posts an item. An attempt that failed may still have made it, so
// before each retry, find looks for it.
func create[Reply any](s side, path string, body any, find func() (Reply, bool, error)) (reply Reply, _ error) {
	tried := false
	err := s.retry(func() (err error) {
		if tried {
			var found bool
			if reply, found, err = find(); found || err != nil {
				return err
			}
		}
		tried = true
		reply, err = pmapi.Call[Reply](s.ctx, s.client, http.MethodPost, path, body)
		return err
	})
	return reply, err
}

// list returns the items under field, and the TotalCount if the reply has one.
func list[T any](s side, path, field string) (items []T, total int, _ error) {
	if s.absent {
		return nil, 0, nil
	}
	reply, err := call[map[string]json.RawMessage](s, http.MethodGet, path, nil)
	if err != nil {
		return nil, 0, err
	} else if json.Unmarshal(reply[field], &items) != nil {
		return nil, 0, fmt.Errorf("the answer of %s is not a list of %s", s.name, field)
	}
	_ = json.Unmarshal(reply["TotalCount"], &total)
	return items, total, nil
}

func pages[T any](s side, path, field string) (all []T, _ error) {
	for {
		items, total, err := list[T](s, fmt.Sprintf("%s?count=%d&offset=%d", path, pageSize, len(all)), field)
		if all = append(all, items...); err != nil || len(items) == 0 || len(all) >= total {
			return all, err
		}
	}
}
