package rewrite

import (
	"cmp"
	"slices"
	"strings"
	"testing"
)

type example struct {
	name, in string
	out      string // "" if it is unchanged
	url      string // of the links that are redirected, with spaces between
}

func checkExamples(t *testing.T, contentType string, plan func(*[]Link) Plan, examples []example) {
	t.Helper()
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			var seen, want []Link
			message := encoded(contentType, "base64", e.in)
			if got := contents(t, apply(t, plan(&seen), message))[0]; got != cmp.Or(e.out, e.in) {
				t.Errorf("got  %q\nwant %q", got, cmp.Or(e.out, e.in))
			}
			for url := range strings.FieldsSeq(e.url) {
				want = append(want, Link{url, strings.HasPrefix(contentType, "text/plain")})
			}
			if !slices.Equal(seen, want) {
				t.Errorf("redirected %v, want %v", seen, want)
			}
			if found := survey(t, message); found.HTMLLinks+found.TextLinks != len(want) {
				t.Errorf("Survey found %+v, want %d links", found, len(want))
			}
		})
	}
}

func TestLinksInHTML(t *testing.T) {
	const one = `<a href="https://t.test/1">`
	longest := "https://a.test/" + strings.Repeat("x", maxURL-len("https://a.test/"))
	checkExamples(t, "text/html", tracking, []example{
		{"a named entity", `<a href="https://app.example/r?u=7&amp;t=x">`, one, "https://app.example/r?u=7&t=x"},
		{"a numbered entity", `<a href="https://app.example/r?u=7&#038;t=x">`, one, "https://app.example/r?u=7&t=x"},
		{"decoded only once", `<a href="https://a.test/?a&amp;amp;b">`, one, "https://a.test/?a&amp;b"},
		{"a parameter named like an entity", `<a href="https://a.test/?a&copy=1&region=2">`, one, "https://a.test/?a&copy=1&region=2"},
		{"space and breaks", "<a href=\" https://a.test/x\r\ny \">", one, "https://a.test/xy"},
		{"UTF-8", `<a href="https://a.test/café">`, one, "https://a.test/café"},
		{"no quotes", `<a href=http://a.test/?x=1/>`, one, "http://a.test/?x=1/"},
		{"capitals and single quotes", "<AREA\r\nHREF = 'HTTP://a.test'/>", "<AREA\r\nHREF = 'https://t.test/1'/>", "HTTP://a.test"},
		{"lookalikes", `<a title="> href='http://b.test'" data-href="http://c.test" href="http://a.test" href="http://d.test">`,
			`<a title="> href='http://b.test'" data-href="http://c.test" href="https://t.test/1" href="http://d.test">`, "http://a.test"},
		{"for Outlook only", `<!--[if mso]><a href="http://a.test"><![endif]-->`, `<!--[if mso]>` + one + `<![endif]-->`, "http://a.test"},
		{"for all but Outlook", `<!--[if !mso]><!--><a href="http://a.test"><!--<![endif]-->`,
			`<!--[if !mso]><!-->` + one + `<!--<![endif]-->`, "http://a.test"},
		{"after a bare conditional", `<!--[if]>--><!--><noscript><a href="http://a.test">`, `<!--[if]>--><!--><noscript>` + one, "http://a.test"},
		{"the longest", `<a href="` + longest + `">`, one, longest},
		{name: "too long", in: `<a href="` + longest + `x">`},
		{name: "exempt", in: `<a data-pm-no-track href="http://a.test"><a href="http://a.test" DATA-PM-NO-TRACK="">`},
		{name: "other schemes", in: `<a href="mailto:a@a.test"><a href="#x"><a href="/x"><a href="//a.test"><a href="http://"><a href><a>`},
		{name: "other places", in: `<img src="http://a.test"><link href="http://a.test"> http://a.test <!-- <a href="http://a.test"> -->`},
		{name: "in a script", in: `<script>'<a href="http://a.test">'</script>`},
		{name: "a URL in a legacy charset", in: "<a href=\"http://a.test/caf\xe9\">"},
		{name: "an unfinished tag", in: `<a href="http://a.test"`},
	})
}

func TestLinksInText(t *testing.T) {
	const one = "https://t.test/1"
	checkExamples(t, "text/plain", tracking, []example{
		{"a full stop", "See https://a.test/x?a=1&amp;b.\r\n", "See " + one + ".\r\n", "https://a.test/x?a=1&amp;b"},
		{"brackets around", "(or http://a.test/x), <http://b.test>", "(or " + one + "), <https://t.test/2>", "http://a.test/x http://b.test"},
		{"brackets within", "(http://a.test/Go_(game)?a[]=1)", "(" + one + ")", "http://a.test/Go_(game)?a[]=1"},
		{"Markdown", "**[http://a.test](http://b.test)**", "**[" + one + "](https://t.test/2)**", "http://a.test http://b.test"},
		{"a token's last character", `'http://a.test/x_' "http://a.test/x-"`, `'` + one + `' "https://t.test/2"`, "http://a.test/x_ http://a.test/x-"},
		{"a URL in a URL", "http://a.test/?to=http://b.test", one, "http://a.test/?to=http://b.test"},
		{"letters", "«http://a.test/Köln»", "«" + one + "»", "http://a.test/Köln"},
		{"a Japanese stop", "詳細http://a.test/x。", "詳細" + one + "。", "http://a.test/x"},
		{name: "a Japanese word may or may not belong", in: "http://a.test/xをご覧ください"},
		{name: "so may a dash", in: "http://a.test/Navier–Stokes"},
		{name: "not links", in: "ftp://a.test git+https://a.test www.a.test http:// https://..."},
		{name: "too long", in: "http://a.test/" + strings.Repeat("x", maxURL)},
	})
	checkExamples(t, "text/plain; charset=iso-8859-1", tracking, []example{
		{"Latin-1 quotes", "\xe9 \xabhttp://a.test\xbb", "\xe9 \xab" + one + "\xbb", "http://a.test"},
		{name: "a Latin-1 letter", in: "http://a.test/K\xf6ln"},
	})
	checkExamples(t, "text/plain; charset=shift_jis", tracking, []example{
		{"a Shift_JIS stop", "\x95\x5chttp://a.test\x81\x42", "\x95\x5c" + one + "\x81\x42", "http://a.test"},
	})
}

func TestFlowedText(t *testing.T) {
	const one = "https://t.test/1"
	checkExamples(t, "text/plain; format=flowed; delsp=yes", tracking, []example{
		{"a wrapped URL", "a  \r\nhttp://a.test/ \r\nx \r\ny  \r\nb\r\n", "a  \r\n" + one + "  \r\nb\r\n", "http://a.test/xy"},
		{"quoted", "> http://a.test/ \r\n> x\r\n", "> " + one + "\r\n", "http://a.test/x"},
		{"the depth changes", "> http://a.test/ \r\nx\r\n", "> " + one + " \r\nx\r\n", "http://a.test/"},
		{"before a signature", "http://a.test/ \r\n-- \r\nhttp://b.test", one + " \r\n-- \r\nhttps://t.test/2", "http://a.test/ http://b.test"},
		{name: "a wrapped placeholder", in: "a {{{ pm:unsub \r\nscribe }}} b", out: "a " + leave + " b"},
	})
	checkExamples(t, "text/plain; format=flowed", tracking, []example{
		{"the space is real", " http://a.test/ \r\nx\r\n", " " + one + " \r\nx\r\n", "http://a.test/"},
	})
}

func TestPlaceholders(t *testing.T) {
	labelled := func(label string) string { return `<a href="` + leave + `">` + label + `</a>` }
	checkExamples(t, "text/html", tracking, []example{
		{name: "alone", in: "<p>{{{ pm:unsubscribe }}} {{pm:unsubscribe}}</p>", out: "<p>" + leaveLink + " " + leaveLink + "</p>"},
		{name: "a label", in: `{{{ pm:unsubscribe label="<b>A & B" }}}`, out: labelled("&lt;b&gt;A &amp; B")},
		{name: "an encoded label", in: `{{{pm:unsubscribe label=&quot;D&eacute;j` + "\xe0" + `&#34;}}}`, out: labelled("D&eacute;j\xe0")},
		{name: "as an href", in: `<a href="{{{ pm:unsubscribe }}}">Go</a>`, out: labelled("Go")},
		{name: "as an href, with a label", in: `<a href="{{{ pm:unsubscribe label="a > b" }}}">Go</a>`, out: labelled("Go")},
		{name: "without quotes", in: `<a href={{{ pm:unsubscribe }}} id=x>`, out: `<a href=` + leave + ` id=x>`},
		{name: "within a link", in: `<a href="http://a.test/?u={{pm:unsubscribe}}">`, out: `<a href="http://a.test/?u=` + leave + `">`},
		{name: "for Outlook", in: `<!--[if mso]><v:rect href="{{pm:unsubscribe}}"><![endif]-->`, out: `<!--[if mso]><v:rect href="` + leave + `"><![endif]-->`},
		{name: "not shown", in: `<title>{{pm:unsubscribe}}</title><!-- {{pm:unsubscribe}} -->`},
		{name: "something else", in: `{pm:unsubscribe} {{ pm:unsubscribed }} {{ name }}`},
	})
	checkExamples(t, "text/plain", tracking, []example{
		{name: "in text", in: `Go: {{{ pm:unsubscribe label="x" }}}`, out: "Go: " + leave},
		{name: "within a bare URL", in: `http://a.test/?u={{{ pm:unsubscribe }}}`, out: "http://a.test/?u=" + leave},
	})
}

func TestEndings(t *testing.T) {
	const added = htmlFooter + pixel
	checkExamples(t, "text/html", everything, []example{
		{name: "before the body ends", in: "<body>a</BODY ></html>\r\n", out: "<body>a" + added + "</BODY ></html>\r\n"},
		{name: "a page in a layout", in: "a</body></html>b</body>", out: "a</body></html>b" + added + "</body>"},
		{name: "an end in a comment", in: "a</body><!-- </body> -->", out: "a" + added + "</body><!-- </body> -->"},
		{name: "no body", in: "<html>a</html>", out: "<html>a" + added + "</html>"},
		{name: "a fragment", in: "<p>a</p>", out: "<p>a</p>" + added + "\r\n"},
		{name: "an open comment", in: "a<!-- <b>", out: "a" + added + "<!-- <b>"},
		{name: "an open style sheet", in: "a<style>b", out: "a" + added + "<style>b"},
		{name: "an open tag", in: `a<b id="`, out: "a" + added + `<b id="`},
		{name: "a placeholder", in: "{{pm:unsubscribe}}</body>", out: leaveLink + pixel + "</body>"},
		{name: "a hidden placeholder", in: "<!--{{pm:unsubscribe}}--></body>", out: "<!--{{pm:unsubscribe}}-->" + added + "</body>"},
	})
	checkExamples(t, "text/plain", everything, []example{
		{name: "after a line end", in: "a\r\n", out: "a\r\n\r\nUnsubscribe: " + leave + "\r\n"},
		{name: "in mid-line", in: "a", out: "a\r\n\r\nUnsubscribe: " + leave + "\r\n"},
		{name: "no text", out: "Unsubscribe: " + leave + "\r\n"},
		{name: "a placeholder in text", in: "{{pm:unsubscribe}}", out: leave},
	})
}

func TestURLsStayURLs(t *testing.T) {
	plan := Plan{HTML: true, Text: true, Redirect: func(Link) string { return "https://t.test/?a&b='\"\r\né" }}
	got := contents(t, apply(t, plan, multi("alternative", "b", leaf("text/plain", "http://a.test"), leaf("text/html", "<a href='http://a.test'>"))))
	want := []string{`https://t.test/?a&b='"%0D%0A%C3%A9`, `<a href='https://t.test/?a&amp;b=&#39;&#34;%0D%0A%C3%A9'>`}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
