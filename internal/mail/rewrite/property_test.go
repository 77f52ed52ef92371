package rewrite

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/testbed"
)

// author writes a random message and, beside it, what each leaf should hold after everything().
type author struct {
	*rapid.T
	want       []string
	found      Found
	boundaries int
}

func (a *author) pick(options ...string) string {
	return rapid.SampledFrom(options).Draw(a.T, "choice")
}

func (a *author) part(depth int, sealed bool) string {
	if depth == 3 || rapid.Bool().Draw(a.T, "leaf") {
		return a.leaf(sealed)
	}
	a.boundaries++
	boundary, subtype := "b"+strings.Repeat("1", a.boundaries), a.pick("mixed", "related", "alternative", "signed")
	var parts []string
	for range rapid.IntRange(1, 3).Draw(a.T, "parts") {
		parts = append(parts, a.part(depth+1, sealed || subtype == "signed"))
	}
	return multi(subtype, boundary, parts...)
}

func (a *author) leaf(sealed bool) string {
	isHTML, disposition := rapid.Bool().Draw(a.T, "html"), a.pick("inline", "inline", "attachment")
	edited := !sealed && disposition == "inline"
	contentType, linkForm, filled, count := "text/plain", "(%s), ", leave, &a.found.TextLinks
	if isHTML {
		contentType, linkForm, filled, count = "text/html", "<a href='%s'>", leaveLink, &a.found.HTMLLinks
	}
	in, out := "{{{ pm:unsubscribe }}}\r\n", filled+"\r\n"
	for range rapid.IntRange(0, 8).Draw(a.T, "pieces") {
		filler := a.pick("\r\n", " \r\n", "\xe9\xff ", "=41\t", "\r\n. ", "&amp; ", "\r\n"+strings.Repeat("x ", 430)+"\r\n", "")
		if in, out = in+filler, out+filler; filler == "" && edited {
			*count++
			in += fmt.Sprintf(linkForm, "http://a.test/x")
			out += fmt.Sprintf(linkForm, fmt.Sprint("https://t.test/", a.found.HTMLLinks+a.found.TextLinks))
		}
	}
	if in += "</body>"; !edited {
		out = in
	} else if isHTML && !a.found.HTML {
		out, a.found.HTML = out+pixel+"</body>", true
	} else {
		out += "</body>"
	}
	a.want, a.found.Placeholder = append(a.want, out), a.found.Placeholder || edited
	encoding := a.pick("8bit", "binary", "base64", "quoted-printable")
	return "Content-Disposition: " + disposition + "\r\n" + encoded(contentType+"; charset=iso-8859-1", encoding, in)
}

func TestContentDiffersOnlyAtTheEdits(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		a := author{T: t}
		message := a.part(0, false)
		if got := apply(t, Plan{}, message); got != message {
			t.Fatalf("an empty Plan made %q\nof %q", got, message)
		}
		if found := survey(t, message); found != a.found {
			t.Fatalf("Survey found %+v, want %+v", found, a.found)
		}
		rewritten := apply(t, everything(new([]Link)), message)
		checkLines(t, rewritten)
		if got := contents(t, rewritten); !slices.Equal(got, a.want) {
			t.Fatalf("got  %q\nwant %q", got, a.want)
		}
	})
}

func TestQuotedPrintableKeepsEveryByte(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		pieces := rapid.SampledFrom([]string{"\r", "\n", "\r\n", " ", "\t", "=", "-", "\xff", strings.Repeat("x", 24)})
		content := strings.Join(rapid.SliceOfN(pieces, 0, 60).Draw(t, "content"), "")
		raw := string(mail.AppendQuotedPrintable(nil, []byte(content)))
		for line := range strings.Lines(raw) {
			if len(line) > 76+len(crlf) || strings.HasPrefix(line, "--") || !strings.HasSuffix(line, "\r\n") {
				t.Fatalf("bad line %q", line)
			}
		}
		if got := contents(t, encodingField+": quoted-printable\r\n\r\n"+raw)[0]; got != content {
			t.Fatalf("got %q, want %q", got, content)
		}
	})
}

// checkAnyMessage holds what must be true however broken a message is.
func checkAnyMessage(t *testing.T, message string) {
	header, body := mail.CutHeader(message)
	run := func(p Plan) (mail.Header, string) {
		var out bytes.Buffer
		changed, err := p.Apply(&out, header, strings.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		return changed, out.String()
	}
	if same, got := run(Plan{}); got != body || !slices.Equal(same, header) {
		t.Fatalf("an empty Plan made %q", got)
	}
	var seen []Link
	_, got := run(everything(&seen))
	if _, again := run(everything(new([]Link))); again != got {
		t.Fatal("two runs differ")
	}
	before, _ := Survey(header, strings.NewReader(body))
	if before.HTMLLinks+before.TextLinks != len(seen) {
		t.Fatalf("Survey found %+v, and Apply %d links", before, len(seen))
	}
	if strings.HasSuffix(body, "\r\n") && !strings.HasSuffix(got, "\r\n") {
		t.Fatalf("the last line end is lost: %q", got)
	}
}

func FuzzApply(f *testing.F) {
	f.Add(multi("mixed", "b", multi("alternative", "c", textPart, pagePart), encoded("text/html", "base64", somePage)))
	f.Add(leaf("text/html", `<!--[if mso]><a href={{pm:unsubscribe label="x"}}><![endif]--><title></title><area href='http://a'>`))
	f.Add(encoded("text/plain; format=flowed; delsp=yes; charset=gbk", "quoted-printable", "> (http://a \r\n> b\xa1\xa3 {{pm:unsubscribe}}\r\n"))
	f.Add(leaf("text/plain; format=flowed; delsp=yes", ">  \r\n>  \r\n>http://a \r\n>\r\n-- \r\n"))
	f.Fuzz(checkAnyMessage)
}
