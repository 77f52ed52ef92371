package v1

import (
	"cmp"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const (
	enforcedTLS      = "enforced"
	opportunisticTLS = "opportunistic"
	enabled          = "enabled"
	disabled         = "disabled"
)

type domainReply struct {
	Object        string          `json:"object"`
	ID            string          `json:"id"`
	Name          string          `json:"name"`
	Status        string          `json:"status"`
	ServerID      *int64          `json:"server_id"`
	TLS           string          `json:"tls"`
	Ed25519       bool            `json:"ed25519"`
	OpenTracking  bool            `json:"open_tracking"`
	ClickTracking bool            `json:"click_tracking"`
	TrackingHost  string          `json:"tracking_subdomain,omitzero"`
	Region        string          `json:"region"`
	Capabilities  capabilities    `json:"capabilities"`
	Records       []dnsRecord     `json:"records"`
	Retired       []retiredRecord `json:"retired_records"`
	Problems      []string        `json:"problems,omitzero"`
	CreatedAt     time.Time       `json:"created_at"`
	GoCreatedAt   time.Time       `json:"createdAt,omitzero"` // where the Go SDK looks after a create
}

type capabilities struct {
	Sending   string `json:"sending"`
	Receiving string `json:"receiving"`
}

type dnsRecord struct {
	Record string `json:"record"`
	Type   string `json:"type"`
	Name   string `json:"name"`
	Value  string `json:"value"`
	TTL    string `json:"ttl"`
	Status string `json:"status"`
}

type retiredRecord struct {
	Type        string    `json:"type"`
	Name        string    `json:"name"`
	RemoveAfter time.Time `json:"remove_after"`
}

func (a *API) showDomain(d store.Domain) domainReply {
	status := func(verified bool) string {
		if verified {
			return "verified"
		} else if d.CheckedAt.IsZero() {
			return "not_started"
		}
		return "pending"
	}
	record := func(purpose string, r domain.Record) dnsRecord {
		return dnsRecord{purpose, r.Type, r.Name, r.Value, "Auto", status(r.Verified)}
	}
	shown := domainReply{
		Object: "domain", ID: ids.Domain.FormatNumber(d.ID), Name: d.Name, Status: status(domain.Verified(d)), ServerID: httpjson.OrNull(d.ServerID),
		TLS: opportunisticTLS, Region: "self-hosted", Capabilities: capabilities{enabled, disabled}, CreatedAt: d.CreatedAt,
		Ed25519: domain.HasEd25519(d), OpenTracking: d.TrackOpens, ClickTracking: d.TrackClicks, TrackingHost: strings.TrimSuffix(d.TrackingHost, "."+d.Name),
	}
	for _, key := range d.Keys {
		if r := domain.DKIMRecord(d, key); key.State == store.KeyRetired {
			shown.Retired = append(shown.Retired, retiredRecord{r.Type, r.Name, key.RetiredAt.Add(domain.RetiredFor)})
		} else {
			shown.Records = append(shown.Records, record("DKIM", r))
		}
	}
	if d.ReturnPath != "" {
		shown.Records = append(shown.Records, record("SPF", a.Domains.ReturnPathRecord(d)))
	}
	if d.TrackingHost != "" {
		shown.Records = append(shown.Records, record("Tracking", a.Domains.TrackingRecord(d)))
	}
	if d.TLSEnforced {
		shown.TLS = enforcedTLS
	}
	return shown
}

type domainSettings struct {
	ReturnPath *string           `json:"custom_return_path"`
	TLS        string            `json:"tls"`
	Ed25519    *bool             `json:"ed25519"`
	ServerID   httpjson.Nullable `json:"server_id"`

	OpenTracking      *bool   `json:"open_tracking"`
	ClickTracking     *bool   `json:"click_tracking"`
	TrackingSubdomain *string `json:"tracking_subdomain"`

	// Resend's, which we take as long as it asks for nothing.
	Capabilities capabilities `json:"capabilities"`
}

func (s domainSettings) changes() (changes domain.Changes, err error) {
	changes.TrackOpens, changes.TrackClicks, changes.TrackingHost = s.OpenTracking, s.ClickTracking, s.TrackingSubdomain
	if cmp.Or(s.Capabilities.Sending, enabled) != enabled || cmp.Or(s.Capabilities.Receiving, disabled) != disabled {
		return changes, fault.New(fault.Invalid, "capabilities", "cannot be changed: a domain always sends, and receives at the addresses of POST /v1/inboxes")
	}
	if changes.ReturnPath, changes.Ed25519 = s.ReturnPath, s.Ed25519; s.ServerID.Given {
		changes.ServerID = cmp.Or(s.ServerID.Value, new(int64))
	}
	changes.TLSEnforced, err = choice("tls", s.TLS, enforcedTLS, opportunisticTLS)
	return changes, err
}

func (a *API) createDomain(c call) error {
	req, err := httpjson.Read[struct {
		domainSettings
		Name   string `json:"name"`
		Region string `json:"region"` // there is only this host
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	req.ReturnPath = cmp.Or(req.ReturnPath, new("send"))
	changes, err := req.changes()
	if err != nil {
		return err
	}
	d, err := a.Domains.Create(c.Context(), c.caller, req.Name, changes)
	if err != nil {
		return err
	}
	shown := a.showDomain(d)
	shown.GoCreatedAt = d.CreatedAt
	return created(c, shown)
}

func (a *API) listDomains(c call) error {
	domains, err := a.Domains.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, domains, true, ids.Domain, func(d store.Domain) int64 { return d.ID }, a.showDomain)
}

func (a *API) getDomain(c call) error {
	d, err := a.Domains.Get(c.Context(), c.caller, c.number(ids.Domain))
	if err != nil {
		return err
	}
	return ok(c, a.showDomain(d))
}

func (a *API) updateDomain(c call) error {
	req, err := httpjson.Read[domainSettings](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	changes, err := req.changes()
	if err != nil {
		return err
	}
	d, err := a.Domains.Update(c.Context(), c.caller, c.number(ids.Domain), changes)
	if err != nil {
		return err
	}
	return ok(c, a.showDomain(d))
}

func (a *API) verifyDomain(c call) error {
	d, problems, err := a.Domains.Verify(c.Context(), c.caller, c.number(ids.Domain), domain.CheckAll)
	return a.replyChecked(c, d, problems, err)
}

func (a *API) publishDomain(c call) error {
	d, problems, err := a.Domains.Publish(c.Context(), c.caller, c.number(ids.Domain))
	return a.replyChecked(c, d, problems, err)
}

func (a *API) replyChecked(c call, d store.Domain, problems []string, err error) error {
	if err != nil {
		return err
	}
	shown := a.showDomain(d)
	shown.Problems = append([]string{}, problems...)
	return ok(c, shown)
}

func (a *API) rotateDKIM(c call) error {
	d, err := a.Domains.Rotate(c.Context(), c.caller, c.number(ids.Domain))
	if err != nil {
		return err
	}
	return ok(c, a.showDomain(d))
}

func (a *API) deleteDomain(c call) error {
	d, err := a.Domains.Delete(c.Context(), c.caller, c.number(ids.Domain))
	return replyDeleted(c, "domain", ids.Domain.FormatNumber(d.ID), err)
}
