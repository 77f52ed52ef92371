package postmark

import (
	"cmp"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/store"
)

type domainReply struct {
	ID   int64
	Name string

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
}

func (a *API) replyDomain(c call, d store.Domain, err error) error {
	if err != nil {
		return err
	}
	key := func(state store.KeyState) store.DKIMKey { return domain.Key(d, dkim.RSA, state) }
	path, retiredAt := a.Domains.ReturnPathRecord(d), key(store.KeyRetired).RetiredAt
	active, pending, retired := domain.DKIMRecord(d, key(store.KeyActive)), domain.DKIMRecord(d, key(store.KeyPending)), domain.DKIMRecord(d, key(store.KeyRetired))
	shown := domainReply{
		ID: d.ID, Name: d.Name, SPFVerified: path.Verified, DKIMVerified: domain.Verified(d), DKIMUpdateStatus: "Verified",
		DKIMHost: active.Name, DKIMTextValue: active.Value, DKIMPendingHost: pending.Name, DKIMPendingTextValue: pending.Value,
		DKIMRevokedHost: retired.Name, DKIMRevokedTextValue: retired.Value,
		SafeToRemoveRevokedKeyFromDNS: !retiredAt.IsZero() && time.Since(retiredAt) > domain.RetiredFor,
		ReturnPathDomain:              path.Name, ReturnPathDomainVerified: path.Verified, ReturnPathDomainCNAMEValue: path.Value,
	}
	if pending.Name != "" {
		shown.DKIMUpdateStatus = "Pending"
	}
	return ok(c, shown)
}

func (a *API) createDomain(c call) error {
	req, err := httpjson.Read[struct{ Name, ReturnPathDomain string }](c.Request, httpjson.IgnoreUnknown)
	if err != nil {
		return err
	}
	d, err := a.Domains.Create(c.Context(), c.caller, req.Name, domain.Changes{ReturnPath: &req.ReturnPathDomain})
	return a.replyDomain(c, d, err)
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

func explainDomain(f *fault.Error) errorReply {
	byKind := map[fault.Kind]int{fault.NotFound: 510, fault.Taken: 512, fault.Missing: 514, fault.TooLarge: 515, fault.WrongState: 505}
	byField := map[string]int{"name": 516, "custom_return_path": 522}
	return errorReply{cmp.Or(byKind[f.Kind], byField[f.Field], 511), words(f)}
}
