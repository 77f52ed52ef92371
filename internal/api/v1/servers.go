package v1

import (
	"cmp"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/retention"
	"github.com/postwain/postwain/internal/store"
)

type server struct {
	Object         string    `json:"object"`
	ID             int64     `json:"id"`
	Name           string    `json:"name"`
	Sandbox        bool      `json:"sandbox"`
	Token          string    `json:"token"`
	RateLimit      *int64    `json:"rate_limit"`
	RetentionDays  *int64    `json:"retention_days"`
	InboundAddress string    `json:"inbound_address"`
	InboundDomain  string    `json:"inbound_domain"`
	SpamThreshold  float64   `json:"spam_threshold"`
	TrackOpens     bool      `json:"track_opens"`
	TrackLinks     string    `json:"track_links"`
	CreatedAt      time.Time `json:"created_at"`
}

func (a *API) showServer(s account.Server) server {
	return server{
		"server", s.ID, s.Name, s.Sandbox, s.Token, s.Settings.RateLimit, s.Settings.RetentionDays,
		a.Inboxes.OwnAddress(s.Server), s.Settings.InboundDomain, s.Settings.SpamThreshold,
		s.Settings.Tracking.Opens, s.Settings.Tracking.String(), s.CreatedAt,
	}
}

type serverSettings struct {
	Name          *string           `json:"name"`
	RateLimit     httpjson.Nullable `json:"rate_limit"`
	RetentionDays httpjson.Nullable `json:"retention_days"`
	InboundDomain *string           `json:"inbound_domain"`
	SpamThreshold *float64          `json:"spam_threshold"`
	TrackOpens    *bool             `json:"track_opens"`
	TrackLinks    string            `json:"track_links"`
}

func (req serverSettings) edit(tx *store.Tx, s *store.Server) error {
	if req.Name != nil {
		s.Name = *req.Name
	}
	if req.RateLimit.Given {
		s.Settings.RateLimit = req.RateLimit.Value
	}
	if req.RetentionDays.Given {
		if err := retention.SetDays(s, req.RetentionDays.Value); err != nil {
			return err
		}
	}
	if req.SpamThreshold != nil {
		s.Settings.SpamThreshold = *req.SpamThreshold
	}
	if err := s.Settings.Tracking.Set(req.TrackOpens, req.TrackLinks); err != nil {
		return err
	}
	if req.InboundDomain != nil {
		return inbox.SetDomain(tx, s, *req.InboundDomain)
	}
	return nil
}

func (a *API) createServer(c call) error {
	req, err := httpjson.Read[struct {
		serverSettings
		Sandbox bool `json:"sandbox"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	s, err := a.Accounts.CreateServer(c.Context(), c.caller, *cmp.Or(req.Name, new("")), req.Sandbox, req.edit)
	if err != nil {
		return err
	}
	return created(c, a.showServer(s))
}

func (a *API) listServers(c call) error {
	servers, err := a.Accounts.Servers(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, servers, true, "", func(s account.Server) int64 { return s.ID }, a.showServer)
}

func (a *API) getServer(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	return ok(c, a.showServer(s))
}

func (a *API) updateServer(c call) error {
	req, err := httpjson.Read[serverSettings](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	s, err := a.Accounts.UpdateServer(c.Context(), c.caller, c.number(""), req.edit)
	if err != nil {
		return err
	}
	return ok(c, a.showServer(s))
}

func (a *API) deleteServer(c call) error {
	return replyDeleted(c, "server", c.number(""), a.Accounts.DeleteServer(c.Context(), c.caller, c.number("")))
}
