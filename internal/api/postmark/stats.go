package postmark

import (
	"cmp"
	"maps"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/store"
)

var statsCodes = codes{{}: 900, {kind: fault.WrongStream}: 1226, {kind: fault.WrongState}: 1502}

// figures are the numbers of one route, for a day or in all.
type figures map[string]int64

func sums(metrics map[string]store.Metric) func(stats.Counts) figures {
	return func(c stats.Counts) figures {
		f := figures{}
		for name, metric := range metrics {
			f[name] = c.Of(metric)
		}
		return f
	}
}

// details has a figure for each detail of a metric, and always for those that are named.
func details(metric store.Metric, always ...string) func(stats.Counts) figures {
	return func(c stats.Counts) figures {
		f := figures{}
		for _, name := range always {
			f[name] = 0
		}
		for detail, n := range c[metric] {
			f[cmp.Or(detail, "Unknown")] += n
		}
		return f
	}
}

func bounceFigures(c stats.Counts) figures {
	f := details(store.CountBounced, string(bounce.Hard), string(bounce.Soft), "SMTPApiError")(c)
	f[string(bounce.Transient)] += c.Of(store.CountDeferred)
	return f
}

func (a *API) statsRoutes() []route {
	type metrics = map[string]store.Metric
	openPlatforms := details(store.CountUniqueOpens, "Desktop", "Mobile", "WebMail", "Unknown")
	routes := []route{{"GET /stats/outbound", a.overview}}
	for path, show := range map[string]func(stats.Counts) figures{
		"sends":                  sums(metrics{"Sent": store.CountSent}),
		"tracked":                sums(metrics{"Tracked": store.CountTracked}),
		"spam":                   sums(metrics{"SpamComplaint": store.CountComplained}),
		"bounces":                bounceFigures,
		"opens":                  sums(metrics{"Opens": store.CountOpens, "Unique": store.CountUniqueOpens}),
		"opens/platforms":        openPlatforms,
		"platform":               openPlatforms, // where the Go SDK asks
		"opens/emailclients":     details(store.CountOpenClients),
		"opens/readtimes":        sums(metrics{"unknown": store.CountUniqueOpens}), // the pixel is answered at once, so no time is measured
		"clicks":                 sums(metrics{"Clicks": store.CountClicks, "Unique": store.CountUniqueClicks}),
		"clicks/platforms":       details(store.CountUniqueClicks, "Desktop", "Mobile", "Unknown"),
		"clicks/browserfamilies": details(store.CountClickBrowsers),
		"clicks/location":        details(store.CountClickPlaces, "HTML", "Text"),
	} {
		routes = append(routes, route{"GET /stats/outbound/" + path, a.byDay(show)})
	}
	return routes
}

func (a *API) report(c call) (stats.Report, error) {
	q := c.query()
	filter := store.StatFilter{Stream: q.get("messagestream"), Tag: q.get("tag"), Period: q.period()}
	if q.err != nil {
		return stats.Report{}, q.err
	} else if !filter.Until.IsZero() && !filter.Since.Before(filter.Until) {
		return stats.Report{}, fault.New(fault.WrongState, "fromdate", "is after todate")
	}
	return a.Stats.Report(c.Context(), c.caller, filter, eastern)
}

func (a *API) byDay(show func(stats.Counts) figures) func(call) error {
	type day struct {
		Date    string
		Figures figures `json:",embed"`
	}
	return func(c call) error {
		report, err := a.report(c)
		if err != nil {
			return err
		}
		var days []day
		for _, d := range report.Days {
			f := show(d.Counts)
			if maps.DeleteFunc(f, func(_ string, n int64) bool { return n == 0 }); len(f) > 0 {
				days = append(days, day{d.Date, f})
			}
		}
		return ok(c, struct {
			Days    []day
			Figures figures `json:",embed"`
		}{days, show(report.Totals)})
	}
}

func (a *API) overview(c call) error {
	report, err := a.report(c)
	if err != nil {
		return err
	}
	t := report.Totals
	f := sums(map[string]store.Metric{
		"Sent": store.CountSent, "Bounced": store.CountBounced, "SpamComplaints": store.CountComplained,
		"Opens": store.CountOpens, "UniqueOpens": store.CountUniqueOpens, "TotalClicks": store.CountClicks, "UniqueLinksClicked": store.CountUniqueClicks,
		"Tracked": store.CountTracked, "WithLinkTracking": store.CountLinkTracked, "WithOpenTracking": store.CountOpenTracked,
		"TotalTrackedLinksSent": store.CountLinks,
	})(t)
	f["WithClientRecorded"], f["WithPlatformRecorded"] = t.Known(store.CountOpenClients), t.Known(store.CountUniqueOpens)-t[store.CountUniqueOpens]["Unknown"]
	f["SMTPApiErrors"], f["WithReadTimeRecorded"] = t[store.CountBounced]["SMTPApiError"], 0
	return ok(c, struct {
		BounceRate, SpamComplaintsRate float64
		Figures                        figures `json:",embed"`
	}{t.Percent(store.CountBounced), t.Percent(store.CountComplained), f})
}
