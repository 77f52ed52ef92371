package postmark

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

const maxSuppressions = 50 // in one call

var suppressionCodes = codes{
	{}: 1409, {kind: fault.WrongStream}: 1226, {field: "SuppressionReason"}: 1404, {field: "Origin"}: 1405, {kind: fault.BatchSize}: 1410,
	{field: "fromdate"}: 900, {field: "todate"}: 900,
}

type suppressionReply struct{ EmailAddress, SuppressionReason, Origin, CreatedAt string }

func (a *API) dumpSuppressions(c call) error {
	q := c.query()
	wantReason := q.choice("SuppressionReason", "HardBounce", "SpamComplaint", "ManualSuppression")
	wantOrigin, period := q.choice("Origin", "Recipient", "Customer", "Admin"), q.period()
	if q.err != nil {
		return q.err
	}
	var list []suppressionReply
	err := a.eachSuppression(c, q.address("EmailAddress"), func(s store.Suppression) {
		reason, origin := format.PostmarkSuppression(s.Origin)
		if cmp.Or(wantReason, reason) == reason && cmp.Or(wantOrigin, origin) == origin && period.Holds(s.CreatedAt) {
			list = append(list, suppressionReply{s.Address, reason, origin, s.CreatedAt.In(eastern).Format(time.RFC3339)})
		}
	})
	if err != nil {
		return err
	}
	return ok(c, struct{ Suppressions []suppressionReply }{list})
}

// eachSuppression visits the entries of the stream in the path, or the one for an address.
func (a *API) eachSuppression(c call, address string, visit func(store.Suppression)) error {
	if address != "" {
		entry, err := a.Suppressions.Find(c.Context(), c.caller, c.PathValue("id"), address)
		if err == nil {
			visit(entry)
		} else if fault.Is(err, fault.NotFound) || fault.Is(err, fault.BadAddress) {
			return nil
		}
		return err
	}
	for page := (store.Page[int64]{Limit: 1000}); ; {
		entries, more, err := a.Suppressions.List(c.Context(), c.caller, c.PathValue("id"), page)
		for _, entry := range entries {
			visit(entry)
			page.After = entry.ID
		}
		if err != nil || !more {
			return err
		}
	}
}

type suppressionChange func(ctx context.Context, c account.Caller, stream, email string) error

func (a *API) suppress(ctx context.Context, c account.Caller, stream, email string) error {
	_, err := a.Suppressions.Add(ctx, c, stream, email)
	return err
}

type suppressionStatus struct {
	EmailAddress, Status string
	Message              *string
}

func (a *API) changeSuppressions(done string, change suppressionChange) func(call) error {
	return func(c call) error {
		req, err := read[struct{ Suppressions []suppressionStatus }](c)
		_, noStream := account.OutgoingStream(c.caller.Server, c.PathValue("id"))
		switch err = cmp.Or(noStream, err); {
		case err != nil:
			return err
		case req.Suppressions == nil:
			return fault.New(fault.Missing, "Suppressions", "is required")
		case len(req.Suppressions) > maxSuppressions:
			return fault.New(fault.BatchSize, "Suppressions", "has more than %d entries; send fewer at a time", maxSuppressions)
		}
		var changes errgroup.Group // together, so that they share a commit
		for i := range req.Suppressions {
			changes.Go(func() error {
				s := &req.Suppressions[i]
				switch err := change(c.Context(), c.caller, c.PathValue("id"), s.EmailAddress); {
				case err == nil, fault.Is(err, fault.NotFound):
					s.Status, s.Message = done, nil
				case fault.Is(err, fault.BadAddress):
					s.Status, s.Message = "Failed", new("An invalid email address was provided.")
				case fault.Is(err, fault.Forbidden):
					s.Status, s.Message = "Failed", new("You do not have the required authority to change this suppression.")
				default:
					return err
				}
				return nil
			})
		}
		if err := changes.Wait(); err != nil {
			return err
		}
		return ok(c, req)
	}
}
