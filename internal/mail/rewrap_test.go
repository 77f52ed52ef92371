package mail

import (
	"encoding/base64"
	"errors"
	"io"
	netmail "net/mail"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

// mixed joins parts, each a header and a body, into a message.
func mixed(boundary string, parts ...string) string {
	delimiter := "\r\n--" + boundary
	return "Content-Type: multipart/mixed; boundary=" + boundary + "\r\n" +
		delimiter + "\r\n" + strings.Join(parts, delimiter+"\r\n") + delimiter + "--\r\n"
}

func part(mediaType, encoding, body string) string {
	return "Content-Type: " + mediaType + "\r\nContent-Transfer-Encoding: " + encoding + "\r\n\r\n" + body
}

func TestRewrapKeepsTheContent(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		text := long + toCRLF(anyText.Draw(t, "text"))
		data := long + anyText.Draw(t, "data") + string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"))
		raw := render(t, Rewrap(split(t, "Subject: kept\r\n"+mixed("outer",
			mixed("inner", part("text/html", "8bit", text), part("text/plain", "Quoted-Printable", long+"=C3=\r\n=BC")),
			part("image/png", "base64", base64.StdEncoding.EncodeToString([]byte(data))),
			part("application/pdf", "binary", data),
			part("application/zip", "quoted-printable", "=0D-=0A")))))
		header, _ := split(t, raw)
		same(t, "Subject and MIME-Version", header.Get("Subject")+header.Get("MIME-Version"), "kept1.0")
		tree, leaves := dissect(t, raw)
		same(t, "tree", tree, "mixed(mixed(html plain) png pdf zip)")
		for i, want := range []string{text, long + "ü", data, data, "\r-\n"} {
			same(t, leaves[i].header.Get("Content-Type"), leaves[i].body, want)
		}

		_, leaves = dissect(t, render(t, Rewrap(split(t, "Subject: no MIME\r\n\r\n"+text))))
		same(t, "plain body", leaves[0].body, text)
	})
}

func TestRewrapMakesNoBoundaryOfText(t *testing.T) {
	text := long[:75*20] + "--b\r\n\r\nrest" // a soft break falls just ahead of the dashes
	tree, leaves := dissect(t, render(t, Rewrap(split(t, mixed("b", part("text/plain", "7bit", text))))))
	same(t, "tree", tree, "mixed(plain)")
	same(t, "text", leaves[0].body, text)
}

func TestRewrapLeavesAloneWhatItMust(t *testing.T) {
	for _, kept := range []string{
		part("multipart/signed; boundary=s", "7bit", "--s\r\n\r\na=b \r\n--s--\r\n"),
		part("message/rfc822", "8bit", "Subject: ü\r\n\r\na=b\r\n"),
		part("application/pdf", "x-uuencode", "begin 644 a=b\r\n"),
	} {
		raw := render(t, Rewrap(split(t, mixed("b", "\r\n"+long, kept))))
		if _, body, _ := strings.Cut(kept, "\r\n\r\n"); !strings.Contains(raw, body) {
			t.Errorf("%q was changed", kept)
		}
		err := Rewrap(split(t, kept+long)).WriteBody(io.Discard)
		if _, ok := errors.AsType[FormatError](err); !ok {
			t.Errorf("%q with a long line gave %v, want a FormatError", kept, err)
		}
	}
}

func TestRewrapBlamesTheSenderOnlyForTheMessage(t *testing.T) {
	errDisk := errors.New("disk")
	header, body := split(t, strings.TrimSuffix(mixed("b", "\r\n"+long), "--b--\r\n"))
	if _, ok := errors.AsType[FormatError](Rewrap(header, body).WriteBody(io.Discard)); !ok {
		t.Error("a missing last boundary is no FormatError")
	}
	if err := Rewrap(header, iotest.ErrReader(errDisk)).WriteBody(io.Discard); !errors.Is(err, errDisk) {
		t.Errorf("a failed read gave %v", err)
	}
	r, w := io.Pipe()
	_ = r.CloseWithError(errDisk)
	if err := Rewrap(nil, strings.NewReader(long)).WriteBody(w); !errors.Is(err, errDisk) {
		t.Errorf("a failed write gave %v", err)
	}
}

func TestRefold(t *testing.T) {
	references := strings.Repeat("<1@example.test> ", 100) + "<2@example.test>"
	in := Header{
		{"X-Odd", "no space,\r\n\t" + long[:900]},
		{"References", references},
		{"Subject", long},
		{"To", strings.Repeat("a@example.test,", 99) + "z@example.test"},
	}
	out, err := Refold(in)
	noError(t, err)
	same(t, "a field that fits", out[0], in[0])
	same(t, "References", travel(t, out[1]), references)
	same(t, "Subject", decodeWords(t, travel(t, out[2])), long)
	to, err := netmail.ParseAddressList(travel(t, out[3]))
	noError(t, err)
	same(t, "recipients", len(to), 100)
	same(t, "the caller's field", in[2].Raw, long)

	_, err = Refold(Header{{"X-Token", long}})
	if problem, _ := errors.AsType[FormatError](err); !strings.Contains(string(problem), "X-Token") {
		t.Errorf("a field with no place to fold gave %v", err)
	}
}
