package reply

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"
)

var fragments = []string{
	"\n", "\n", "\n", "\n\n", " ", "> ", ">", "-- ", "--", "______", "Yes.", "字", "\xff", "\x00", "\u00a0", "\ufeff",
	"On 4 Mar 2025 at 09:15, ", "Ana <", "ana@example.test", " wrote:", "写道：", "From: ", "Sent: ", "Subject: ",
	"-----Original Message-----", "Sent from my iPhone", "PS: ", "Re: ", "[", "]", strings.Repeat("word ", 20),
	"<pre>", "</pre>", "<br>", "<li>", "<div class=gmail_quote>", "</div>", "<blockquote type=cite>", "</blockquote>",
	"<style>", "</style>", "&amp", "<!--", "-->",
}

func TestAnyTextReadsTheSameWithEitherLineEnd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	functions := map[string]func(string) string{"Visible": Visible, "TextOf": TextOf, "Preview": Preview, "Topic": Topic}
	for range 5000 {
		var b strings.Builder
		for range random.IntN(40) {
			b.WriteString(fragments[random.IntN(len(fragments))])
		}
		text := b.String()
		for name, f := range functions {
			if lf, crlf := f(text), f(strings.ReplaceAll(text, "\n", "\r\n")); lf != crlf {
				t.Fatalf("%s(%q) = %q, but %q with CRLF", name, text, lf, crlf)
			}
		}
		if preview := Preview(text); utf8.RuneCountInString(preview) > 200 || strings.Contains(preview, "\n") {
			t.Fatalf("Preview(%q) = %q, want one line of at most 200 characters", text, preview)
		}
		for line := range strings.SplitSeq(Visible(text), "\n") {
			if !strings.Contains(text, line) {
				t.Fatalf("Visible(%q) made up the line %q", text, line)
			}
		}
	}
}
