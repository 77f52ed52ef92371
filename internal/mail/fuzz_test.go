package mail

import (
	"io"
	"strings"
	"testing"
	"unicode/utf8"
)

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

func FuzzParse(f *testing.F) {
	f.Add("Subject: =?koi8-r?B?8NLJ18XU?=\r\nContent-Type: text/plain; charset=latin1; format=flowed\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\ncaf=E9 \r\n> and\r\n")
	f.Add("Content-Type: multipart/mixed; boundary=a\n\n--a\nContent-Type: multipart/alternative; boundary=b\n\n--b\nContent-Type: text/html\n\n<p>Hi\n--b--\n" +
		"--a\nContent-Disposition: attachment; filename*0*=utf-8''%C3%A9; filename*1=.txt\nContent-Transfer-Encoding: base64\n\naGk=\n" +
		"--a\nContent-Type: message/rfc822\n\nSubject: in\nContent-Transfer-Encoding: x-uuencode\n\nbegin 644 a\n#86)C\nend\n--a--\n")
	f.Fuzz(func(t *testing.T, raw string) {
		p, err := Parse(strings.NewReader(raw))
		noError(t, err)
		texts := []string{p.Text, p.HTML, DecodeText(p.Header.Get("Subject"))}
		for i, file := range p.Attachments[:min(len(p.Attachments), 5)] {
			_, content, err := OpenAttachment(strings.NewReader(raw), i)
			noError(t, err)
			size, err := io.Copy(io.Discard, content)
			noError(t, err)
			same(t, "size", size, file.Size)
			same(t, "a control character describes it", HasControl(file.Filename+file.ContentType+file.ContentID), false)
			texts = append(texts, file.Filename, file.ContentType, file.ContentID)
		}
		for _, text := range texts {
			if !utf8.ValidString(text) {
				t.Errorf("%q is not UTF-8", text)
			}
		}
	})
}
