package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/testbed"
)

func TestAnEmptyListHasItsHeader(t *testing.T) {
	var out bytes.Buffer
	if err := NewWriter(&out).Flush(); err != nil || out.String() != "email,origin,stream,created_at\n" {
		t.Errorf("wrote %q, %v", &out, err)
	}
}

func TestFlushReportsAFailedWrite(t *testing.T) {
	reader, writer := io.Pipe()
	_ = reader.Close()
	if err := NewWriter(writer).Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("error = %v, want that of the pipe", err)
	}
}

func TestFormulasStayText(t *testing.T) {
	for _, start := range "=+-@\t\r＝＋－＠" {
		var out bytes.Buffer
		w, cell := NewWriter(&out), string(start)+"1"
		if err := errors.Join(w.Write(cell, cell, cell, time.Time{}), w.Flush()); err != nil {
			t.Fatal(err)
		}
		got, err := csv.NewReader(&out).ReadAll()
		if want := []string{"'" + cell, "'" + cell, "'" + cell, ""}; err != nil || !slices.Equal(got[1], want) {
			t.Errorf("wrote %q, %v; want %q", got, err, want)
		}
	}
}

func TestReadReturnsWhatWasWritten(t *testing.T) {
	pieces := append(strings.Split(`''=+-@＝＠"\,;|<>(?%. aZé’`, ""), "mailto:", "sep=", "=?utf-8?q?a?=")
	row := rapid.Custom(func(t *rapid.T) Row {
		local := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 4).Draw(t, "local"), "")
		address, err := mail.NewAddress("", local+rapid.SampledFrom([]string{"@x.test", "@Bücher.test"}).Draw(t, "domain"))
		if err != nil {
			t.Fatal(err)
		}
		return Row{
			Address:   address,
			Origin:    rapid.SampledFrom([]string{"bounce", "complaint", "manual"}).Draw(t, "origin"),
			Stream:    rapid.SampledFrom([]string{"", "outbound", "-news"}).Draw(t, "stream"),
			CreatedAt: time.Unix(rapid.Int64Range(0, 1<<32).Draw(t, "time"), 0).UTC(),
		}
	})
	testbed.Property(t, func(t *rapid.T) {
		want := rapid.SliceOf(row).Draw(t, "rows")
		var out bytes.Buffer
		w := NewWriter(&out)
		for i, row := range want {
			want[i].Line = i + 2
			if err := w.Write(row.Address.Email, row.Origin, row.Stream, row.CreatedAt); err != nil {
				t.Fatal(err)
			}
		}
		flushErr := w.Flush()
		got, problems, err := Read(out.Bytes())
		if err := errors.Join(flushErr, err); err != nil || len(problems) > 0 || !slices.Equal(got, want) {
			t.Fatalf("%s\nis read as %v, %v, %v", &out, got, problems, err)
		}
	})
}
