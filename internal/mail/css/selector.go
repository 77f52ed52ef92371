package css

import (
	"regexp"
	"strings"

	"github.com/andybalholm/cascadia"
	"golang.org/x/net/html"
)

// A selector is matched from its last step to its first. Cascadia judges each
// simple selector, but the combinators are ours: its own backtrack without
// limit, which takes exponential time in deeply nested tables.
type selector []step

// A step is a simple selector, or else a combinator.
type step struct {
	test       cascadia.Sel
	counts     bool   // the test looks at siblings
	searches   bool   // the test may search any attribute, and not just the class
	key        string // the test is for this ".class" or "#id"
	combinator byte
}

// Only what the document alone decides may be inlined: not :hover or ::before.
const (
	nameSyntax   = `(?:[\w-]|[^[:ascii:]]|\\[[:xdigit:]]{1,6} ?|\\.)+`
	simpleSyntax = `\*|[.#]?` + nameSyntax + `|\[[\w -]+(?:[~|^$*]?=(?:"[^"]*"|'[^']*'|[^]"'])*)?\]` +
		`|:(?i:(?:root|link|(?:first|last|only)-(?:child|of-type))\b|nth-(?:last-)?(?:child|of-type)\([\w +-]*\))`
)

var stepSyntax = regexp.MustCompile(`^(?: ?[>+~] ?| |:not\( ?(?:` + simpleSyntax + `) ?\)|` + simpleSyntax + `)`)

// readSelector reads clean text, and fails if it cannot be inlined.
func readSelector(text string) (s selector, specificity cascadia.Specificity, ok bool) {
	for text != "" {
		part := stepSyntax.FindString(text)
		text = text[len(part):]
		switch mark := strings.Trim(part, " "); {
		case part == "":
			return nil, specificity, false
		case mark == "", mark == ">", mark == "+", mark == "~":
			if !s.complete() {
				return nil, specificity, false
			}
			s = append(s, step{combinator: (mark + " ")[0]})
		default:
			test, err := cascadia.Parse(part)
			if err != nil {
				return nil, specificity, false
			}
			specificity = specificity.Add(test.Specificity())
			counts := part[0] == ':' && strings.Contains(part, "-")
			next := step{test: test, counts: counts, searches: strings.Contains(part, "[")}
			if (part[0] == '.' || part[0] == '#') && !strings.Contains(part, `\`) {
				next.key = part
			}
			s = append(s, next)
		}
	}
	return s, specificity, s.complete()
}

func (s selector) complete() bool { return len(s) > 0 && s[len(s)-1].test != nil }

func (s selector) matches(n *html.Node, work *budget) bool {
	// Tests on one element run in written order, so a cheap name comes first.
	first := len(s)
	for first > 0 && s[first-1].test != nil {
		first--
	}
	if !work.spend(len(s)-first) || n.Type != html.ElementNode {
		return false
	}
	for _, step := range s[first:] {
		if !work.spend(step.cost(n)) || !step.test.Match(n) {
			return false
		}
	}
	if first == 0 {
		return true
	}
	for combinator := s[first-1].combinator; *work >= 0; {
		if combinator == '+' || combinator == '~' {
			n = n.PrevSibling // the tree holds no text or comments
		} else {
			n = n.Parent
		}
		if n == nil {
			break
		}
		if matched := s[:first-1].matches(n, work); matched || combinator == '+' || combinator == '>' {
			return matched
		}
	}
	return false
}

// A budget is the work left, in nodes visited and short runs of bytes read.
type budget int

func (b *budget) spend(work int) bool {
	*b -= budget(work)
	return *b >= 0
}

// cost is the most that the test may have to look at.
func (s step) cost(n *html.Node) int {
	cost := len(n.Attr)
	for _, a := range n.Attr {
		if s.searches || a.Key == "class" {
			cost += len(a.Val) / 2
		}
	}
	for c := n.Parent.FirstChild; s.counts && c != nil; c = c.NextSibling {
		cost++
	}
	return cost
}
