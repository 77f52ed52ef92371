package css

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/cascadia"
	"golang.org/x/net/html"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func elements(source string) (all []*html.Node) {
	root, _ := html.Parse(strings.NewReader(source))
	return cascadia.QueryAll(root, cascadia.MustCompile("body *"))
}

func drawMarkup(t *rapid.T, depth int) (markup string) {
	for range rapid.IntRange(0, depth).Draw(t, "children") {
		name := rapid.SampledFrom([]string{"div", "span", "b"}).Draw(t, "name")
		class := rapid.SampledFrom([]string{"", " class=x", ` class="x y"`, " class='y\tx x' id=x", " id=y"}).Draw(t, "class")
		markup += "<" + name + class + ">text<!-- c -->" + drawMarkup(t, depth-1) + "</" + name + "> "
	}
	return markup
}

// The judge is cascadia with its own combinators, on a tree of the whole document.
func TestSelectorsMatchAsCascadiaDoes(t *testing.T) {
	compound := rapid.SampledFrom([]string{"*", "div", "b", "span.x", ".x.y", ".y", "#x", "b#y", `.\x`, `[class~="y"]`,
		":first-child", "b:last-of-type", ":nth-child(2n + 1)", "div:not(.y)"})
	combinator := rapid.SampledFrom([]string{" ", ">", " > ", " + ", "~"})
	testbed.Property(t, func(t *rapid.T) {
		selector := compound.Draw(t, "compound")
		for range rapid.IntRange(0, 3).Draw(t, "combinators") {
			selector += combinator.Draw(t, "combinator") + compound.Draw(t, "compound")
		}
		judge := cascadia.MustCompile(selector)
		for _, n := range elements(Inline("<style>" + selector + "{a:1}</style>" + drawMarkup(t, 4))) {
			if styled := attribute(n.Attr, "style") != ""; styled != judge.Match(n) {
				t.Fatalf("<%s %v> styled: %v", n.Data, n.Attr, styled)
			}
		}
	})
}

func tokensWithoutStyle(source string) (all []html.Token) {
	for z := html.NewTokenizer(strings.NewReader(source)); z.Next() != html.ErrorToken; {
		t := z.Token()
		t.Attr = append([]html.Attribute{}, slices.DeleteFunc(t.Attr, func(a html.Attribute) bool { return a.Key == "style" })...)
		if t.Type == html.SelfClosingTagToken {
			t.Type = html.StartTagToken
		}
		all = append(all, t)
	}
	return all
}

func FuzzOnlyStylesChange(f *testing.F) {
	f.Add(`*{a:"1"} p>b:not(.x),[id=i]{b:url(x)!important}`, `<!DOCTYPE html><p id=i style='c:1'><b/>&amp;</p><svg><a style>`)
	f.Add(`@media x{p{a:1}} td+td{b:1}`, `<table><td x= style=y><td/style="z"a><!--[if mso]>x<![endif]-->`)
	f.Fuzz(func(t *testing.T, css, body string) {
		before := "<style>" + css + "</style>" + body
		if after := Inline(before); !reflect.DeepEqual(tokensWithoutStyle(before), tokensWithoutStyle(after)) {
			t.Errorf("%q became %q", before, after)
		}
	})
}
