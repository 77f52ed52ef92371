package domain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

const liveWithin = 90 * time.Second

func (s *Service) zoneRecords(d store.Domain) (list []zone.Record) {
	records := []Record{s.ReturnPathRecord(d), s.TrackingRecord(d)}
	for _, key := range d.Keys {
		records = append(records, DKIMRecord(d, key))
	}
	for _, r := range records {
		if r.Name != "" {
			list = append(list, zone.Record{Type: r.Type, Name: r.Name, Value: r.Value})
		}
	}
	return list
}

func providerFault(err error) error {
	if _, refused := fault.As(err); err != nil && !refused {
		return fault.New(fault.Upstream, "", "The DNS provider failed: %v", err)
	}
	return err
}

// Publish has the DNS provider set a domain's records, replacing any of the
// same names and types, and verifies the domain once they are live.
func (s *Service) Publish(ctx context.Context, c account.Caller, id int64) (store.Domain, []string, error) {
	if s.dns == nil {
		return store.Domain{}, nil, fault.New(fault.WrongState, "", "There is no DNS provider. Publish the records yourself, or start Postwain with --dns-provider.")
	}
	d, err := s.Get(ctx, c, id)
	records := s.zoneRecords(d)
	var change string
	if err = cmp.Or(err, mustOwn(c, d), spareTenants(s.db.Read(ctx), records...)); err == nil {
		change, err = s.dns.Upsert(ctx, records)
		err = providerFault(err)
	}
	if err == nil {
		d, err = s.edit(ctx, c, id, func(_ *store.Tx, d *store.Domain) error {
			for _, r := range records {
				if set := (store.RecordSet{Type: r.Type, Name: r.Name}); !slices.Contains(d.Published, set) {
					d.Published = append(slices.Clip(d.Published), set)
				}
			}
			return nil
		})
	}
	for deadline := time.Now().Add(liveWithin); err == nil && time.Now().Before(deadline); time.Sleep(time.Second) {
		var live bool
		if live, err = s.dns.Live(ctx, change); live {
			return s.Verify(ctx, c, id, CheckAll)
		}
		err = providerFault(err)
	}
	return d, []string{"The provider has the records, but does not answer with them yet. Verify again in a moment."}, err
}

// spareTenants refuses records within a tenant's domain. A server chooses the
// names of its return path and its links, and a tenant may lie below its domain.
func spareTenants(r store.Reader, records ...zone.Record) error {
	for _, record := range records {
		for name, more := record.Name, true; more; _, name, more = strings.Cut(name, ".") {
			if _, err := r.TenantByDomain(name); err == nil {
				return fault.New(fault.Taken, "", "The record %s lies in %s, which is a tenant's. Choose another name for it.", record.Name, name)
			} else if !errors.Is(err, store.ErrNotFound) {
				return err
			}
		}
	}
	return nil
}

// withdraw removes what Publish made, but for names that a tenant has taken since.
func (s *Service) withdraw(ctx context.Context, d store.Domain) error {
	var records []zone.Record
	for _, set := range d.Published {
		record := zone.Record{Type: set.Type, Name: set.Name}
		if err := spareTenants(s.db.Read(ctx), record); err == nil {
			records = append(records, record)
		} else if !fault.Is(err, fault.Taken) {
			return err
		}
	}
	if len(records) == 0 || s.dns == nil {
		return nil
	}
	return providerFault(s.dns.Remove(ctx, records))
}
