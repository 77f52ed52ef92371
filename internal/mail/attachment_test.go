package mail

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

// contents reads every attachment in all three ways, and checks that they agree.
func contents(t tester, raw string) []string {
	t.Helper()
	var all []string
	listed := parse(t, raw).Attachments
	noError(t, EachAttachment(strings.NewReader(raw), func(index int, content io.Reader) error {
		same(t, "index", index, len(all))
		data, err := io.ReadAll(content)
		all = append(all, string(data))
		return err
	}))
	same(t, "attachments", len(all), len(listed))
	for i, want := range listed {
		a, content, err := OpenAttachment(iotest.HalfReader(strings.NewReader(raw)), i)
		noError(t, err)
		data, err := io.ReadAll(iotest.OneByteReader(content))
		noError(t, err)
		a.Size = int64(len(data))
		same(t, "attachment", a, want)
		same(t, "content", string(data), all[i])
	}
	return all
}

func TestAttachmentsSurviveABrokenEncoding(t *testing.T) {
	for _, c := range []struct{ encoding, raw, want string }{
		{"base64", "aGVsbG8", "hello"},
		{"base64", "aGU=\r\nbGw=bw==", "hello"},
		{`"BASE64";`, "aG!Vs\r\n b*G8== x", "hello"},
		{"base64", "aGVsbG8=\r\n-- \r\nfooter", "hello"},
		{"base64", "aGVs\r\n\r\nSent by a list.", "hel"},
		{"base64", "aGVsb", "hel"},
		{"quoted-printable", "a=\r\n=zz=4", "a=zz=4"},
		{"x-uuencode", "begin 644 a\r\n%:&5L;&\\\r\n`\r\nend\r\nfooter", "hello"},
		{"nonsense", "hello", "hello"},
	} {
		same(t, c.raw, contents(t, mixed("b", part("image/png", c.encoding, c.raw)))[0], c.want)
	}
}

func TestEveryWayOfReadingAttachmentsAgrees(t *testing.T) {
	line := rapid.OneOf(anyText, rapid.SampledFrom([]string{
		"", "", "--a", "--a", "--b", "--a--", "--b--", "aGVs", "bG8=", "\x01\xff", "begin 644 a", "Content-ID: <a>",
		"Content-Type: multipart/related; boundary=a", "Content-Type: multipart/alternative; boundary=b",
		"Content-Type: image/png", "Content-Type: text/html; charset=utf-16", "Content-Disposition: attachment",
		"Content-Transfer-Encoding: base64", "Content-Transfer-Encoding: quoted-printable", "Content-Transfer-Encoding: uuencode",
	}))
	testbed.Property(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(rapid.Map(rapid.SliceOf(line), func(l []string) string { return strings.Join(l, "\r\n") }), 1, 5)
		contents(t, mixed("a", parts.Draw(t, "parts")...))
	})
}

func TestEachAttachmentStopsAtAnError(t *testing.T) {
	errFull, visits, image := errors.New("full"), 0, part("image/png", "7bit", "x")
	err := EachAttachment(strings.NewReader(mixed("b", image, image)), func(int, io.Reader) error { visits++; return errFull })
	same(t, "error", err, errFull)
	same(t, "visits", visits, 1)
}

func TestAnAttachmentFailsWithItsSource(t *testing.T) {
	errDisk, raw := errors.New("disk"), mixed("b", part("image/png", "7bit", strings.Repeat("x\r\n", 50_000)))
	_, content, err := OpenAttachment(io.MultiReader(strings.NewReader(raw[:len(raw)/2]), iotest.ErrReader(errDisk)), 0)
	noError(t, err)
	_, err = io.ReadAll(content)
	same(t, "error", err, errDisk)
}
