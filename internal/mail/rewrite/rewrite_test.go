package rewrite

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/postwain/postwain/internal/mail"
)

const (
	somePage = `<body><a href="http://a.test"><img src="cid:logo"></a></body>`
	someText = "http://a.test"
)

var (
	pagePart = leaf("text/html", somePage)
	textPart = leaf("text/plain", someText)
)

func TestNestedHTMLGetsOnePixel(t *testing.T) {
	image := "Content-ID: <logo>\r\n" + encoded("image/png", "base64", "\x89PNG\r\n</body>")
	message := multi("mixed", "b", multi("related", "b1", multi("alternative", "b12", textPart, pagePart), image), pagePart)
	want := strings.Replace(message, "</a></body>", "</a>"+pixel+"</body>", 1)
	if got := apply(t, Plan{Pixel: "https://t.test/o"}, message); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestEachFormIsTreatedByItself(t *testing.T) {
	message := multi("alternative", "b", leaf("text/plain", someText+" {{pm:unsubscribe}}"), pagePart)
	to := func(Link) string { return "https://t.test/c" }
	for name, c := range map[string]struct {
		plan       Plan
		text, page string
	}{
		"links in text": {Plan{Text: true, Redirect: to}, "https://t.test/c {{pm:unsubscribe}}", somePage},
		"links in HTML": {Plan{HTML: true, Redirect: to}, someText + " {{pm:unsubscribe}}", strings.Replace(somePage, someText, to(Link{}), 1)},
		"a footer":      {Plan{Unsubscribe: leave, Footer: true}, someText + " " + leave, strings.Replace(somePage, "</body>", htmlFooter+"</body>", 1)},
		"no URL":        {Plan{Footer: true, HTML: true, Text: true}, someText + " {{pm:unsubscribe}}", somePage},
	} {
		if got := contents(t, apply(t, c.plan, message)); !slices.Equal(got, []string{c.text, c.page}) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestABodyInPiecesGetsOneFooter(t *testing.T) {
	got := apply(t, everything(new([]Link)), multi("mixed", "b", textPart, leaf("image/gif", "GIF"), textPart))
	if strings.Count(got, leave) != 1 || !strings.Contains(got, "https://t.test/2") {
		t.Errorf("want one footer and both links redirected: %q", got)
	}
}

func TestWhatIsLeftAlone(t *testing.T) {
	deep := pagePart
	for i := range maxDepth + 1 {
		deep = multi("mixed", strings.Repeat("b", i+1), deep)
	}
	const attached = "Content-Disposition: attachment\r\n"
	for name, message := range map[string]string{
		"an attachment":          multi("mixed", "b", attached+pagePart, attached+multi("mixed", "c", pagePart)),
		"a named file":           multi("mixed", "b", leaf("image/gif", "GIF"), leaf("text/html; name=a.html", somePage)),
		"an attached message":    multi("mixed", "b", leaf("message/rfc822", multi("mixed", "c", pagePart))),
		"a digest":               multi("digest", "b", "\r\n"+pagePart),
		"signed":                 multi("mixed", "b", multi("signed", "c", multi("alternative", "d", textPart, pagePart))),
		"encrypted":              multi("encrypted", "b", textPart),
		"signed, one boundary":   multi("mixed", "b", multi("signed", "b", pagePart)),
		"signed in the text":     leaf("text/plain", "-----BEGIN PGP SIGNED MESSAGE-----\r\n"+someText),
		"a calendar":             leaf("text/calendar", someText),
		"UTF-16":                 encoded("text/html; charset=utf-16be", "base64", "\x4e\x2d\x65\x87"),
		"UTF-16 with no label":   encoded("text/html", "base64", "\xff\xfea\x00"),
		"UTF-7":                  leaf("text/plain; charset=UTF-7", someText),
		"EBCDIC":                 encoded("text/plain; charset=ibm037", "base64", "\xc1\xc2"),
		"ISO-2022-JP":            leaf("text/html; charset=iso-2022-jp", "\x1b$B<a\x1b(B"+somePage),
		"an unknown encoding":    encoded("text/html", "x-uuencode", somePage),
		"broken base64":          encoded("text/html", "base64", somePage) + "-- a list's footer\r\n",
		"no boundary":            leaf("multipart/mixed", "--\r\n"+pagePart),
		"another boundary":       leaf("multipart/mixed; boundary=b", "--c\r\n"+pagePart+"\r\n--c--\r\n"),
		"a broken header":        multi("mixed", "b", "no field\r\n"+pagePart),
		"a header without end":   multi("mixed", "b", "Content-Type: text/html\r\n"),
		"a header without bound": multi("mixed", "b", strings.Repeat("X: y\r\n", mail.MaxHeaderBytes/5)+pagePart),
		"too deep":               deep,
	} {
		if got := apply(t, everything(new([]Link)), message); got != message {
			t.Errorf("%s was changed to %.500q", name, got)
		}
		if found := survey(t, message); found != (Found{}) {
			t.Errorf("%s: Survey found %+v", name, found)
		}
	}
}

func TestAMissingLastDelimiterStaysMissing(t *testing.T) {
	message := leaf("multipart/mixed; boundary=b", "--b\r\n"+textPart+"\r\n")
	if got, want := apply(t, tracking(new([]Link)), message), strings.Replace(message, someText, "https://t.test/1", 1); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestALineThatGrowsTooLongIsEncoded(t *testing.T) {
	plan := Plan{Pixel: "https://t.test/o"}
	page := func(size int) string { return strings.Repeat("\xe9", size-len(pixel+"</body>")) + "</body>\r\n" }
	if got := apply(t, plan, leaf("text/html", page(mail.MaxLine))); strings.Contains(got, encodingField) {
		t.Errorf("a line that just fits was encoded")
	}
	long := page(mail.MaxLine + 1)
	for _, message := range []string{leaf("text/html", long), multi("mixed", "b", encoded("text/html", "8bit", long))} {
		got := apply(t, plan, message)
		checkLines(t, got)
		if want := strings.Replace(long, "</body>", pixel+"</body>", 1); contents(t, got)[0] != want {
			t.Errorf("the content changed: %q", got)
		}
	}

	header, body := split(t, encoded("text/html", "8bit", long))
	header = slices.Grow(header, 2)
	before := slices.Clone(header[:cap(header)])
	changed, err := plan.Apply(io.Discard, header, body)
	want := "Content-Transfer-Encoding: quoted-printable\r\nContent-Type: text/html\r\nMIME-Version: 1.0\r\n\r\n"
	if err != nil || string(changed.Bytes()) != want || !slices.Equal(header[:cap(header)], before) {
		t.Errorf("got %q and %v, and the caller's header is %q", changed.Bytes(), err, header.Bytes())
	}
}

func TestEncodingMakesNoDelimiter(t *testing.T) {
	for width := 50; width < 80; width++ {
		text := strings.Repeat("x", width) + "--b--\r\n" + strings.Repeat("x", mail.MaxLine-len(leave)+1)
		got := apply(t, Plan{Unsubscribe: leave}, multi("mixed", "b", leaf("text/plain", text+"{{pm:unsubscribe}}")))
		if !strings.Contains(got, quotedPrintable) || !slices.Equal(contents(t, got), []string{text + leave}) {
			t.Errorf("after %d bytes: got %q", width, got)
		}
	}
}

func TestSurveyTextAgreesWithTheComposedMessage(t *testing.T) {
	for content, want := range map[[2]string]Found{
		{somePage + somePage, someText}:  {HTML: true, HTMLLinks: 2, TextLinks: 1},
		{"", "{{{ pm:unsubscribe }}}"}:   {Placeholder: true},
		{"{{{ pm:unsubscribe }}}\n", ""}: {HTML: true, Placeholder: true},
		{somePage + "\x00", ""}:          {},
	} {
		file := mail.File{Name: "a.html", ContentID: "a", Data: io.NewSectionReader(strings.NewReader(somePage), 0, int64(len(somePage)))}
		composed := mail.Compose(mail.Content{HTML: content[0], Text: content[1], Files: []mail.File{file}})
		var body strings.Builder
		if err := composed.WriteBody(&body); err != nil {
			t.Fatal(err)
		}
		if early, late := SurveyText(content[0], content[1]), survey(t, string(composed.Header.Bytes())+body.String()); early != want || late != want {
			t.Errorf("%q: found %+v, and %+v once composed; want %+v", content, early, late, want)
		}
	}
}

func TestFailuresAreReturned(t *testing.T) {
	message := multi("mixed", "b", multi("alternative", "c", textPart, pagePart), leaf("image/gif", "GIF"))
	header, body := split(t, message)
	whole, _ := io.ReadAll(body)
	for size := range len(whole) + 1 {
		cut := io.MultiReader(strings.NewReader(string(whole[:size])), iotest.ErrReader(io.ErrUnexpectedEOF))
		if _, err := Survey(header, cut); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("a source that fails after %d bytes gave %v", size, err)
		}
	}
	r, w := io.Pipe()
	_ = r.Close()
	if _, err := (Plan{}).Apply(w, header, strings.NewReader(string(whole))); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a closed writer gave %v", err)
	}
}

func TestFilesAreStreamed(t *testing.T) {
	file := strings.Repeat(strings.Repeat("A", 76)+"\r\n", 200_000)
	header, body := split(t, multi("mixed", "b", pagePart, leaf("application/pdf", file)))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := everything(new([]Link)).Apply(io.Discard, header, body)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err != nil || used > uint64(len(file)/10) {
		t.Errorf("a file of %d bytes took %d bytes of memory (%v)", len(file), used, err)
	}
}
