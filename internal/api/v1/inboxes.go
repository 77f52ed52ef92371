package v1

import (
	"net/url"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

type inboxReply struct {
	Object    string    `json:"object"`
	ID        string    `json:"id"`
	Address   string    `json:"address"`
	Name      string    `json:"name"`
	Record    mxRecord  `json:"record"`
	CreatedAt time.Time `json:"created_at"`
}

type mxRecord struct {
	Type     string `json:"type"`
	Name     string `json:"name"`
	Value    string `json:"value"`
	Priority int    `json:"priority"`
}

func (a *API) showInbox(i store.Inbox) inboxReply {
	return inboxReply{"inbox", ids.Inbox.FormatNumber(i.ID), i.Address(), i.Name, mxRecord{"MX", i.Domain, a.Inboxes.Hostname, 10}, i.CreatedAt}
}

func inboxOrNull(id int64) *string {
	if id == 0 {
		return nil
	}
	return new(ids.Inbox.FormatNumber(id))
}

func readInboxFilter(query url.Values) (int64, error) {
	id, ok := ids.Inbox.ParseNumber(query.Get("inbox_id"))
	if query.Get("inbox_id") != "" && !ok {
		return 0, fault.New(fault.Invalid, "inbox_id", "must be the id of an inbox, like inb_1")
	}
	return id, nil
}

func (a *API) createInbox(c call) error {
	req, err := httpjson.Read[struct {
		Address string `json:"address"`
		Name    string `json:"name"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	i, err := a.Inboxes.Create(c.Context(), c.caller, req.Address, req.Name)
	if err != nil {
		return err
	}
	return created(c, a.showInbox(i))
}

func (a *API) listInboxes(c call) error {
	inboxes, err := a.Inboxes.List(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, inboxes, true, ids.Inbox, func(i store.Inbox) int64 { return i.ID }, a.showInbox)
}

func (a *API) getInbox(c call) error {
	i, err := a.Inboxes.Get(c.Context(), c.caller, c.number(ids.Inbox))
	if err != nil {
		return err
	}
	return ok(c, a.showInbox(i))
}

func (a *API) deleteInbox(c call) error {
	id := c.number(ids.Inbox)
	return replyDeleted(c, "inbox", ids.Inbox.FormatNumber(id), a.Inboxes.Delete(c.Context(), c.caller, id))
}

type inboundRule struct {
	Object    string    `json:"object"`
	ID        string    `json:"id"`
	Rule      string    `json:"rule"`
	CreatedAt time.Time `json:"created_at"`
}

func showRule(r store.InboundRule) inboundRule {
	return inboundRule{"inbound_rule", ids.Rule.FormatNumber(r.ID), r.Rule, r.CreatedAt}
}

func (a *API) createRule(c call) error {
	req, err := httpjson.Read[struct {
		Rule string `json:"rule"`
	}](c.Request, httpjson.RefuseUnknown)
	if err != nil {
		return err
	}
	rule, err := a.Inboxes.AddRule(c.Context(), c.caller, req.Rule)
	if err != nil {
		return err
	}
	return created(c, showRule(rule))
}

func (a *API) listRules(c call) error {
	rules, err := a.Inboxes.Rules(c.Context(), c.caller)
	if err != nil {
		return err
	}
	return replyShortList(c, rules, true, ids.Rule, func(r store.InboundRule) int64 { return r.ID }, showRule)
}

func (a *API) deleteRule(c call) error {
	id := c.number(ids.Rule)
	return replyDeleted(c, "inbound_rule", ids.Rule.FormatNumber(id), a.Inboxes.DeleteRule(c.Context(), c.caller, id))
}
