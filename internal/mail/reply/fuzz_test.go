package reply

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzReply(f *testing.F) {
	f.Add(strings.Join(fragments, ""))
	f.Add("Yes.\n\n-- \nAna\n\nOn 4 Mar 2025 at 09:15, Bo <bo@example.test> wrote:\n> Lunch?\n")
	f.Add("Yes.\n\n-----Original Message-----\nFrom: Bo\nSent: Monday\nSubject: Re: [team] Lunch\n\nLunch?\n")
	f.Fuzz(func(t *testing.T, text string) {
		for _, given := range []string{text, TextOf(text)} {
			for line := range strings.SplitSeq(Visible(given), "\n") {
				if !strings.Contains(given, line) {
					t.Errorf("Visible(%q) made up the line %q", given, line)
				}
			}
		}
		for _, line := range []string{Preview(text), Preview(Topic(text))} {
			if utf8.RuneCountInString(line) > maxPreview || strings.Contains(line, "\n") {
				t.Errorf("the preview %q is not one short line", line)
			}
		}
	})
}
