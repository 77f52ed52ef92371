package doctor

import (
	"context"
	"slices"

	"github.com/postwain/postwain/internal/store"
)

func (e *exam) returnPath(ctx context.Context, d store.Domain) []Finding {
	if d.ReturnPath == "" {
		return nil // alignment says what that costs
	}
	level, why := Warning, "Mail uses the host's name as its return path instead, so SPF does not count for DMARC."
	if d.ReturnPathVerified {
		level, why = Problem, "Mail still uses this return path, so SPF fails and bounces are lost."
	}
	return []Finding{settle(e.alias(ctx, level, d.ReturnPath), d.Name, d.ReturnPathVerified, level, why)}
}

func (e *exam) trackingHost(ctx context.Context, d store.Domain) []Finding {
	if d.TrackingHost == "" {
		return nil
	}
	level, why := Warning, "Tracked links use the address of --public-url instead, which filters trust less than your own."
	if d.TrackingVerified {
		level, why = Problem, "Tracked links still use this name, so they do not work."
	}
	return []Finding{settle(e.alias(ctx, level, d.TrackingHost), d.Name, d.TrackingVerified, level, why)}
}

func (e *exam) alias(ctx context.Context, level Level, name string) Finding {
	record := name + ". IN CNAME " + e.Name + "."
	targets, err := e.Resolver.CNAME(ctx, name)
	switch {
	case answered(err) != nil:
		return unanswered(err)
	case slices.Contains(targets, e.Name):
		return good("%s is an alias of %s.", name, e.Name)
	case len(targets) > 0:
		return finding(level, "%s is an alias of %s.%s", name, targets[0], relative(targets[0], e.Name)).fix("Change it to: %s", record)
	}
	if f, ok := doubled(ctx, level, name, func(ctx context.Context, name string) bool {
		targets, _ := e.Resolver.CNAME(ctx, name) // it is only a guess at a cause
		return slices.Contains(targets, e.Name)
	}); ok {
		return f
	} else if e.hasAddress(nil)(ctx, name) {
		return finding(level, "%s has an address in place of a CNAME record.", name).
			fix("Turn off your DNS provider's proxy for it, or replace the address with: %s", record)
	}
	return finding(level, "There is no CNAME record at %s.", name).fix("Publish: %s", record)
}
