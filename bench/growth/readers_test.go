//go:build unix

package growth

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/mail/css"
	"github.com/postwain/postwain/internal/mail/mustachio"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/mail/rewrite"
	"github.com/postwain/postwain/internal/suppression/sheet"
)

var texts = []shape{
	{"prose", "«Thanks for the order §, which we will send on Monday.\r\n»"},
	{"one line", "«word »"}, {"one word", "«a»"}, {"empty lines", "a«\r\n»a"}, {"spaces", "a« »a"}, {"accents", "«é»"},
	{"all <", "«<»"}, {"all >", "«>»"}, {"all =", "«=»"}, {"all -", "«-»"}, {"all @", "«a@»"},
}

var pages = []shape{
	{"paragraphs", "<body>«<p class=a>Thanks for the <b>order</b> §.</p>\r\n»</body>"},
	{"links", "«<a href=\"https://app.example/§?a=1&amp;b=2\">Open</a>\r\n»"},
	{"unclosed tags", "«<div><b>a»"}, {"stray end tags", "«<i>a</p>»"}, {"attributes", "<a« a§=b»>"},
	{"open comments", "«<!--»"}, {"entities", "«&amp»"}, {"all <", "«<»"},
}

// around puts each shape between two texts.
func around(before string, shapes []shape, after string) (all []shape) {
	for _, s := range shapes {
		all = append(all, shape{s.name, before + s.pattern + after})
	}
	return all
}

const (
	multipart = "Content-Type: multipart/mixed; boundary=m\r\n\r\n"
	failure   = "From: MAILER-DAEMON@example.test\r\nSubject: Undeliverable mail\r\n"
	report    = failure + "Content-Type: multipart/report; report-type=delivery-status; boundary=m\r\n\r\n--m\r\nContent-Type: message/delivery-status\r\n\r\n"
	recipient = "\r\nFinal-Recipient: rfc822; a§@example.test\r\nAction: failed\r\nStatus: 5.1.1\r\nDiagnostic-Code: smtp; 550 no such user\r\n"
)

// readers are the code that takes input apart, called with no server around it.
func readers() []kind {
	return []kind{
		{name: "compose", bytes: 100 * kb, use: compose, shapes: texts},
		{name: "parse body", bytes: 100 * kb, use: parse, shapes: slices.Concat(
			around("Content-Transfer-Encoding: quoted-printable\r\n\r\n", texts, ""),
			[]shape{
				{"base64", "Content-Transfer-Encoding: base64\r\n\r\n«YWJjZGVmZ2hp\r\n»"},
				{"flowed", "Content-Type: text/plain; format=flowed\r\n\r\n«> word \r\n»"},
				{"near boundaries", multipart + "--m\r\n\r\n«--mm\r\n»--m--\r\n"},
			})},
		{name: "parse parts", count: 99, use: parse, shapes: []shape{
			{"texts", multipart + "«--m\r\n\r\n" + strings.Repeat("Some text.\r\n", 100) + "»--m--\r\n"},
			{"files", multipart + "«--m\r\nContent-Disposition: attachment; filename=§.txt\r\n\r\nfour\r\n»--m--\r\n"},
		}},
		{name: "parse depth", count: 3, use: parse, shapes: []shape{
			{"multiparts", "«Content-Type: multipart/mixed; boundary=§\r\n\r\n--§\r\n\r\n" + strings.Repeat("Some text.\r\n", 1000) + "--§\r\n»\r\n"},
		}},
		{name: "parse header", bytes: 25 * kb, use: parse, shapes: around("", []shape{
			{"fields", "«X-§: a\r\n»A: b"}, {"folds", "Subject: a«\r\n b»"}, {"encoded words", "Subject:« =?utf-8?Q?a?=»"}, {"open words", "Subject: «=?a?»"},
			{"addresses", "To: «a§@example.test, »"}, {"comments", "To: «(»"}, {"brackets", "To: «<»"}, {"quotes", "To: «\"a»"},
			{"parameters", "Content-Type: text/plain«; a§=b»"}, {"continuations", "Content-Disposition: attachment«; filename*§=a»"},
		}, "\r\n\r\nHello.\r\n")},
		{name: "reply text", bytes: 25 * kb, use: func(_ *testing.B, text string) { reply.Of(strings.ReplaceAll(text, "\r", ""), "") }, shapes: slices.Concat(texts, []shape{
			{"quotes", "Yes.\n«> Before.\n»"}, {"interleaved", "«> Why?\nBecause.\n»"}, {"attributions", "«On Monday, Ana <ana@example.test> wrote:\n»"},
			{"near attributions", "«On Monday\n»"}, {"headers", "«From: Ana\n»"}, {"signatures", "Yes.\n«-- \nAna\n»"}, {"farewells", "Yes.\n«Thanks,\nAna\n\n»"},
		})},
		{name: "reply html", bytes: 100 * kb, use: func(_ *testing.B, html string) { reply.Of("", html) },
			shapes: slices.Concat(pages, []shape{{"quotes", "«<blockquote>a<br>»"}})},
		{name: "subject", bytes: 25 * kb, use: func(_ *testing.B, subject string) { reply.Topic(subject) }, shapes: []shape{
			{"prefixes", "«Re: »a"}, {"tags", "«[a] »a"}, {"brackets", "«[»"}, {"suffixes", "a« (fwd)»"},
		}},
		{name: "bounce text", bytes: 6 * kb, use: readBounce, shapes: slices.Concat(
			around(failure+"\r\nYour message could not be delivered.\r\n\r\n", slices.Concat(texts, []shape{
				{"addresses", "«<a§@example.test>: 550 5.1.1 no such user\r\n»"}, {"one address", "«a@example.test\r\n»"}, {"codes", "a@example.test: «550 5.1.1 »"},
			}), ""),
			[]shape{{"diagnostic", report + recipient + "« and more\r\n»--m--\r\n"}})},
		{name: "bounce recipients", count: 10, use: readBounce, shapes: []shape{{"report", report + "«" + recipient + "»--m--\r\n"}}},
		{name: "template", bytes: 50 * kb, use: func(b *testing.B, source string) { render(b, source, `{"a": {"b": "c"}, "list": [1, 2]}`) }, shapes: []shape{
			{"values", "«<p>{{a.b}}</p>»"}, {"names", "«{{a§}}»"}, {"blocks", "«{{#a}}{{b}}{{/a}}{{#each list}}{{.}}{{/each}}»"},
			{"climbs", "{{«../»a}}"}, {"braces", "«{ »"},
		}},
		{name: "broken template", bytes: 50 * kb, use: func(_ *testing.B, source string) { _, _ = mustachio.Parse(source) }, shapes: []shape{
			{"all {", "«{»"}, {"stray ends", "«{{/a}}\n»"}, {"unclosed", "«{{#a}}»"},
		}},
		{name: "model", bytes: 50 * kb, use: func(b *testing.B, model string) {
			render(b, "{{text}}{{#each list}}{{a}}{{../../text}}{{/each}}", model)
		}, shapes: []shape{
			{"list", `{"list": [«{"a": "§"}, »{}]}`}, {"keys", `{«"a§": 1, »"text": 1}`}, {"one key", `{«"a": 1, »"text": 1}`}, {"escapes", `{"text": "«<\n»"}`},
		}},
		{name: "template and model", bytes: 50 * kb, use: suggest, shapes: []shape{{"names", "«{{a§}}»"}, {"fields", "«{{#each a}}{{b§}}{{/each}}»"}}},
		{name: "css", bytes: 20 * kb, use: inline, shapes: slices.Concat(
			around("<style>p, a, b, i {color: red} body .a {margin: 0}</style><p>", slices.DeleteFunc(slices.Clone(pages), func(s shape) bool {
				return s.name == "unclosed tags" || s.name == "stray end tags" // the HTML parser stops at a depth of 512
			}), ""),
			[]shape{
				{"rules", "<style>«.a§ {color: red}\n»</style><p class=a000000>"}, {"declarations", "<style>p {«a§: b;»}</style><p>"},
				{"selectors", "<style>«.a§, »p {color: red}</style><p>"},
				{"rules and tags", "<style>«.a§ {color: red}\n»</style>«<p class=a§>Some text.</p>\n»"},
				{"rules for parents and tags", "<style>«.a§ p {color: red}\n»</style>«<div class=a§><p>Some text.</div>\n»"},
			})},
		{name: "css", count: 100, use: inline, shapes: []shape{{"rules with no class and tags", "<style>«[title=a§] {color: red}\n»</style>«<p title=a§>\n»"}}},
		{name: "track html", bytes: 100 * kb, use: track("text/html"), shapes: slices.Concat(pages, []shape{{"placeholders", "«{{{ pm:unsubscribe }}}\r\n»"}, {"all {", "«{»"}})},
		{name: "track text", bytes: 100 * kb, use: track("text/plain"), shapes: []shape{
			texts[0], {"links", "«See https://app.example/§.\r\n»"}, {"one line", "«https://app.example/§ »"}, {"schemes", "«http://»"}, {"brackets", "https://app.example/«)»"},
		}},
		{name: "track flowed", bytes: 100 * kb, use: track("text/plain; format=flowed; delsp=yes"), shapes: []shape{{"links", "«See https://app.example/§ and \r\n»"}}},
		{name: "csv", bytes: 150 * kb, use: readSheet, shapes: []shape{
			{"rows", "email,reason,date\r\n«a§@example.test,bounce,2030-01-02\r\n»"}, {"no header", "«a§@example.test\r\n»"},
			{"bad rows", "email\r\na@example.test\r\n«not an address\r\n»"},
			{"one cell", "email,note\r\na@example.test,\"«a\"\"\r\n»\"\r\n"}, {"open quotes", "email,note\r\n«a§@example.test,\"a\r\n»"},
		}},
		{name: "csv", count: 1500, use: readSheet, shapes: []shape{{"columns", "email«,a§»\r\na@example.test«,b»\r\n"}}},
	}
}

func compose(b *testing.B, text string) {
	check(b, mail.Compose(mail.Content{Text: text, HTML: text}).WriteBody(io.Discard))
}

func parse(b *testing.B, raw string) {
	m, err := mail.Parse(strings.NewReader(raw))
	check(b, err)
	m.Header.Addresses("To")
	mail.DecodeText(m.Header.Get("Subject"))
}

func readBounce(b *testing.B, raw string) {
	_, err := bounce.Read(strings.NewReader(raw))
	check(b, err)
}

func render(b *testing.B, source, model string) {
	template, err := mustachio.Parse(source)
	check(b, err)
	value, err := mustachio.ParseModel([]byte(model))
	check(b, err)
	_, err = template.Render(value, mustachio.HTML, 5*mb)
	check(b, err)
}

// suggest renders a template with the model that it suggests, so that both grow.
func suggest(b *testing.B, source string) {
	template, err := mustachio.Parse(source)
	check(b, err)
	model, err := mustachio.Suggest(template).MarshalJSON()
	check(b, err)
	render(b, source, string(model))
}

func inline(b *testing.B, html string) {
	if len(css.Inline(html)) == len(html) {
		b.Fatal("nothing was inlined, so this is past a limit")
	}
}

func track(contentType string) func(*testing.B, string) {
	const link = "https://mail.host.test/t/0123456789"
	plan := rewrite.Plan{Pixel: link, HTML: true, Text: true, Redirect: func(rewrite.Link) string { return link }, Unsubscribe: link, Footer: true}
	return func(b *testing.B, body string) {
		_, err := plan.Apply(io.Discard, mail.Header{mail.NewField("Content-Type", contentType)}, strings.NewReader(body))
		check(b, err)
	}
}

func readSheet(b *testing.B, file string) {
	_, _, err := sheet.Read([]byte(file))
	check(b, err)
}
