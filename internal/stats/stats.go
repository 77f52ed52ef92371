// Package stats adds up a server's hourly counts. Those commit with what they
// count, and stay when the messages are gone. All are for each recipient.
package stats

import (
	"context"
	"math"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
)

// Service reads statistics.
type Service struct{ db *store.DB }

// New returns a Service.
func New(db *store.DB) *Service { return &Service{db} }

// Counts holds each metric by its detail.
type Counts map[store.Metric]map[string]int64

// Of returns a metric, whatever its detail.
func (c Counts) Of(metric store.Metric) (sum int64) {
	for _, n := range c[metric] {
		sum += n
	}
	return sum
}

// Known is Of without the counts that have no detail.
func (c Counts) Known(metric store.Metric) int64 { return c.Of(metric) - c[metric][""] }

// Percent returns a metric for each hundred copies that were sent, to three places.
func (c Counts) Percent(metric store.Metric) float64 {
	if sent := c.Of(store.CountSent); sent > 0 {
		return math.Round(1e5*float64(c.Of(metric))/float64(sent)) / 1e3
	}
	return 0
}

func (c Counts) add(s store.Stat) {
	if c[s.Metric] == nil {
		c[s.Metric] = map[string]int64{}
	}
	c[s.Metric][s.Detail] += s.Total
}

// Day is the counts of one date.
type Day struct {
	Date string // 2030-08-05
	Counts
}

// Report is the counts of a period.
type Report struct {
	Totals Counts
	Days   []Day // those that have any, oldest first
}

// Report returns the server's counts. An hour belongs to the day in zone on which it starts.
func (s *Service) Report(ctx context.Context, c account.Caller, filter store.StatFilter, zone *time.Location) (report Report, err error) {
	if filter.Stream, err = account.StreamFilter(c.Server, filter.Stream); err != nil {
		return report, err
	}
	rows, err := s.db.Read(ctx).Stats(c.Server.ID, filter)
	report.Totals = Counts{}
	for _, row := range rows {
		if date := row.Hour.In(zone).Format(time.DateOnly); len(report.Days) == 0 || report.Days[len(report.Days)-1].Date != date {
			report.Days = append(report.Days, Day{date, Counts{}})
		}
		report.Days[len(report.Days)-1].add(row)
		report.Totals.add(row)
	}
	return report, err
}
