package dashboard

import (
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/stats"
)

// series is one colour of a chart.
type series struct {
	Name, Tone string
	of         func(stats.Counts) int64
	Total      int64
}

// chart has a bar for each day, one unit wide, in a picture that is 100 units high.
type chart struct {
	Title  string
	Series []series
	Bars   []bar
	Scale  [3]string // from the top
	Dates  [3]string
}

type bar struct {
	Label  string
	Pieces []piece
}

type piece struct {
	Tone      string
	Y, Height float64
}

// newChart stacks the series, the first at the bottom.
func newChart(title string, report stats.Report, all ...series) chart {
	var tallest int64
	for _, day := range report.Days {
		var height int64
		for _, s := range all {
			height += s.of(day.Counts)
		}
		tallest = max(tallest, height)
	}
	top, last := roundUp(tallest), len(report.Days)-1
	c := chart{Title: title, Series: all, Scale: [3]string{count(top), count(top / 2), "0"}}
	for i, day := range [3]int{0, last / 2, last} {
		c.Dates[i] = shortDate(report.Days[day])
	}
	for i, s := range all {
		c.Series[i].Total = s.of(report.Totals)
	}
	for _, day := range report.Days {
		b, y := bar{Label: shortDate(day)}, 100.0
		for _, s := range all {
			n := s.of(day.Counts)
			if b.Label += fmt.Sprintf("\n%s: %s", s.Name, count(n)); n > 0 {
				height := float64(max(1000*n/top, 6)) / 10 // one complaint must still show
				y -= height
				b.Pieces = append(b.Pieces, piece{s.Tone, y, height})
			}
		}
		c.Bars = append(c.Bars, b)
	}
	return c
}

// roundUp returns a top for a scale: a round number, whose half is whole.
func roundUp(n int64) int64 {
	for unit := int64(1); ; unit *= 10 {
		for _, step := range []int64{2, 4, 6, 8, 10, 12, 16} {
			if n <= step*unit {
				return step * unit
			}
		}
	}
}

func shortDate(day stats.Day) string {
	date, _ := time.Parse(time.DateOnly, day.Date) // package stats wrote it
	return date.Format("Jan 2")
}
