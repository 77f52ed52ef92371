package bounce

import (
	"regexp"
	"strings"
)

// Diagnostic is what a server said about a failure, live or in returned mail.
type Diagnostic struct {
	ReplyCode int    // 0 if unknown
	Status    string // RFC 3463, or ""
	Text      string // the whole reply or explanation
	Command   string // what was refused: "CONNECT", "MAIL", "RCPT", "DATA", "DOT", or "" if unknown
}

// Verdict is what a Diagnostic means.
type Verdict struct {
	Reason Reason
	// BadAddress means that the address itself is bad, so that sending to it
	// again is useless. It is never set for a temporary failure.
	BadAddress bool
}

// maxClassified bounds the work for one diagnostic. The cause comes early.
const maxClassified = 4 << 10

// Classify gives the reason for a failure. When in doubt it spares the
// address: one more bounce costs less than mail that is silently withheld.
func Classify(d Diagnostic) Verdict {
	d.Text = d.Text[:min(len(d.Text), maxClassified)]
	reason := reasonFor(d)
	if reason.blamesAddress() && reason != NoMailAccepted && d.beforeRecipient() {
		reason = SenderRejected // the server has heard of no other address yet
	}
	return Verdict{Reason: reason, BadAddress: reason.blamesAddress() && !d.temporary() && !d.beforeRecipient()}
}

func (d Diagnostic) temporary() bool {
	return d.ReplyCode/100 == 4 || strings.HasPrefix(d.Status, "4.")
}

func (d Diagnostic) beforeRecipient() bool { return d.Command == "CONNECT" || d.Command == "MAIL" }

// names finds addresses and links, whose words are no part of the explanation.
var names = regexp.MustCompile(`[^\s<>@]+@[^\s<>@]+|https?://\S+`)

// reasonFor trusts words over most codes, because many servers send 5.1.1 or
// 5.7.1 for every refusal.
func reasonFor(d Diagnostic) Reason {
	_, detail, _ := strings.Cut(d.Status, ".")
	if reason, ok := exactStatus[detail]; ok {
		return reason
	}
	text := newProse(names.ReplaceAllString(d.Text, " "))
	for _, w := range wordings {
		if w.phrases.in(text) {
			return w.reason
		}
	}
	if reason, ok := looseStatus[detail]; ok {
		return reason
	}
	return Other
}

var exactStatus = map[string]Reason{"7.28": Throttled, "7.650": Throttled, "7.500": Throttled, "7.26": Authentication}

var looseStatus = map[string]Reason{
	"1.1": UnknownUser, "1.2": UnknownDomain, "1.6": Moved, "1.10": NoMailAccepted, "2.1": Disabled,
	"2.2": MailboxFull, "2.3": TooLarge, "3.4": TooLarge, "4.1": Network, "4.7": Expired, "7.1": Policy,
}

var wordings = []struct {
	reason  Reason
	phrases phrases
}{
	{Greylisted, newPhrases(`greylist*, graylist*`)},
	{RecipientBusy, newPhrases(`receiving mail at a rate, receiving mail too quickly`)},
	{MailboxFull, newPhrases(`mailbox ~ full, over quota, out of storage`)},
	{Throttled, newPhrases(`tss04, ts04, too many connections, rate limit*, server busy, throttl*`)},
	{Authentication, newPhrases(`spf, dkim, dmarc, reverse dns, ptr`)},
	{TLS, newPhrases(`tls, starttls`)},
	{Blocked, newPhrases(`reputation, blocklist*, blacklist*, blocked`)},
	{Spam, newPhrases(`spam, virus`)},
	{SenderRejected, newPhrases(`sender address rejected`)},
	{RelayDenied, newPhrases(`relay* , relaying denied`)},
	{UnknownUser, newPhrases(`user unknown, unknown user, no such user`)},
}
