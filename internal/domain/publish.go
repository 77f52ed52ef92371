package domain

import (
	"cmp"
	"context"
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
	var change string
	if err = cmp.Or(err, mustOwn(c, d)); err == nil {
		change, err = s.dns.Upsert(ctx, s.zoneRecords(d))
		err = providerFault(err)
	}
	if err == nil {
		d, err = s.edit(ctx, c, id, func(_ *store.Tx, d *store.Domain) error {
			d.Published = true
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
