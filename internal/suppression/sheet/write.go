package sheet

import (
	"encoding/csv"
	"io"
	"strings"
	"time"
	"unicode/utf8"
)

var exportHeader = []string{"email", "origin", "stream", "created_at"}

// Writer writes a list as UTF-8 CSV that is safe to open in a spreadsheet, and
// from which Read returns the same addresses.
type Writer struct{ csv *csv.Writer }

// NewWriter starts a list with its header. Call Flush to finish it.
func NewWriter(w io.Writer) *Writer {
	out := csv.NewWriter(w)
	_ = out.Write(exportHeader) // an error stays, and Flush returns it
	return &Writer{out}
}

// Write adds a row. A zero createdAt leaves its cell empty.
func (w *Writer) Write(email, origin, stream string, createdAt time.Time) error {
	date := ""
	if !createdAt.IsZero() {
		date = createdAt.UTC().Format(time.RFC3339)
	}
	return w.csv.Write([]string{guard(email), guard(origin), guard(stream), date})
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

// guard puts an apostrophe before a cell that a spreadsheet would run.
func guard(cell string) string {
	if likeFormula(cell) {
		return "'" + cell
	}
	return cell
}

func unguard(cell string) string {
	if likeFormula(cell) {
		return strings.TrimPrefix(cell, "'")
	}
	return cell
}

// likeFormula looks past apostrophes, so that a cell which only seems guarded
// gets one more and unguard is exact, and past spaces, which importers may trim.
func likeFormula(cell string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(cell, "' "))
	return strings.ContainsRune("=+-@\t\r\n＝＋－＠", first)
}
