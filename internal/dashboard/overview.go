package dashboard

import (
	"cmp"
	"maps"
	"slices"

	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/store"
)

type overviewPage struct {
	outcomes
	Periods   []link
	Streams   []string
	Typical   string // the time within which half were delivered
	Charts    []chart
	Providers []outcomes
	Days      []outcomes // newest first
}

// outcomes is the counts of a period, a day or a provider.
type outcomes struct {
	Name                                           string
	Sent, Delivered, Deferred, Bounced, Complained int64
}

func outcomesOf(name string, of func(store.Metric) int64) outcomes {
	return outcomes{name, of(store.CountSent), of(store.CountDelivered), of(store.CountDeferred), of(store.CountBouncedAt), of(store.CountComplained)}
}

// Ended stands in for Sent at a provider, which is not known until an attempt is made.
func (o outcomes) Ended() int64 { return o.Delivered + o.Bounced }

func (d *Dashboard) showOverview(c *call) error {
	days := int(number(c.query("days")))
	if days != 7 && days != 90 {
		days = 30
	}
	report, err := d.Stats.Recent(c.Context(), c.caller, c.query("stream"), days,
		store.CountSent, store.CountDelivered, store.CountDeliveryTimes, store.CountDeferred, store.CountBouncedAt, store.CountComplained)
	if err != nil {
		return err
	}
	metric := func(name, tone string, m store.Metric) series {
		return series{Name: name, Tone: tone, of: func(c stats.Counts) int64 { return c.Of(m) }}
	}
	page := overviewPage{
		outcomes: outcomesOf("", report.Totals.Of), Streams: outgoingStreams(c), Typical: typicalTime(report.Totals), Providers: providers(report.Totals),
		Periods: view{c: c}.Tabs("days", "30", "30 days", "7", "7 days", "90", "90 days"),
		Charts: []chart{
			newChart("Volume", report, metric("Sent", "info", store.CountSent)),
			newChart("Delivery", report, metric("Delivered", "good", store.CountDelivered), metric("Deferred attempts", "warn", store.CountDeferred)),
			newChart("Bounces and complaints", report, metric("Bounced", "bad", store.CountBouncedAt), metric("Complaints", "plain", store.CountComplained)),
			newChart("Time to deliver", report, timeSeries()...),
		},
	}
	page.Periods[0], page.Periods[1] = page.Periods[1], page.Periods[0] // the default is not the shortest
	for _, day := range slices.Backward(report.Days) {
		page.Days = append(page.Days, outcomesOf(shortDate(day), day.Of))
	}
	return c.render("overview", page)
}

// timeSeries has one for each of store.DeliveryTimes, and one for the rest.
func timeSeries() (all []series) {
	tones := []string{"good", "fair", "info", "warn", "bad", "plain"}
	add := func(name, detail string) {
		all = append(all, series{Name: name, Tone: tones[min(len(all), len(tones)-1)], of: func(c stats.Counts) int64 { return c[store.CountDeliveryTimes][detail] }})
	}
	for _, bound := range store.DeliveryTimes {
		add("≤ "+took(bound), bound.String())
	}
	add("Longer", "longer")
	return all
}

func typicalTime(totals stats.Counts) string {
	var within int64
	for _, s := range timeSeries() {
		if within += s.of(totals); within > 0 && 2*within >= totals.Of(store.CountDeliveryTimes) {
			return s.Name
		}
	}
	return "–"
}

// providers returns the busiest first.
func providers(totals stats.Counts) (list []outcomes) {
	names := map[string]int64{}
	for _, m := range []store.Metric{store.CountDelivered, store.CountDeferred, store.CountBouncedAt, store.CountComplained} {
		maps.Copy(names, totals[m])
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		list = append(list, outcomesOf(cmp.Or(capital(name), "Unknown"), func(m store.Metric) int64 { return totals[m][name] }))
	}
	slices.SortStableFunc(list, func(a, b outcomes) int { return cmp.Compare(b.Ended(), a.Ended()) })
	return list
}
