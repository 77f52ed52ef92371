package mail

import (
	netmail "net/mail"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func TestParseAddresses(t *testing.T) {
	const a = "a@b.test"
	for in, want := range map[string][]Address{
		a:                                 {{"", a}},
		"\u200b <a@b.test>,\u00a0":        {{"", a}},
		"Acme, Inc. (Sales) <a@b.test>":   {{"Acme, Inc. (Sales)", a}},
		`"Doe, \"J\"" <a@b.test>`:         {{`Doe, "J"`, a}},
		`12" Vinyl <a@b.test>`:            {{`12" Vinyl`, a}},
		"me@home <a@b.test>":              {{"me@home", a}},
		"=?iso-8859-2?q?=A3?= <a@b.test>": {{"Ł", a}},
		"Zoë <zoë@Bücher.example>":        {{"Zoë", "zoë@Bücher.example"}},
		`"a@"@b.test`:                     {{"", `"a@"@b.test`}},
		"a@b.test, Cy <c@d.test>":         {{"", a}, {"Cy", "c@d.test"}},
		"Al <a@b.test>, Cy <c@d.test>":    {{"Al", a}, {"Cy", "c@d.test"}},
		long[:64] + "@b.test":             {{"", long[:64] + "@b.test"}},
		long[:65] + "@b.test":             nil,
		long[:1001] + " <a@b.test>":       nil,
		"a@b.test; Cy <c@d.test>":         nil,
		"a@b.test\r\nBcc: c@d.test":       nil,
		"=?utf-8?q?a=0D=0Ab?= <a@b.test>": {{"=?utf-8?q?a=0D=0Ab?=", a}},
		"a\u200bb@b.test":                 nil,
		"undisclosed-recipients:;":        nil,
		"a@" + long[:64] + ".test":        nil,
		"a@[127.0.0.1]":                   nil,
		"Al <a@b_c.test>":                 nil,
		"a@-b.test":                       nil,
		"a@b.test.":                       nil,
		"a@b..test":                       nil,
		"\xfc <a@b.test>":                 nil,
		"@b.test":                         nil,
		"Al <a>":                          nil,
		"":                                nil,
	} {
		got, err := ParseAddresses(in)
		if (err != nil) != (want == nil) || (err == nil && !slices.Equal(got, want)) {
			t.Errorf("ParseAddresses(%.80q) = %#v, %v, want %#v", in, got, err, want)
		}
	}
}

func TestAddressForms(t *testing.T) {
	a, err := NewAddress("Ana", "Ana B@BÜCHER.example")
	noError(t, err)
	same(t, "Domain", a.Domain(), "xn--bcher-kva.example")
	same(t, "Mailbox", a.Mailbox(), `"Ana B"@xn--bcher-kva.example`)
	same(t, "Key", a.Key(), `"ana b"@xn--bcher-kva.example`)
	same(t, "String", a.String(), `Ana <"Ana B"@BÜCHER.example>`)
	same(t, "Strings of none is nil", Strings(nil) == nil, false)
}

func TestAnyAddressArrivesIntact(t *testing.T) {
	names := rapid.Map(anyText, Printable).Filter(func(s string) bool { return len(s) <= maxName })
	testbed.Property(t, func(t *rapid.T) {
		var list []Address
		var want []netmail.Address
		for _, name := range rapid.SliceOfN(names, 1, 4).Draw(t, "names") {
			// Spaces come singly, because net/mail squeezes a run of them at a fold.
			mailbox := rapid.StringMatching(`([!-~ü] ?){1,12}`).Draw(t, "local") + "@example.test"
			a, err := NewAddress(name, mailbox)
			noError(t, err)
			list, want = append(list, a), append(want, netmail.Address{Name: name, Address: mailbox})

			again, err := ParseAddresses(a.String())
			noError(t, err)
			same(t, "addresses in "+a.String(), len(again), 1)
			same(t, "address read from String", again[0], a)
		}
		got, err := netmail.ParseAddressList(travel(t, AddressField("To", list...)))
		noError(t, err)
		same(t, "addresses", len(got), len(want))
		for i := range want {
			same(t, "address", *got[i], want[i])
		}
	})
}

func TestANameNeverBecomesAHeader(t *testing.T) {
	value := travel(t, AddressField("To", Address{"a\r\nBcc: eve", "a@b.test"}))
	same(t, "the name is encoded", strings.HasPrefix(value, "=?"), true)
}
