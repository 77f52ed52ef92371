package zone

import (
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/testbed"
)

const origin = "mail.test"

func TestSplitTXTKeepsEveryByteInTheFewestStrings(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		size := max(0, 255*rapid.IntRange(0, 3).Draw(t, "strings")+rapid.IntRange(-2, 2).Draw(t, "more"))
		value := string(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "value"))
		pieces := SplitTXT(value)
		if strings.Join(pieces, "") != value || len(pieces) != max(1, (size+254)/255) {
			t.Fatalf("%d bytes became %q", size, pieces)
		}
		for _, piece := range pieces {
			if len(piece) > 255 {
				t.Fatalf("a string has %d bytes", len(piece))
			}
		}
	})
}

func TestWithin(t *testing.T) {
	for name, want := range map[string]bool{
		"mail.test": true, "_dmarc.A.Mail.Test.": true,
		"gmail.test": false, "test": false, "mail.test.other": false, "": false, ".mail.test": false,
		`a\.mail.test`: false, "*.mail.test": false, "\u212a.mail.test": false, "a.mail.test\n": false,
	} {
		if Within(origin, name) != want {
			t.Errorf("Within(%q) is not %v", name, want)
		}
	}
}

func TestBatchesAreGroupedAndNormal(t *testing.T) {
	records := []Record{
		{MX, "A.mail.test.", "MX.example.test.", 10},
		{TXT, "a.mail.test", "Case Kept.", 7},
		{MX, "a.mail.test", "mx.example.test", 10},
		{MX, "a.mail.test", "mx.example.test", 20},
	}
	mx, txt := Key{"a.mail.test", MX}, Key{"a.mail.test", TXT}
	want := []Set{
		{mx, []Record{{MX, mx.Name, "mx.example.test", 10}, {MX, mx.Name, "mx.example.test", 20}}},
		{txt, []Record{{TXT, txt.Name, "Case Kept.", 0}}},
	}
	if got, err := Sets(origin, records); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("Sets = %v, %v", got, err)
	}
	got, err := Keys(origin, append(records, Record{Type: CNAME, Name: mx.Name}))
	if err != nil || !reflect.DeepEqual(got, []Key{mx, txt, {mx.Name, CNAME}}) {
		t.Errorf("Keys = %v, %v", got, err)
	}
}

func TestImpossibleBatchesAreRefused(t *testing.T) {
	alias := Record{CNAME, "a.mail.test", "b.test", 0}
	for want, records := range map[string][]Record{
		`type "A"`:          {{"A", "a.mail.test", "192.0.2.1", 0}},
		"not a DNS name":    {{TXT, strings.Repeat("a", 64) + ".mail.test", "", 0}},
		"up to 253":         {{TXT, strings.Repeat("a.", 123) + "mail.test", "", 0}},
		"outside mail.test": {{TXT, "gmail.test", "", 0}},
		"not a host name":   {{MX, "a.mail.test", "10 mx.test", 0}},
		"top of its zone":   {{CNAME, origin, "b.test", 0}},
		"more than one":     {alias, {CNAME, alias.Name, "c.test", 0}},
		"both":              {alias, {TXT, "A.mail.test", "", 0}},
		"bytes":             {{TXT, origin, strings.Repeat("a", maxSetBytes), 0}},
	} {
		if _, err := Sets(origin, records); !fault.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}
