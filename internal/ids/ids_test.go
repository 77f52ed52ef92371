package ids

import (
	"encoding/json"
	"testing"
	"time"
)

const (
	dashed = "01890a5d-ac96-774b-bcce-b302099a8057"
	digits = "01890a5dac96774bbcceb302099a8057"
)

func TestNewRises(t *testing.T) {
	var last ID
	for range 10_000 { // many share a millisecond
		id := New()
		if id.Hex() <= last.Hex() || id[6]>>4 != 7 {
			t.Fatalf("%s after %s, want a higher UUIDv7", id, last)
		}
		last = id
	}
}

func TestParse(t *testing.T) {
	for _, s := range []string{"em_" + digits, dashed, "01890A5D-AC96-774B-BCCE-B302099A8057"} {
		if id, ok := Email.Parse(s); !ok || id.String() != dashed || Email.Format(id) != "em_"+digits {
			t.Errorf("Parse(%q) = %s, %t", s, Email.Format(id), ok)
		}
	}
	for _, s := range []string{"", "em_", "evt_" + digits, "em_" + digits[1:], "em_" + digits[1:] + "g", Email.Format(ID{})} {
		if id, ok := Email.Parse(s); ok {
			t.Errorf("Parse(%q) = %s, want a refusal", s, id)
		}
	}
}

func TestNumbers(t *testing.T) {
	if got := Domain.FormatNumber(42); got != "dom_42" {
		t.Errorf("FormatNumber(42) = %q", got)
	}
	for s, want := range map[string]int64{
		"dom_42": 42, "42": 42,
		"": 0, "dom_": 0, "dom_0": 0, "dom_-1": 0, "key_42": 0, "dom_9223372036854775808": 0,
	} {
		if n, ok := Domain.ParseNumber(s); ok != (want != 0) || (ok && n != want) {
			t.Errorf("ParseNumber(%q) = %d, %t, want %d", s, n, ok, want)
		}
	}
}

func TestJSONUsesTheDashedForm(t *testing.T) {
	var id ID
	if err := json.Unmarshal([]byte(`"`+dashed+`"`), &id); err != nil || id.Hex() != digits {
		t.Fatalf("read %s, %v", id, err)
	}
	if out, err := json.Marshal(id); err != nil || string(out) != `"`+dashed+`"` {
		t.Errorf("wrote %s, %v", out, err)
	}
}

func TestDatabaseRoundTrip(t *testing.T) {
	for _, id := range []ID{New(), {}} {
		value, err := id.Value()
		if err != nil || (value == nil) != id.IsZero() {
			t.Errorf("Value of %s = %v, %v, want NULL for the zero ID alone", id, value, err)
		}
		back := New()
		if err := back.Scan(value); err != nil || back != id {
			t.Errorf("Scan gave %s, %v, want %s", back, err, id)
		}
	}
	for _, src := range []any{dashed, make([]byte, 15), int64(1)} {
		if new(ID).Scan(src) == nil {
			t.Errorf("Scan(%v) succeeded", src)
		}
	}
}

func TestATimeBefore1970LiesBelowEveryID(t *testing.T) {
	if id := At(time.Date(1926, 1, 1, 0, 0, 0, 0, time.UTC)); id.IsZero() || id.Compare(New()) >= 0 {
		t.Errorf("At gave %s", id)
	}
}
