package stats

import (
	"context"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
)

// Recent returns some metrics for each of the last days in UTC, today included, even for a day that has none.
func (s *Service) Recent(ctx context.Context, c account.Caller, stream string, days int, metrics ...store.Metric) (report Report, err error) {
	if stream, err = account.StreamFilter(c.Server, stream); err != nil {
		return report, err
	}
	report.Totals = Counts{}
	today := store.Now().Truncate(24 * time.Hour)
	for date := today.AddDate(0, 0, 1-days); !date.After(today); date = date.AddDate(0, 0, 1) {
		rows, err := s.db.Read(ctx).StatSums(c.Server.ID, stream, date, metrics)
		if err != nil {
			return report, err
		}
		day := Day{date.Format(time.DateOnly), Counts{}}
		for _, row := range rows {
			day.add(row)
			report.Totals.add(row)
		}
		report.Days = append(report.Days, day)
	}
	return report, nil
}
