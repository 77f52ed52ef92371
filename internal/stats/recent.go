package stats

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
)

// Recent returns some metrics for each of the last days in UTC, today included, even for a day that has none.
func (s *Service) Recent(ctx context.Context, c account.Caller, stream string, days int, metrics ...store.Metric) (report Report, err error) {
	if stream, err = account.StreamFilter(c.Server, stream); err != nil {
		return report, err
	}
	first := store.Now().Truncate(24*time.Hour).AddDate(0, 0, 1-days)
	rows := make([][]store.Stat, days)
	var reading errgroup.Group
	reading.SetLimit(2) // it halves the wait, and leaves connections for mail
	for i := range rows {
		reading.Go(func() (err error) {
			rows[i], err = s.db.Read(ctx).StatSums(c.Server.ID, stream, first.AddDate(0, 0, i), metrics)
			return err
		})
	}
	err, report.Totals = reading.Wait(), Counts{}
	for i := range rows {
		day := Day{first.AddDate(0, 0, i).Format(time.DateOnly), Counts{}}
		for _, row := range rows[i] {
			day.add(row)
			report.Totals.add(row)
		}
		report.Days = append(report.Days, day)
	}
	return report, err
}
