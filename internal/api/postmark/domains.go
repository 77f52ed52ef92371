package postmark

import (
	"cmp"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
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
	key, path := domain.DKIMRecord(d), a.Domains.ReturnPathRecord(d)
	shown := domainReply{
		ID: d.ID, Name: d.Name, SPFVerified: path.Verified, DKIMVerified: key.Verified,
		ReturnPathDomain: path.Name, ReturnPathDomainVerified: path.Verified, ReturnPathDomainCNAMEValue: path.Value,
	}
	if key.Verified {
		shown.DKIMHost, shown.DKIMTextValue, shown.DKIMUpdateStatus = key.Name, key.Value, "Verified"
	} else {
		shown.DKIMPendingHost, shown.DKIMPendingTextValue, shown.DKIMUpdateStatus = key.Name, key.Value, "Pending"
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

func explainDomain(f *fault.Error) errorReply {
	byKind := map[fault.Kind]int{fault.NotFound: 510, fault.Taken: 512, fault.Missing: 514, fault.TooLarge: 515}
	byField := map[string]int{"name": 516, "custom_return_path": 522}
	return errorReply{cmp.Or(byKind[f.Kind], byField[f.Field], 511), words(f)}
}
