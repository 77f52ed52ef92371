package tenant

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

// The purposes of a record.
const (
	forDKIM       = "dkim"
	forReturnPath = "return_path"
	forDMARC      = "dmarc"
	forInbox      = "inbox"
)

// look asks the backend about the domain, and works out the records that it needs.
func (r *run) look(ctx context.Context, check bool) error {
	v, err := r.backend.look(ctx, check)
	if err != nil {
		return err
	}
	p, wishes := r.p, r.t.Wishes
	if p.KeyPending = v.keyIsPending; check {
		p.DKIMVerified, p.ReturnPathVerified, p.Diagnostic = v.dkim, v.path, strings.Join(v.problems, " ")
	}
	records := append(v.keys, v.returnPath, store.TenantRecord{Purpose: forDMARC, Type: zone.TXT, Name: "_dmarc." + r.t.Domain, Value: "v=DMARC1; p=" + wishes.DMARC})
	if wishes.Inbox {
		records = append(records, store.TenantRecord{Purpose: forInbox, Type: zone.MX, Name: r.t.Domain, Value: v.mx, Priority: 10})
	}
	p.Published = p.Published && !slices.ContainsFunc(records, func(record store.TenantRecord) bool { return !slices.Contains(p.Records, record) })
	for _, old := range p.Records {
		if old.Purpose == forDKIM && !slices.ContainsFunc(v.keys, func(key store.TenantRecord) bool { return key.Name == old.Name }) {
			old.RetireAt = cmp.Or(old.RetireAt, store.Now().Add(domain.RetiredFor))
			records = append(records, old)
		}
	}
	p.Records, p.Seen.DMARC = records, wishes.DMARC
	return nil
}

func forZone(records []store.TenantRecord) []zone.Record {
	list := make([]zone.Record, len(records))
	for i, r := range records {
		list[i] = zone.Record{Type: r.Type, Name: r.Name, Value: r.Value, Priority: r.Priority}
	}
	return list
}

// publish saves the records before it sends them, so that none can be in DNS without our knowing.
func (r *run) publish(ctx context.Context) error {
	if r.DNS == nil || r.p.Published {
		return nil
	} else if err := r.save(ctx, ""); err != nil {
		return err
	}
	change, err := r.DNS.Upsert(ctx, forZone(r.p.Records))
	if err != nil {
		return failed("The DNS records could not be published", err)
	}
	r.p.Published, r.p.Change, r.p.ChangedAt = true, change, store.Now()
	return nil
}

// retire withdraws the records of old keys whose time has come.
func (r *run) retire(ctx context.Context) error {
	isDue := func(record store.TenantRecord) bool {
		return !record.RetireAt.IsZero() && (r.t.Wishes.Retirements > r.p.Seen.Retirements || !record.RetireAt.After(store.Now()))
	}
	var due []store.TenantRecord
	for _, record := range r.p.Records {
		if isDue(record) {
			due = append(due, record)
		} else if !record.RetireAt.IsZero() {
			r.again(record.RetireAt)
		}
	}
	if r.DNS != nil && len(due) > 0 {
		if err := r.DNS.Remove(ctx, forZone(due)); err != nil {
			return failed("The record of an old key could not be removed", err)
		}
	}
	r.p.Records = slices.DeleteFunc(r.p.Records, isDue)
	r.p.Seen.Retirements = r.t.Wishes.Retirements
	return nil
}

// withdraw removes all the records, or says which are left.
func (r *run) withdraw(ctx context.Context) (problems []string) {
	why := "it was published by hand"
	if r.DNS != nil && len(r.p.Records) > 0 {
		if err := r.DNS.Remove(ctx, forZone(r.p.Records)); err != nil {
			why = err.Error()
		} else {
			r.p.Records = nil
		}
	}
	for _, record := range r.p.Records {
		problems = append(problems, fmt.Sprintf("The %s record %s: %s", record.Type, record.Name, why))
	}
	return problems
}

// failed says which step an error belongs to.
func failed(step string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", step, err)
}
