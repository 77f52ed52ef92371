package v1

import (
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/store"
)

type counts struct {
	Sent          int64            `json:"sent"`
	Delivered     int64            `json:"delivered"`
	Deferred      int64            `json:"deferred"`
	Bounced       int64            `json:"bounced"`
	Complained    int64            `json:"complained"`
	Unsubscribed  int64            `json:"unsubscribed"`
	Tracked       int64            `json:"tracked"`
	Opens         int64            `json:"opens"`
	UniqueOpens   int64            `json:"unique_opens"`
	MachineOpens  int64            `json:"machine_opens"`
	Clicks        int64            `json:"clicks"`
	UniqueClicks  int64            `json:"unique_clicks"`
	MachineClicks int64            `json:"machine_clicks"`
	BounceTypes   map[string]int64 `json:"bounce_types"`
}

func showCounts(c stats.Counts) counts {
	return counts{
		Sent: c.Of(store.CountSent), Delivered: c.Of(store.CountDelivered), Deferred: c.Of(store.CountDeferred), Bounced: c.Of(store.CountBounced),
		Complained: c.Of(store.CountComplained), Unsubscribed: c.Of(store.CountUnsubscribed), Tracked: c.Of(store.CountTracked),
		Opens: c.Of(store.CountOpens), UniqueOpens: c.Of(store.CountUniqueOpens), MachineOpens: c.Known(store.CountOpens),
		Clicks: c.Of(store.CountClicks), UniqueClicks: c.Of(store.CountUniqueClicks), MachineClicks: c.Known(store.CountClicks),
		BounceTypes: c[store.CountBounced],
	}
}

type dayCounts struct {
	Date string `json:"date"`
	counts
}

type statsReply struct {
	Object string      `json:"object"`
	Totals counts      `json:"totals"`
	Days   []dayCounts `json:"days"`
}

func (a *API) getStats(c call) error {
	query, err := readQuery(c, "since", "until", "stream", "tag", "timezone")
	if err != nil {
		return err
	}
	filter := store.StatFilter{Stream: query.Get("stream"), Tag: query.Get("tag")}
	if filter.Period, err = readPeriod(query); err != nil {
		return err
	}
	zone, err := time.LoadLocation(query.Get("timezone"))
	if err != nil {
		return fault.New(fault.Invalid, "timezone", "must be a name like Europe/Lisbon")
	}
	report, err := a.Stats.Report(c.Context(), c.caller, filter, zone)
	if err != nil {
		return err
	}
	reply := statsReply{Object: "stats", Totals: showCounts(report.Totals)}
	for _, day := range report.Days {
		reply.Days = append(reply.Days, dayCounts{day.Date, showCounts(day.Counts)})
	}
	return ok(c, reply)
}
