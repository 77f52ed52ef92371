package postmark

import (
	"cmp"
	"slices"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

var ruleCodes = codes{{}: 800, {kind: fault.Missing}: 809, {kind: fault.Taken}: 810, {kind: fault.NotFound}: 812, {field: "rule"}: 813}

type rule struct {
	ID   int64
	Rule string
}

func showRule(r store.InboundRule) rule { return rule{r.ID, r.Rule} }

func (a *API) listRules(c call) error {
	q := c.query()
	window := q.window()
	all, err := a.Inboxes.Rules(c.Context(), c.caller)
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount   int
		InboundRules []rule
	}{len(all), each(cut(all, window), showRule)})
}

func (a *API) createRule(c call) error {
	req, err := read[rule](c)
	if err != nil {
		return err
	} else if req.Rule == "" {
		return fault.New(fault.Missing, "rule", "is required")
	}
	r, err := a.Inboxes.AddRule(c.Context(), c.caller, req.Rule)
	if err != nil {
		return err
	}
	return ok(c, showRule(r))
}

func (a *API) deleteRule(c call) error {
	all, err := a.Inboxes.Rules(c.Context(), c.caller)
	id, text := c.number(ids.Rule), ""
	if i := slices.IndexFunc(all, func(r store.InboundRule) bool { return r.ID == id }); i >= 0 {
		text = all[i].Rule
	}
	if err == nil {
		err = a.Inboxes.DeleteRule(c.Context(), c.caller, id)
	}
	return ack(c, err, "Rule %s removed.", text)
}
