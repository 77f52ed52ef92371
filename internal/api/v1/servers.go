package v1

import (
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/store"
)

type server struct {
	Object    string    `json:"object"`
	ID        int64     `json:"id"`
	Name      string    `json:"name"`
	Sandbox   bool      `json:"sandbox"`
	Token     string    `json:"token"`
	RateLimit *int64    `json:"rate_limit"`
	CreatedAt time.Time `json:"created_at"`
}

func showServer(s account.Server) server {
	return server{"server", s.ID, s.Name, s.Sandbox, s.Token, s.Settings.RateLimit, s.CreatedAt}
}

func (a *API) createServer(c call) error {
	req, err := httpjson.Read[struct {
		Name      string `json:"name"`
		Sandbox   bool   `json:"sandbox"`
		RateLimit *int64 `json:"rate_limit"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	s, err := a.Accounts.CreateServer(c.Context(), c.caller,
		store.Server{Name: req.Name, Sandbox: req.Sandbox, Settings: store.ServerSettings{RateLimit: req.RateLimit}})
	if err != nil {
		return err
	}
	return created(c, showServer(s))
}

func (a *API) listServers(c call) error {
	servers, err := a.Accounts.Servers(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, servers, true, "", func(s account.Server) int64 { return s.ID }, showServer)
}

func (a *API) getServer(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	return ok(c, showServer(s))
}

func (a *API) updateServer(c call) error {
	req, err := httpjson.Read[struct {
		Name      *string           `json:"name"`
		RateLimit httpjson.Nullable `json:"rate_limit"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	s, err := a.Accounts.UpdateServer(c.Context(), c.caller, c.number(""), func(s *store.Server) {
		if req.Name != nil {
			s.Name = *req.Name
		}
		if req.RateLimit.Given {
			s.Settings.RateLimit = req.RateLimit.Value
		}
	})
	if err != nil {
		return err
	}
	return ok(c, showServer(s))
}

func (a *API) deleteServer(c call) error {
	if err := a.Accounts.DeleteServer(c.Context(), c.caller, c.number("")); err != nil {
		return err
	}
	return ok(c, reference[int64]{Object: "server", ID: c.number(""), Deleted: true})
}
