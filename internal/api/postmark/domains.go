package postmark

import (
	"cmp"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
)

type domainReply struct {
	ID   int64
	Name string
	domainRecords
}

// domainRecords is what a domain and its sender signatures both show.
type domainRecords struct {
	// SPF comes with the return path, so there is no record to show.
	SPFVerified  bool
	SPFHost      string
	SPFTextValue string

	DKIMVerified                  bool
	WeakDKIM                      bool
	DKIMHost                      string
	DKIMTextValue                 string
	DKIMPendingHost               string
	DKIMPendingTextValue          string
	DKIMRevokedHost               string
	DKIMRevokedTextValue          string
	SafeToRemoveRevokedKeyFromDNS bool
	DKIMUpdateStatus              string

	ReturnPathDomain           string
	ReturnPathDomainVerified   bool
	ReturnPathDomainCNAMEValue string

	CustomTrackingDomain           string
	CustomTrackingVerified         bool
	CustomTrackingDomainCNAMEValue string
}

func (a *API) replyDomain(c call, d store.Domain, err error) error {
	if err != nil {
		return err
	}
	return ok(c, a.showDomain(d))
}

func (a *API) showDomain(d store.Domain) domainReply {
	key := func(state store.KeyState) store.DKIMKey { return domain.Key(d, dkim.RSA, state) }
	path, retiredAt := a.Domains.ReturnPathRecord(d), key(store.KeyRetired).RetiredAt
	active, pending, retired := domain.DKIMRecord(d, key(store.KeyActive)), domain.DKIMRecord(d, key(store.KeyPending)), domain.DKIMRecord(d, key(store.KeyRetired))
	shown := domainRecords{
		SPFVerified: path.Verified, DKIMVerified: domain.Verified(d), DKIMUpdateStatus: "Verified",
		DKIMHost: active.Name, DKIMTextValue: active.Value, DKIMPendingHost: pending.Name, DKIMPendingTextValue: pending.Value,
		DKIMRevokedHost: retired.Name, DKIMRevokedTextValue: retired.Value,
		SafeToRemoveRevokedKeyFromDNS: !retiredAt.IsZero() && time.Since(retiredAt) > domain.RetiredFor,
		ReturnPathDomain:              path.Name, ReturnPathDomainVerified: path.Verified, ReturnPathDomainCNAMEValue: path.Value,
		CustomTrackingDomain: d.TrackingHost, CustomTrackingVerified: d.TrackingVerified, CustomTrackingDomainCNAMEValue: a.Domains.TrackingRecord(d).Value,
	}
	if pending.Name != "" {
		shown.DKIMUpdateStatus = "Pending"
	}
	return domainReply{d.ID, d.Name, shown}
}

type domainRequest struct {
	Name                                   string
	ReturnPathDomain, CustomTrackingDomain *string
}

func (req domainRequest) changes() domain.Changes {
	return domain.Changes{ReturnPath: req.ReturnPathDomain, TrackingHost: req.CustomTrackingDomain}
}

func (a *API) createDomain(c call) error {
	req, err := read[domainRequest](c)
	if err != nil {
		return err
	}
	d, err := a.Domains.Create(c.Context(), c.caller, req.Name, req.changes())
	return a.replyDomain(c, d, err)
}

func (a *API) updateDomain(c call) error {
	req, err := read[domainRequest](c)
	if err != nil {
		return err
	}
	d, err := a.Domains.Update(c.Context(), c.caller, c.number(ids.Domain), req.changes())
	return a.replyDomain(c, d, err)
}

func (a *API) deleteDomain(c call) error {
	d, err := a.Domains.Delete(c.Context(), c.caller, c.number(ids.Domain))
	return ack(c, err, "Domain %s removed.", d.Name)
}

func (a *API) listDomains(c call) error {
	q := c.query()
	window := q.window()
	all, err := a.Domains.List(c.Context(), c.caller)
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	slices.Reverse(all)
	return ok(c, struct {
		TotalCount int
		Domains    []domainReply
	}{len(all), each(cut(all, window), a.showDomain)})
}

func (a *API) getDomain(c call) error {
	d, err := a.Domains.Get(c.Context(), c.caller, c.number(ids.Domain))
	return a.replyDomain(c, d, err)
}

func (a *API) verify(check domain.Check) func(call) error {
	return func(c call) error {
		d, _, err := a.Domains.Verify(c.Context(), c.caller, c.number(ids.Domain), check)
		return a.replyDomain(c, d, err)
	}
}

func (a *API) rotateDKIM(c call) error {
	d, err := a.Domains.Rotate(c.Context(), c.caller, c.number(ids.Domain))
	return a.replyDomain(c, d, err)
}

var domainCodes = codes{
	{}: 511, {field: "count"}: 500, {field: "offset"}: 500, {kind: fault.WrongState}: 505, {kind: fault.NotFound}: 510, {kind: fault.Taken}: 512,
	{kind: fault.Missing}: 514, {kind: fault.TooLarge}: 515, {field: "name"}: 516, {field: "custom_return_path"}: 522, {field: "tracking_subdomain"}: 522,
}
