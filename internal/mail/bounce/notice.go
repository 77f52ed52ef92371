package bounce

import (
	"regexp"
	"slices"
	"strings"
)

var (
	delayWarning = newPhrases(`
		warning only, warning message only, only a warning, just a warning, only a temporary failure, delayed mail
		has been delayed, is delayed, delivery delayed, delivery incomplete, notification delay, warning message ~ delayed
		not yet been delivered, will be retried, will keep trying, will continue trying, attempts will continue
		will retry, still being retried, do not need to resend, do not need to re send`)

	givenUp = newPhrases(`permanent error, permanent failure, failed permanently, given up, giving up, permanent fatal`)

	successSubject = newPhrases(`delivered, relayed, successful ~ deliver*, return receipt, delivery status notification success`)
)

// readNotice reads a bounce that has no machine-readable part. Their layouts
// differ, but nearly all name each recipient and then say what went wrong.
func (m message) readNotice() (Kind, []Recipient) {
	addresses := m.namedRecipients()
	text := m.subject() + newProse(m.notice)
	delivered := successSubject.begin(m.subject()) && !failureNotice.in(text)
	delayed := delayWarning.in(text) && !givenUp.in(text)
	recipients := make([]Recipient, len(addresses))
	for i, p := range passages(m.notice, addresses) {
		recipients[i].Address = addresses[i]
		if !delivered {
			recipients[i] = failed(addresses[i], delayed, newDiagnostic(p.explanation(), p.text))
		}
	}
	if delivered {
		return Delivered, recipients
	}
	return Bounce, recipients
}

var (
	// listed finds what may stand ahead of a recipient on a line of its own.
	listed = regexp.MustCompile(`(?i)^[\s*>-]*(?:(?:failed |final |original )?(?:recipient|address)(?: address)?:|rcpt to:|5\d\d[ \d.]*)?[\s<"']*$`)

	// otherParty finds the words ahead of an address that is not a recipient's.
	otherParty = regexp.MustCompile(`(?i)(?:\bfrom|sender|sent by|contact|mail to postmaster|message-id|reply-to|\bcc|\bF=|hello|dear)[\s:=<"'(\[]*$`)
)

// namedRecipients returns the addresses that failed, or one "" if it finds none.
func (m message) namedRecipients() []string {
	if named := addressesIn(strings.Join(m.header.Values("X-Failed-Recipients"), " ")); len(named) > 0 {
		return named
	}
	others := addressesIn(strings.Join([]string{
		m.header.Get("From"), m.header.Get("To"), m.original.Get("From"), m.original.Get("Return-Path"), m.original.Get("Message-ID"),
	}, " "))
	var inList, inSentence []string
	for line := range strings.Lines(m.notice) {
		start := 0
		for i, at := range addressPattern.FindAllStringIndex(line, maxRecipients) {
			switch address, lead := line[at[0]:at[1]], line[start:at[0]]; {
			case otherParty.MatchString(lead):
				others = addAddress(others, address)
			case i == 0 && listed.MatchString(lead):
				inList = addAddress(inList, address)
			default:
				inSentence = addAddress(inSentence, address)
			}
			start = at[1]
		}
	}
	withoutOthers := func(list []string) []string {
		return slices.DeleteFunc(slices.Clone(list), func(a string) bool { return indexAddress(others, a) >= 0 })
	}
	// The last choice is for mail that someone sent to their own address.
	for _, named := range [][]string{withoutOthers(inList), withoutOthers(inSentence), inList} {
		if len(named) > 0 {
			return named
		}
	}
	return []string{""}
}

// passage is what a notice says of one recipient.
type passage struct {
	text   string // from each mention of the address to the next of another
	shared string // the causes given ahead of any address
}

// passages returns one passage for each address.
func passages(notice string, addresses []string) []passage {
	var opening strings.Builder
	own := make([]strings.Builder, len(addresses))
	current := &opening
	for line := range strings.Lines(notice) {
		for _, address := range addressPattern.FindAllString(line, 3) {
			if i := indexAddress(addresses, address); i >= 0 {
				current = &own[i]
				break
			}
		}
		current.WriteString(line)
	}
	var causes []string
	for paragraph := range strings.SplitSeq(opening.String()[:min(opening.Len(), maxClassified)], "\n\n") {
		if givesCause(paragraph) {
			causes = append(causes, paragraph)
		}
	}
	shared := strings.Join(causes, "\n\n")
	all := make([]passage, len(addresses))
	for i := range all {
		all[i] = passage{text: own[i].String(), shared: shared}
		switch last := own[len(own)-1].String(); {
		case len(all) == 1 && (all[i].text == "" || (shared == "" && !givesCause(all[i].text))):
			all[i] = passage{text: notice}
		case strings.Trim(addressPattern.ReplaceAllString(all[i].text, ""), " \t\n<>*-,") == "":
			// A bare list of addresses shares the explanation below it.
			_, below, _ := strings.Cut(last, "\n\n")
			all[i].text += below
		}
	}
	return all
}

// explanation narrows a passage to the remote server's reply, where it quotes
// one. The advice around a reply lists causes that need not apply.
func (p passage) explanation() string {
	text := quotedField.ReplaceAllString(p.text[:min(len(p.text), 4*maxClassified)], "")
	if strings.Contains(text, "<<< ") {
		text = sendmailSummary.ReplaceAllString(text, "")
	}
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		if replyCodeIn(paragraph) == 0 {
			continue
		}
		if statusIn(paragraph) != "" {
			return paragraph
		}
		text = paragraph
		break
	}
	return strings.TrimSpace(p.shared + "\n" + text)
}

// sendmailSummary finds the line that Sendmail adds below any 550 in a transcript.
var sendmailSummary = regexp.MustCompile(`(?m)^550 .*\.\.\. User unknown\n?`)

// quotedField finds the sender's own words in a notice, which must not be taken for a cause.
var quotedField = regexp.MustCompile(`(?im)^[ \t]*(?:to|date|sent|subject|the message subject was):.*\n?`)

// givesCause reports whether text quotes a failing reply, or has words that we know.
func givesCause(text string) bool {
	words := Diagnostic{Text: quotedField.ReplaceAllString(text[:min(len(text), maxClassified)], "")}.prose()
	return replyCodeIn(text) != 0 || narrowWording.reason(words) != "" || wording.reason(words) != ""
}
