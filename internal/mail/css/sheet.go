package css

import (
	"slices"
	"strings"
)

// A rule is one selector with declarations of one importance.
type rule struct {
	selector     selector
	rank         [4]int // importance, then specificity
	declarations []declaration
}

type declaration struct {
	property, value string
	important       bool
}

// readSheets returns the rules that can be inlined, weakest first (CSS 2.1 §6.4.1).
func readSheets(sheets []string) (rules []rule, ok bool) {
	size := 0
	for _, sheet := range sheets {
		if size += len(sheet); size > maxSheet {
			return nil, false
		}
		// A sheet pasted in from a file may bring its byte order mark.
		if sheet, ok = clean(strings.TrimLeft(sheet, spaces+"\ufeff")); !ok {
			return nil, false
		}
		for sheet != "" {
			var prelude, block string
			stop, stops := byte(0), "{"
			atRule := strings.HasPrefix(strings.TrimSpace(sheet), "@")
			if atRule {
				stops = "{;"
			}
			if prelude, stop, sheet = cut(sheet, stops); stop == '{' {
				block, _, sheet = cut(sheet, "}")
			}
			if !atRule {
				rules = appendRules(rules, prelude, readDeclarations(block))
			}
		}
	}
	slices.SortStableFunc(rules, func(a, b rule) int { return slices.Compare(a.rank[:], b.rank[:]) })
	return rules, true
}

func appendRules(rules []rule, selectors string, all []declaration) []rule {
	var normal, important []declaration
	for _, d := range all {
		if d.important {
			important = append(important, d)
		} else {
			normal = append(normal, d)
		}
	}
	for selectors != "" {
		var text string
		text, _, selectors = cut(selectors, ",")
		sel, s, ok := readSelector(strings.TrimSpace(text))
		for importance, declarations := range [][]declaration{normal, important} {
			if ok && declarations != nil {
				rules = append(rules, rule{sel, [4]int{importance, s[0], s[1], s[2]}, declarations})
			}
		}
	}
	return rules
}

// readDeclarations reads a clean block. Like a browser it passes over what is
// not a declaration; a nested rule is left to the programs that can read it.
func readDeclarations(block string) (all []declaration) {
	for block != "" {
		text, stop, rest := cut(block, ";{")
		if block = rest; stop == '{' {
			_, _, block = cut(rest, "}")
			continue
		}
		property, value, _ := strings.Cut(text, ":")
		value, stop, flag := cut(value, "!")
		d := declaration{strings.TrimSpace(property), strings.Trim(value, " "), stop == '!'}
		if !strings.HasPrefix(d.property, "--") { // a custom property keeps its case
			d.property = strings.ToLower(d.property)
		}
		switch {
		case d.property == "" || strings.ContainsFunc(d.property, notInName):
		case d.value == "" || strings.HasSuffix(d.value, `\`):
		case d.important && !strings.EqualFold(strings.TrimSpace(flag), "important"):
		default:
			all = append(all, d)
		}
	}
	return all
}

func notInName(r rune) bool {
	letter := 'a' <= r|0x20 && r|0x20 <= 'z' || r >= 0x80
	return !letter && r != '-' && r != '_' && (r < '0' || r > '9')
}
