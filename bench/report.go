package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
)

// figure is something measured, named by the heading of its column.
type figure string

const (
	messages figure = "messages"
	rate     figure = "a second"
	ack50    figure = "ack p50"
	ack99    figure = "ack p99"
	end50    figure = "end p50"
	end90    figure = "end p90"
	end99    figure = "end p99"
	cpu      figure = "CPU"
	benchCPU figure = "bench CPU"
	memory   figure = "MB"
	kept     figure = "bytes kept"
	ready    figure = "seconds to ready"
)

var columns = []figure{messages, rate, ack50, ack99, end50, end90, end99, cpu, benchCPU, memory, kept}

type (
	result  map[figure]float64
	results map[string][]result // the runs of each case
)

func (r result) String() string {
	var parts []string
	for _, f := range []figure{rate, memory, ready} {
		if value, ok := r[f]; ok {
			parts = append(parts, spell(value, true)+" "+string(f))
		}
	}
	return strings.Join(parts, ", ")
}

func (all results) median(name string, f figure) (float64, bool) {
	var values []float64
	for _, r := range all[name] {
		if value, ok := r[f]; ok {
			values = append(values, value)
		}
	}
	if len(values) == 0 {
		return 0, false
	}
	return percentile(values, 50), true
}

func (all results) ratio(name, baseline string, f figure) (float64, bool) {
	ours, measured := all.median(name, f)
	theirs, compared := all.median(baseline, f)
	return ours / theirs, measured && compared
}

// target is a bound on a figure, or on its ratio to the same figure of another case.
type target struct {
	about, name, against string
	figure               figure
	must, aim            float64 // an aim of 0 is none
}

var targets = []target{
	{"SMTP in, 10 KB, times Postfix's rate", "smtp", "postfix-smtp", rate, 8, 16},
	{"HTTP in, 10 KB, times Postfix's rate", "http", "postfix-smtp", rate, 7, 16},
	{"With webhooks, times Postfix's rate", "webhooks", "postfix-smtp", rate, 5, 10},
	{"100 KB, times Postfix's rate", "large", "postfix-large", rate, 3.5, 6},
	{"One client, times Postfix's median to the sink", "latency", "postfix-latency", end50, 0.5, 0.25},
	{"Idle, MB", "idle", "", memory, 60, 30},
	{"Under SMTP load, MB", "smtp", "", memory, 250, 120},
	{"Under HTTP load, MB", "http", "", memory, 250, 120},
	{"With webhooks, MB", "webhooks", "", memory, 250, 120},
	{"At 100 KB, MB", "large", "", memory, 250, 120},
	{"A million stored, times an empty store's rate", "stored", "unstored", rate, 0.8, 0.95},
	{"A million queued, seconds to ready", "queued", "", ready, 3, 0},
	{"A million queued, MB", "queued", "", memory, 250, 0},
	{"Twenty of 30 MB by SMTP, MB", "huge", "", memory, 500, 0},
	{"Twenty of 30 MB by HTTP, MB", "huge-http", "", memory, 500, 0},
}

func (t target) judge(value, bound float64) string {
	if bound == 0 {
		return "-"
	}
	sign, met := "<=", value <= bound
	if t.figure == rate {
		sign, met = ">=", value >= bound
	}
	if met {
		return fmt.Sprintf("%s %v met", sign, bound)
	}
	return fmt.Sprintf("%s %v MISSED", sign, bound)
}

func spell(value float64, ok bool) string {
	switch {
	case !ok:
		return "-"
	case value >= 100 || value == float64(int(value)):
		return fmt.Sprintf("%.0f", value)
	case value >= 10:
		return fmt.Sprintf("%.1f", value)
	}
	return fmt.Sprintf("%.2f", value)
}

func table(out io.Writer, rows [][]string) {
	aligned := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(aligned, strings.Join(row, "\t"))
	}
	_, _ = fmt.Fprintln(aligned)
	_ = aligned.Flush()
}

func (b *bench) report(out io.Writer, cases []scenario, all results, complete bool) {
	rows := [][]string{{"case", "", "ratio"}}
	for _, f := range columns {
		rows[0] = append(rows[0], string(f))
	}
	for _, c := range cases {
		row := []string{c.name, c.about, spell(all.ratio(c.name, c.baseline, rate))}
		for _, f := range columns {
			row = append(row, spell(all.median(c.name, f)))
		}
		rows = append(rows, row)
	}
	table(out, rows)

	rows = [][]string{{"measure", "result", "must reach", "aim"}}
	for _, t := range targets {
		value, ok := all.median(t.name, t.figure)
		if t.against != "" {
			value, ok = all.ratio(t.name, t.against, t.figure)
		}
		if ok {
			rows = append(rows, []string{t.about, spell(value, true), t.judge(value, t.must), t.judge(value, t.aim)})
		}
	}
	if len(rows) > 1 {
		table(out, rows)
	}
	_, _ = fmt.Fprintln(out, "- "+strings.Join(b.notes(cases, complete), "\n- "))
}

const legend = `Times are milliseconds from the start of a request: ack to its reply, and end to the sink or the webhook.
  Clients send as fast as they are answered, so end includes time in the queue. CPU is milliseconds a
  message, and bench CPU the same for the load and the sink. MB is Postwain's peak (VmHWM; idle, VmRSS),
  or the PSS of Postfix and OpenDKIM at the end. The ratio is of rates, to Postfix by SMTP or an empty store.`

func (b *bench) notes(cases []scenario, complete bool) []string {
	notes := []string{"A RUN FAILED. These figures are of the runs before it.", legend}
	if complete {
		notes[0] = fmt.Sprintf("Medians of interleaved runs (%d of each), with up to %d clients on %d cores and data in %s.\n"+
			"  Every message arrived once and signed, and a sample of each run's DKIM signatures was verified.", b.runs, b.clients, runtime.NumCPU(), b.dir)
	}
	if slices.ContainsFunc(cases, func(c scenario) bool { return c.postfix }) {
		notes = append(notes, postfixTuning)
	}
	if slices.ContainsFunc(cases, func(c scenario) bool { return c.seed != empty }) {
		notes = append(notes, seedingNote)
	}
	if b.scale != 1 {
		notes = append(notes, fmt.Sprintf("Every count, the million and the twenty too, was multiplied by %v.", b.scale))
	}
	if b.profile != "" {
		notes = append(notes, "Postwain was being profiled, which slows it.")
	}
	return notes
}
