package domain

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

// resolver is the DNS that verification needs. It must not cache.
type resolver interface {
	TXT(ctx context.Context, name string) ([]string, error)
	CNAME(ctx context.Context, name string) ([]string, error)
	MX(ctx context.Context, name string) ([]netguard.MX, error) // only shown, so it may cache
}

// Record is a DNS record that a domain's owner must publish.
type Record struct {
	Type, Name, Value string
	Verified          bool
}

// DKIMRecord returns the record that publishes one of d's keys. For the zero key, it is empty.
func DKIMRecord(d store.Domain, key store.DKIMKey) Record {
	if key.Selector == "" {
		return Record{}
	}
	return Record{"TXT", key.Selector + "._domainkey." + d.Name, dkim.Algorithm(key.Algorithm).Record(key.Public), key.Verified}
}

// ReturnPathRecord returns the alias through which d's return path inherits
// this host's SPF and MX records. Its Name is empty if d has no return path.
func (s *Service) ReturnPathRecord(d store.Domain) Record {
	return Record{"CNAME", d.ReturnPath, s.hostname, d.ReturnPathVerified}
}

// TrackingRecord returns the alias through which d's links reach this host. Its Name is empty if d has none.
func (s *Service) TrackingRecord(d store.Domain) Record {
	return Record{"CNAME", d.TrackingHost, s.hostname, d.TrackingVerified}
}

// Check selects records to verify.
type Check int

// The checks. They can be joined with |.
const (
	CheckDKIM Check = 1 << iota
	CheckReturnPath
	CheckTracking
	CheckAll = CheckDKIM | CheckReturnPath | CheckTracking
)

// Verify asks DNS afresh, and returns a sentence for each record that is not
// right. A record that is gone loses its standing; one that DNS fails to
// answer for keeps it, so that an outage there does not stop mail.
func (s *Service) Verify(ctx context.Context, c account.Caller, id int64, checks Check) (store.Domain, []string, error) {
	asked, err := s.Get(ctx, c, id)
	if err != nil {
		return asked, nil, err
	}
	var problems []string
	published := map[string]bool{} // by selector, where DNS answered
	for _, key := range asked.Keys {
		if checks&CheckDKIM == 0 || key.State == store.KeyRetired {
			continue
		}
		f := look(ctx, s.resolver.TXT, DKIMRecord(asked, key), func(value string) bool { return dkim.Algorithm(key.Algorithm).Publishes(value, key.Public) })
		if problems = append(problems, f.problem); f.certain {
			published[key.Selector] = f.problem == ""
		}
	}
	alias := func(check Check, want Record) finding {
		if checks&check == 0 || want.Name == "" {
			return finding{}
		}
		return look(ctx, s.resolver.CNAME, want, func(value string) bool { return value == want.Value })
	}
	path, links := alias(CheckReturnPath, s.ReturnPathRecord(asked)), alias(CheckTracking, s.TrackingRecord(asked))
	d, err := s.edit(ctx, c, id, func(_ *store.Tx, d *store.Domain) error {
		d.CheckedAt = store.Now()
		notePublished(d, published)
		if path.certain && d.ReturnPath == asked.ReturnPath {
			d.ReturnPathVerified = path.problem == ""
		}
		if links.certain && d.TrackingHost == asked.TrackingHost {
			d.TrackingVerified = links.problem == ""
		}
		return nil
	})
	return d, slices.DeleteFunc(append(problems, path.problem, links.problem), func(p string) bool { return p == "" }), err
}

type finding struct {
	certain bool
	problem string
}

func look(ctx context.Context, ask func(context.Context, string) ([]string, error), want Record, matches func(string) bool) finding {
	values, err := ask(ctx, want.Name)
	switch {
	case err != nil && !errors.Is(err, netguard.ErrNoSuchDomain):
		return finding{false, fmt.Sprintf("DNS gave no answer for %s. Verify again in a moment.", want.Name)}
	case slices.ContainsFunc(values, matches):
		return finding{certain: true}
	case len(values) == 0:
		return finding{true, fmt.Sprintf("There is no %s record at %s. Publish it, then verify again.", want.Type, want.Name)}
	}
	return finding{true, fmt.Sprintf("The %s record at %s has another value. Copy the whole value again, then verify again.", want.Type, want.Name)}
}
