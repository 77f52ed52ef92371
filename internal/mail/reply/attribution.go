package reply

import (
	"strings"
	"unicode/utf8"
)

const (
	maxAttributionLines = 4  // how far a long name and address wrap
	longestVerb         = 32 // in bytes, with the punctuation around it
)

var (
	address = pattern(`[\pL\d_.+-]@[\pL\d-]+\.[\pL\d]`)
	clock   = pattern(`\d[:h]\d\d|(?:kl\.?|klo|um|ore) \d\d?\.\d\d|\d[時时点]\d`)
	day     = pattern(`(?:^|\D)(?:19|20)\d\d(?:\D|$)|\d[./-]\d\d?[./-]\d|\d月 ?\d`)

	// A date comes first, after at most a preposition, a weekday and a month.
	dateFirst = pattern(`^(?:(?:` + prepositions + `),? (?:[\pL.,'-]+ ){0,3}|` +
		`(?:` + weekdays + `)[.,]* (?:[\pL.,]+ )?|\pL{2,4}\.?, |[在于於] ?)?\d`)
	verbAnywhere = pattern(`[ >)"](?:` + verbs + `)(?:[ :,]|$)|` + unspacedVerbs)
	verbLast     = pattern(`(?:[ >)"](?:` + verbs + `)|` + unspacedVerbs + `)[ :.]*$`)
	verbThenDate = pattern(`(?:` + verbs + `) (?:(?:` + prepositions + `|følgende den) (?:[\pL.]+,? ){0,2}|` +
		`(?:` + weekdays + `)[.,]* |\(\pL+: )?\d`)
	addressLast = pattern(`@[\pL\d.-]+(?:[ >)\]"]*:|[ >]*>)$`)
	sourceFirst = pattern(`^(?:` + sourceLeads + `) `)
	dateInWords = pattern(`^(?:` + prepositions + `) `)
)

// cutAttribution skips the "On Monday, Ana wrote:" at the start of l, which may be wrapped.
func cutAttribution(l lines) (lines, bool) {
	first, rest := l.next()
	if len(first) > maxMarker {
		return l, false
	}
	if isAttribution(first, rest) {
		return rest, true
	}
	if !mayWrap(first) {
		return l, false
	}
	joined := first
	for range maxAttributionLines - 1 {
		var line string
		line, rest = rest.next()
		if isBlank(line) || len(joined)+len(line) > maxMarker {
			break
		}
		// A wrap inside the angle brackets leaves what looks like a quote mark.
		if isQuoted(line) && strings.Count(joined, "<") <= strings.Count(joined, ">") {
			break
		}
		if isAttribution(line, rest) && standsAlone(line, first) {
			break
		}
		joined += " " + line
		if isAttribution(joined, rest) {
			return rest, true
		}
	}
	return l, false
}

// mayWrap reports whether line could be the start of an attribution.
func mayWrap(line string) bool {
	if !strings.ContainsAny(line, "0123456789<") {
		return false
	}
	s := bare(line)
	if strings.HasSuffix(s, "?") || strings.HasSuffix(s, "!") {
		return false
	}
	if dateFirst().MatchString(s) {
		return day().MatchString(s) || clock().MatchString(s)
	}
	return strings.HasSuffix(s, "<") || strings.Contains(s, "<") && address().MatchString(s) ||
		verbAnywhere().MatchString(s) && day().MatchString(s)
}

// standsAlone reports whether an attribution is whole without the line above,
// which is then the author's.
func standsAlone(attribution, above string) bool {
	s, above := bare(attribution), bare(above)
	switch {
	case strings.HasSuffix(above, "<"), strings.HasSuffix(above, "("):
		return false
	case dateFirst().MatchString(above):
		return dateFirst().MatchString(s) && day().MatchString(s)
	}
	return !verbAnywhere().MatchString(above) || verbAnywhere().MatchString(s)
}

// bare is line in normal form, without the dashes that Zoho and Android put around it.
func bare(line string) string { return strings.Trim(normal(line), "-_*= ") }

// isAttribution reports whether line names the writer of the history below it.
// People write such sentences too, so unless a quotation follows, the line
// must have the address or the time of day that only a program would add.
func isAttribution(line string, below lines) bool {
	if !strings.ContainsAny(line, ":：@") {
		return false
	}
	s := bare(line)
	colon := strings.HasSuffix(s, ":")
	endsInVerb := verbLast().MatchString(lastBytes(s, longestVerb))
	if !colon && !endsInVerb && !strings.HasSuffix(s, ">") {
		return false
	}
	dated, timed, addressed := day().MatchString(s), clock().MatchString(s), address().MatchString(s)
	leads := (dated || timed) && dateFirst().MatchString(s)
	wrote := endsInVerb || colon && verbAnywhere().MatchString(s)
	brief := strings.Count(s, " ") < 6 && utf8.RuneCountInString(s) < 100
	switch {
	case wrote && (dated && timed || addressed && (dated || timed)) &&
		(leads || endsInVerb && addressed || verbThenDate().MatchString(s)):
		return true
	case endsInVerb && addressed && brief && strings.ContainsAny(s, "<("):
		return true
	case leads && dated && timed && addressLast().MatchString(s) && (colon || !dateInWords().MatchString(s)):
		return true
	}
	likely := endsInVerb && (brief || leads || addressed) || wrote && (dated || timed || addressed) ||
		leads && addressLast().MatchString(s) ||
		colon && (leads && dated && timed || addressed && dated && timed) ||
		colon && sourceFirst().MatchString(s) && (addressed || dated)
	// Some readers quote with "|". Tables begin so too, so it takes a fuller attribution.
	barred := dated && addressed && strings.HasPrefix(string(below.skipBlank()), "|")
	return likely && (below.startsQuoted() || barred)
}

func lastBytes(s string, n int) string { return s[max(len(s)-n, 0):] }

// quotesAttribution reports whether l begins with an attribution that is
// itself quoted, as Apple Mail writes it.
func quotesAttribution(l lines) bool {
	line, rest := l.next()
	return len(line) <= maxMarker && isAttribution(strings.TrimLeft(line, "> "), rest)
}
