package css

import (
	"fmt"
	"strings"
	"testing"
)

func TestInline(t *testing.T) {
	for _, c := range []struct{ rule, css, body, want string }{
		{"copied", `p{color:red;margin:0 auto}`, `<p>x</p>`, `<p style="color: red; margin: 0 auto;">x</p>`},
		{"specificity", `#i{a:1} .c{a:2;b:2} p{a:3;b:3;c:3}`, `<p id=i class=c>`, `<p style="c: 3; b: 2; a: 1;" id=i class=c>`},
		{"the later rule wins", `p{a:1} p{A:2}`, `<p>`, `<p style="a: 2;">`},
		{"each selector has its own rank", `#i,p{a:1} .c{a:2}`, `<p class=c>`, `<p style="a: 2;" class=c>`},
		{"important", `p{a:1 ! Important;a:3} #i{a:2}`, `<p id=i>`, `<p style="a: 1;" id=i>`},
		{"inline wins", `p{a:1!important;b:2}`, `<p id=i STYLE='A:"0"' x>`, `<p id=i style="b: 2; A:&quot;0&quot;" x>`},
		{"an inline shorthand wins", `p{margin-top:1px}`, `<p style=margin:0>`, `<p style="margin-top: 1px; margin:0">`},
		{"style within another value", `p{a:1}`, `<p title=" style=x>" style="b:2">`, `<p title=" style=x>" style="a: 1; b:2">`},
		{"fallbacks stay", `p{a:1;a:f(2)}`, `<p>`, `<p style="a: 1; a: f(2);">`},
		{"strings and URLs", `p{a:"};/*<&";b:url(data:x;y,/*'//)}`, `<p>`, `<p style="a: &quot;};/*&lt;&amp;&quot;; b: url(data:x;y,/*'//);">`},
		{"as saved on Windows", "\ufeff<!--\r\np /* } */ {\r\n\ta: 1\r\n\t\t2;\r\n}\r\n-->", "<P\r\nid=i>", "<P style=\"a: 1 2;\"\r\nid=i>"},
		{"not declarations", `p{a:;*zoom:1;junk;b:1!ie;i{c:1}--D:1}`, `<p>`, `<p style="--D: 1;">`},
		{"at-rules", `@import url(a;b);@media screen{p{a:1}}@font-face{b:1}p{c:1}`, `<p>`, `<p style="c: 1;">`},
		{"states stay behind", `a:hover,a::before,a:not(:hover),a:has(b),a:link{a:1} a:hover,a:not(:hover){b:1}`, `<a href=x>`, `<a style="a: 1;" href=x>`},
		{"broken selectors", `>p,p>,p>>p,,p:first-childish{a:1}`, `<p>`, `<p>`},
		{"escaped class", `.sm\:w-1\/2{a:1}`, `<p class="sm:w-1/2">`, `<p style="a: 1;" class="sm:w-1/2">`},
		{"implied elements", `body>table>tbody>tr>td+td{a:1}`, `<table><tr><td>1<td>2</table>`, `<table><tr><td>1<td style="a: 1;">2</table>`},
		{"only what is shown", `*{a:1}`, `<html><head><title>t</title></head><body><br/>`, `<html><head><title>t</title></head><body style="a: 1;"><br style="a: 1;"/>`},
		{"later blocks", `p{a:1}`, `<p></p><STYLE media=all>p{a:2}</STYLE>`, `<p style="a: 2;"></p><STYLE media=all>p{a:2}</STYLE>`},
		{"the rest is untouched", `a{a:1}`,
			`<!--[if mso]><a><![endif]-->&nbsp;&copy é<a href="?a=1&amp;b&c=é">{{{ pm:unsubscribe label="Go" }}}</a><a href="{{{ pm:unsubscribe label="Go" }}}">`,
			`<!--[if mso]><a><![endif]-->&nbsp;&copy é<a style="a: 1;" href="?a=1&amp;b&c=é">{{{ pm:unsubscribe label="Go" }}}</a><a style="a: 1;" href="{{{ pm:unsubscribe label="Go" }}}">`},
	} {
		head := "<!doctype HTML>\n<style>" + c.css + "</style>"
		if got := Inline(head + c.body); got != head+c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.rule, got, head+c.want)
		}
	}
}

func TestAConditionEnds(t *testing.T) {
	const head = `<!--[if !mso]><!--><style>p{a:1}</style><!--<![endif]--><!--[if mso]><style>p{b:1}</style><![endif]--><style>p{c:1}</style>`
	if got := Inline(head + "<p>"); got != head+`<p style="c: 1;">` {
		t.Error(got)
	}
}

func TestLeftAsItIs(t *testing.T) {
	const good = `<style>p{a:1}</style>`
	for why, html := range map[string]string{
		"no block":        `<p style="a:1">style`,
		"for print":       `<style media="print">p{a:1}</style><p>`,
		"not CSS":         `<style type="text/less">p{a:1}</style><p>`,
		"only text":       `<textarea>` + good + `</textarea><p>`,
		"unclosed block":  good + `<style>p{a:1</style><p>`,
		"stray bracket":   `<style>p{a:1}}</style><p>`,
		"unclosed string": "<style>p{a:'1;\nb:'}</style><p>",
		"too much CSS":    `<style>p{a:1}` + strings.Repeat(" ", maxSheet) + `</style><p>`,
		"too deep":        good + strings.Repeat("<div>", 1000) + "<p>",
		"too many tags":   good + strings.Repeat("<p>", maxTags),
		"too much growth": `<style>p{a:` + strings.Repeat("x", 1<<16) + `}</style>` + strings.Repeat("<p>", 200),
		"too much work":   good + `<style>i` + strings.Repeat(" div", 20) + `{a:1}</style><p></p>` + strings.Repeat("<div>", 100),
	} {
		if Inline(html) != html {
			t.Errorf("%s: changed", why)
		}
	}
}

func TestUnclosedFormattingIsNotMultiplied(t *testing.T) {
	html := "<p>"
	for i := range 100 {
		html += fmt.Sprintf("<b id=%d>", i)
	}
	doc, ok := readDocument(html + strings.Repeat("<p><br>", 100))
	if !ok {
		t.Fatal("not read")
	}
	elements := 0
	for range doc.tags[0].node.Parent.Descendants() {
		elements++
	}
	if elements != len(doc.tags) {
		t.Errorf("%d elements for %d tags", elements, len(doc.tags))
	}
}

func TestALongReportIsInlined(t *testing.T) {
	var html strings.Builder
	html.WriteString("<style>tr:nth-child(even) {a:1}")
	for i := range 100 {
		fmt.Fprintf(&html, ".c%d td, .d%d {b:1}", i, i)
	}
	html.WriteString("</style><table>" + strings.Repeat("<tr><td class=x>1<td class=x>2<td class=x>3", 2000))
	if n := strings.Count(Inline(html.String()), `<tr style="a: 1;">`); n != 1000 {
		t.Errorf("%d rows styled", n)
	}
}

// Each rule tried on each tag would be more work than is allowed.
func TestManyRulesAndManyTagsAreInlined(t *testing.T) {
	const n = 6000
	var sheet, body strings.Builder
	for i := range n {
		fmt.Fprintf(&sheet, ".c%d p, #d%d {a:1}", i, i)
		fmt.Fprintf(&body, "<div class=c%d><p></div><br id=d%d>", i, i)
	}
	if styled := strings.Count(Inline("<style>"+sheet.String()+"</style>"+body.String()), `style="a: 1;"`); styled != 2*n {
		t.Errorf("%d tags styled", styled)
	}
}
