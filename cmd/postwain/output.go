package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/postwain/postwain/internal/mail"
)

// output prints a command's result. That alone goes to standard output, so
// that a script can take it.
type output struct {
	JSON bool `name:"json" env:"-" help:"Print the result as JSON."`
}

// print writes text, or with --json the value.
func (o output) print(value any, text string) error {
	if o.JSON {
		line, err := json.Marshal(value)
		if err != nil {
			return err
		}
		text = string(line) + "\n"
	}
	_, err := os.Stdout.WriteString(text)
	return err
}

// note says something to a person.
func (o output) note(format string, args ...any) {
	if !o.JSON {
		fmt.Fprintln(os.Stderr, mail.Printable(fmt.Sprintf(format, args...)))
	}
}

// row is an item of a table. Its headings have a tab between them.
type row interface {
	headings() string
	cells() []string
}

// printTable prints items, or says what to do about there being none. With --json it prints whole.
func printTable[T row](o output, items []T, whole any, ifNone string) error {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for i, item := range items {
		if i == 0 {
			_, _ = fmt.Fprintln(table, item.headings()) // a Builder does not fail
		}
		cells := item.cells()
		for j, cell := range cells { // a remote server's words must not steer the terminal
			cells[j] = cmp.Or(strings.ReplaceAll(mail.Printable(cell), "\t", " "), "-")
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush()
	if len(items) == 0 {
		o.note("%s", ifNone)
	}
	return o.print(whole, text.String())
}

func printResults[T row](o output, results []result[T], ifNone string) error {
	items := make([]T, len(results))
	for i, r := range results {
		items[i] = r.value
	}
	return printTable(o, items, results, ifNone)
}

// printAll prints a whole list of the API.
func printAll[T interface {
	row
	named
}](o output, c client, path, ifNone string) error {
	all, err := getAll[T](c, path)
	if err != nil {
		return err
	}
	return printResults(o, all, ifNone)
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(time.DateTime)
}
