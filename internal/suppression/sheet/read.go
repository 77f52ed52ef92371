// Package sheet reads and writes suppression lists as CSV. It reads files as
// Postmark, SES, spreadsheets and people save them. What it cannot read it
// reports, and it never guesses at an address.
package sheet

import (
	"fmt"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
)

// A Problem is far larger than the shortest row, so a wrong file would
// otherwise cost many times its size in memory.
const maxProblems = 100_000

// Row is an address to suppress.
type Row struct {
	Line      int // on which the row starts, from 1
	Address   mail.Address
	Origin    string    // "bounce", "complaint" or, by default, "manual"
	Stream    string    // empty if the file has no such column
	CreatedAt time.Time // in UTC; zero if absent or not an unambiguous date
}

// Problem is a row that holds no address, or an address that was not taken.
type Problem struct {
	Line int
	Text string // names the value and the cause
}

// Read returns the rows of a file in order, repeats included, and a Problem for
// each row below the header that is not empty and yields no address. It takes
// linear time, and the caller limits the size. The error is a fault of kind
// Malformed, for a file that cannot be read as a whole.
func Read(data []byte) (rows []Row, problems []Problem, err error) {
	doc, err := decode(data)
	if err != nil {
		return nil, nil, err
	}
	l, err := findLayout(doc)
	if err != nil {
		return nil, nil, err
	}
	for rec := range records(doc.text, l.separator) {
		if rec.line == l.header {
			doc.exported = slices.Equal(rec.cells, exportHeader)
		} else if rec.line < l.header {
			problems = appendStray(problems, rec, absent, "is above the header: move it below to import it")
		} else if row, err := l.row(rec, doc); err != nil {
			problems = append(problems, Problem{rec.line, err.Error()})
		} else if rows = append(rows, row); l.header == 0 {
			problems = appendStray(problems, rec, l.address, "is a second address in its row: give it a row of its own")
		}
		if len(problems) > maxProblems {
			return nil, nil, malformed("more than %d rows cannot be read: check that this is the right file (line %d: %s)",
				maxProblems, problems[0].Line, problems[0].Text)
		}
	}
	return rows, problems, nil
}

func (l layout) row(rec record, doc document) (Row, error) {
	cell := rec.cell(l.address)
	if cell == "" {
		return Row{}, fmt.Errorf("%s has no address in column %d", fault.Quote(rec.raw), l.address+1)
	}
	address, err := doc.address(cell)
	if err != nil {
		return Row{}, fmt.Errorf("%s cannot be read as an address: %w", fault.Quote(cell), err)
	}
	row := Row{
		Line: rec.line, Address: address, Origin: "manual",
		Stream: unguard(rec.cell(l.stream)), CreatedAt: parseDate(rec.cell(l.date)),
	}
	for _, column := range l.origins {
		if origin, ok := origins[fold(rec.cell(column))]; ok {
			row.Origin = origin
			break
		}
	}
	return row, nil
}

// appendStray reports the first address of rec outside the given column.
func appendStray(problems []Problem, rec record, column int, cause string) []Problem {
	for i, cell := range rec.cells {
		if i != column && isAddress(cell) {
			return append(problems, Problem{rec.line, fault.Quote(cell) + " " + cause})
		}
	}
	return problems
}

func malformed(format string, args ...any) error {
	return fault.New(fault.Malformed, "", format, args...)
}
