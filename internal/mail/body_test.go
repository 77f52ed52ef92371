package mail

import (
	"strings"
	"testing"
)

func within(subtype string, parts ...string) string {
	return strings.Replace(mixed(subtype+"-b", parts...), "multipart/mixed", "multipart/"+subtype, 1)
}

func TestParseJoinsTheBody(t *testing.T) {
	text := func(s string) string { return part("text/plain", "7bit", s) }
	page := func(s string) string { return part("text/html", "7bit", s) }
	const footer = "\n" + `<div style="white-space: pre-wrap">a &lt; b</div>`
	image, both := part("image/png", "7bit", "PNG"), within("alternative", text("one"), page("<p>one"))
	for name, c := range map[string]struct {
		raw, text, html string
		files           int
	}{
		"around a picture":      {mixed("b", text("one"), image, text("two")), "one\ntwo", "", 1},
		"a list's footer":       {mixed("b", both, text("a < b")), "one\na < b", "<p>one" + footer, 0},
		"a footer under a page": {mixed("b", page("<p>one"), text("a < b")), "one\na < b", "<p>one" + footer, 0},
		"pages around a file":   {within("alternative", text("all"), mixed("b", page("one"), image, page("two"))), "all", "one\ntwo", 1},
		"mixed for alternative": {mixed("b", text("one"), page("<p>one")), "one", "<p>one", 0},
		"blank text":            {mixed("b", page("<p>one"), image, text(" ")), "", "<p>one", 1},
		"a page's resource":     {within("related", page("one"), "Content-ID: <a>\r\n"+text("two")), "", "one", 1},
		"a named first part":    {mixed("b", part("text/plain; name=a", "7bit", "one"), part("text/plain; name=b", "7bit", "two")), "one", "", 1},
		"binary data":           {mixed("b", text("one"), "\r\nPK\x03\x04"), "one", "", 1},
		"an attached message":   {mixed("b", text("one"), part("message/rfc822", "7bit", both)), "one", "", 1},
		"a borrowed boundary":   {mixed("b", mixed("b", text("one"), image), image), "one", "", 2},
		"a wrong boundary":      {strings.Replace(mixed("good", text("one"), image), "good", "bad", 1), "one", "", 1},
		"an unclosed inner one": {mixed("b", strings.Replace(both, "\r\n--alternative-b--\r\n", "", 1), image), "one", "<p>one", 1},
	} {
		if p := parse(t, c.raw); p.Text != c.text || p.HTML != c.html || len(p.Attachments) != c.files {
			t.Errorf("%s gave the text %q, the HTML %q and the attachments %+v", name, p.Text, p.HTML, p.Attachments)
		}
	}
}

func TestParseUnwrapsFlowedText(t *testing.T) {
	for _, c := range []struct{ params, raw, want string }{
		{"format=flowed", "one \r\ntwo\r\n From here\r\n", "one two\nFrom here\n"},
		{"format=flowed", "> one \r\n> two \r\n>> three \r\nfour", "> one two \n>> three \nfour"},
		{"format=flowed", "bye \r\n-- \r\nAna", "bye \n-- \nAna"},
		{"format=Flowed; DelSp=Yes", "un \r\nbroken  \r\nword", "unbroken word"},
		{"format=fixed", "one \r\ntwo", "one \ntwo"},
	} {
		same(t, c.raw, parse(t, part("text/plain; "+c.params, "7bit", c.raw)).Text, c.want)
	}
}
