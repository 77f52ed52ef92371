package store

import (
	"strings"
	"time"
)

// StatSums returns some of a server's metrics over one day that starts on the
// hour. An empty stream means all. It is quicker than Stats, because it sorts
// only the rows that are wanted, and few at a time.
func (r Reader) StatSums(serverID int64, stream string, day time.Time, metrics []Metric) ([]Stat, error) {
	first := day.Unix() / secondsPerHour
	args := []any{serverID, first, first + 24, anyIfEmpty(stream)}
	for _, m := range metrics {
		args = append(args, m)
	}
	return all(r, func(s *Stat) []any { return []any{&s.Metric, &s.Detail, &s.Total} },
		`SELECT metric, detail, CAST(sum(total) AS BIGINT) FROM stats WHERE server_id = ? AND hour >= ? AND hour < ? AND stream = coalesce(?, stream)
		AND metric IN (?`+strings.Repeat(", ?", len(metrics)-1)+`) GROUP BY metric, detail`, args...)
}
