package store

import (
	"math"
	"time"
)

// Metric is something that is counted, for each recipient. Stored data depends on these strings.
type Metric string

// The metrics. A comment names what the detail of one holds.
const (
	CountSent          Metric = "sent"
	CountDelivered     Metric = "delivered"      // the provider
	CountDeliveryTimes Metric = "delivery_times" // the least of DeliveryTimes that it did not pass, or "longer"
	CountDeferred      Metric = "deferred"       // the provider
	CountBounced       Metric = "bounced"        // the class
	CountBouncedAt     Metric = "bounced_at"     // the provider
	CountComplained    Metric = "complained"     // the provider
	CountUnsubscribed  Metric = "unsubscribed"
	CountTracked       Metric = "tracked"
	CountOpenTracked   Metric = "open_tracked"
	CountLinkTracked   Metric = "link_tracked"
	CountLinks         Metric = "links"
	CountOpens         Metric = "opens"           // the kind of machine, if it was one
	CountClicks        Metric = "clicks"          // the same
	CountUniqueOpens   Metric = "unique_opens"    // the platform
	CountUniqueClicks  Metric = "unique_clicks"   // the platform
	CountOpenClients   Metric = "open_clients"    // the family, of unique opens
	CountClickBrowsers Metric = "click_browsers"  // the family, of unique clicks
	CountClickPlaces   Metric = "click_locations" // HTML or Text, of unique clicks
)

// DeliveryTimes are the bounds by which CountDeliveryTimes sorts the time from due to delivered.
var DeliveryTimes = []time.Duration{time.Second, 5 * time.Second, 30 * time.Second, 5 * time.Minute, time.Hour}

const secondsPerHour = 3600

type statKey struct {
	serverID, hour int64
	stream, tag    string
	metric         Metric
	detail         string
}

// Count adds n to a metric of m's server, stream and tag, in the present hour.
func (tx *Tx) Count(m Message, metric Metric, detail string, n int) {
	if n != 0 {
		tx.tx.wrote = true
		tx.counts[statKey{m.ServerID, time.Now().Unix() / secondsPerHour, m.Stream, m.Tag(), metric, detail}] += int64(n)
	}
}

func (tx *Tx) addCounts() error {
	for k, n := range tx.counts {
		err := tx.write(`INSERT INTO stats (server_id, hour, stream, tag, metric, detail, total) VALUES (?, ?, ?, ?, ?, ?, ?)
			ON CONFLICT (server_id, hour, stream, tag, metric, detail) DO UPDATE SET total = stats.total + excluded.total`,
			k.serverID, k.hour, k.stream, k.tag, k.metric, k.detail, n)
		if err != nil {
			return err
		}
	}
	return nil
}

// StatFilter narrows statistics. A zero field matches all.
type StatFilter struct {
	Stream, Tag string
	Period      // widened to whole hours
}

// Stat is one count of one hour.
type Stat struct {
	Hour   time.Time
	Metric Metric
	Detail string
	Total  int64
}

// Stats returns a server's counts, oldest first.
func (r Reader) Stats(serverID int64, f StatFilter) ([]Stat, error) {
	first, end := max(f.Since.Unix(), 0)/secondsPerHour, int64(math.MaxInt64)
	if !f.Until.IsZero() {
		end = (f.Until.Unix() + secondsPerHour - 1) / secondsPerHour
	}
	return all(r, func(s *Stat) []any { return []any{stamp{&s.Hour}, &s.Metric, &s.Detail, &s.Total} },
		`SELECT hour * 3600000000, metric, detail, CAST(sum(total) AS BIGINT) FROM stats
		WHERE server_id = ? AND hour >= ? AND hour < ? AND stream = coalesce(?, stream) AND tag = coalesce(?, tag)
		GROUP BY hour, metric, detail ORDER BY hour`, serverID, first, end, anyIfEmpty(f.Stream), anyIfEmpty(f.Tag))
}

// anyIfEmpty is the argument of "column = coalesce(?, column)", which keeps a query with many filters one statement.
func anyIfEmpty(value string) any {
	if value == "" {
		return nil
	}
	return value
}
