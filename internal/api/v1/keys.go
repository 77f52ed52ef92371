package v1

import (
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

const (
	fullAccess    = "full_access"
	sendingAccess = "sending_access"
)

type apiKey struct {
	Object     string     `json:"object"`
	ID         string     `json:"id"`
	Name       string     `json:"name"`
	Permission string     `json:"permission"`
	DomainID   *string    `json:"domain_id"`
	CreatedAt  time.Time  `json:"created_at"`
	LastUsedAt *time.Time `json:"last_used_at"`
	Token      string     `json:"token,omitzero"`
}

func showKey(k store.APIKey) apiKey {
	shown := apiKey{Object: "api_key", ID: ids.Key.FormatNumber(k.ID), Name: k.Name, Permission: fullAccess, CreatedAt: k.CreatedAt, LastUsedAt: httpjson.OrNull(k.LastUsedAt)}
	if k.SendOnly {
		shown.Permission = sendingAccess
	}
	if k.DomainID != 0 {
		shown.DomainID = new(ids.Domain.FormatNumber(k.DomainID))
	}
	return shown
}

// choice reads a field that has two values. It gives nil for an empty one.
func choice(field, given, yes, no string) (*bool, error) {
	if given == "" {
		return nil, nil
	} else if given != yes && given != no {
		return nil, fault.New(fault.Invalid, field, "is %s, and must be %s or %s", fault.Quote(given), no, yes)
	}
	return new(given == yes), nil
}

func (a *API) createKey(c call) error {
	req, err := httpjson.Read[struct {
		Name       string `json:"name"`
		Permission string `json:"permission"`
		DomainID   string `json:"domain_id"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	sendOnly, err := choice("permission", req.Permission, sendingAccess, fullAccess)
	if err != nil {
		return err
	}
	domainID, isID := ids.Domain.ParseNumber(req.DomainID)
	if req.DomainID != "" && !isID {
		return fault.New(fault.Invalid, "domain_id", "must be the id of a domain, like dom_1")
	}
	key, token, err := a.Accounts.CreateKey(c.Context(), c.caller, store.APIKey{Name: req.Name, SendOnly: sendOnly != nil && *sendOnly, DomainID: domainID})
	if err != nil {
		return err
	}
	shown := showKey(key)
	shown.Token = token
	return created(c, shown)
}

func (a *API) listKeys(c call) error {
	keys, err := a.Accounts.Keys(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, keys, true, ids.Key, func(k store.APIKey) int64 { return k.ID }, showKey)
}

func (a *API) renameKey(c call) error {
	req, err := httpjson.Read[struct {
		Name string `json:"name"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	id := c.number(ids.Key)
	if err := a.Accounts.RenameKey(c.Context(), c.caller, id, req.Name); err != nil {
		return err
	}
	return ok(c, reference[string]{Object: "api_key", ID: ids.Key.FormatNumber(id)})
}

func (a *API) deleteKey(c call) error {
	id := c.number(ids.Key)
	return replyDeleted(c, "api_key", ids.Key.FormatNumber(id), a.Accounts.DeleteKey(c.Context(), c.caller, id))
}
