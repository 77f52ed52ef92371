package sheet

import (
	"bytes"
	"testing"

	"github.com/postwain/postwain/internal/fault"
)

func FuzzWhatIsReadSurvivesAnExport(f *testing.F) {
	f.Add([]byte("\ufeffEmail;Reason;Date\r\n\"Ana <ana@example.test>\";HardBounce;2025-03-04T09:15:00Z\r\nbo@example.test;;25/3/2025 9:15 PM\r\n"))
	f.Add([]byte("ana@example.test\n=bo@example.test,\"a\"\"\nb\"\n"))
	f.Add([]byte("\xff\xfea\x00@\x00b\x00.\x00c\x00\t\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		rows, _, err := Read(data)
		if err != nil && !fault.Is(err, fault.Malformed) {
			t.Fatal(err)
		} else if len(rows) == 0 {
			return
		}
		var export bytes.Buffer
		w := NewWriter(&export)
		for _, row := range rows {
			_ = w.Write(row.Address.Email, row.Origin, "", row.CreatedAt) // Flush returns any error
		}
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
		again, problems, err := Read(export.Bytes())
		if len(again) != len(rows) {
			t.Fatalf("%d rows came back from %q: %v, %v", len(again), export.String(), problems, err)
		}
		for i, row := range rows {
			if again[i].Address.Key() != row.Address.Key() || again[i].Origin != row.Origin {
				t.Errorf("%+v came back as %+v", row, again[i])
			}
		}
	})
}
