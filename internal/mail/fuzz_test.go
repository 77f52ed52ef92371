package mail

import "testing"

func FuzzAddresses(f *testing.F) {
	f.Add(`"Lee, Ana" <ana+1@example.test>, bo@bücher.test`)
	f.Add(`Team: =?utf-8?Q?An=C3=A4?= <"a b"@example.test> (note), <@relay:bo@example.test>;`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) ([]Address, error){ParseAddresses, ParseAddressHeader} {
			list, _ := parse(text)
			for _, a := range list {
				if HasControl(a.Name+a.Email) || len(a.Mailbox()) > maxAddress {
					t.Errorf("%q is not fit for a header or an envelope", a)
				}
				if again, err := ParseAddresses(a.encode()); err != nil || len(again) != 1 || again[0].Key() != a.Key() {
					t.Errorf("%q is written as %q, which reads as %q, %v", a, a.encode(), again, err)
				}
			}
		}
	})
}
