package bounce

import (
	"cmp"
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
	if d.Status == "" {
		d.Status = statusIn(d.Text)
	}
	text := d.prose()
	reason := d.reason(text)
	if reason == UnknownUser || reason == Moved || reason == Disabled || (reason == UnknownDomain && d.Command == "MAIL") {
		switch d.Command { // the server has not heard of the recipient yet
		case "CONNECT":
			reason = Blocked
		case "MAIL":
			reason = SenderRejected
		}
	}
	return Verdict{Reason: reason, BadAddress: reason.blamesAddress() && !d.temporary() && d.confirms(reason, text)}
}

func (d Diagnostic) temporary() bool {
	return d.ReplyCode/100 == 4 || strings.HasPrefix(d.Status, "4.")
}

func (d Diagnostic) beforeRecipient() bool { return d.Command == "CONNECT" || d.Command == "MAIL" }

// confirms reports whether a reason that blames an address is sure to mean the recipient's.
func (d Diagnostic) confirms(reason Reason, text prose) bool {
	switch {
	case d.beforeRecipient():
		return false
	case reason == UnknownUser:
		// The bare words are not enough, since filters use them to be rid of a
		// sender. Japan's mobile carriers do, after the data, when a subscriber
		// has not allowed the sender's domain.
		return d.Command == "RCPT" || d.Status == "5.1.1" || d.Status == "5.1.3" || failedLookup.in(text)
	case reason == UnknownDomain:
		return d.Command != "DOT" // by then the domain is one in the header
	}
	return true
}

// noise finds what is no part of the explanation, and would break up a phrase
// or lend it a word.
var noise = regexp.MustCompile(strings.Join([]string{
	`[^\s<>@]+@[^\s<>@]+`,
	`https?://\S+`,
	`\b(?:[a-z0-9-]+\.){2,}[a-z]{2,}\b`,            // a host name
	`\b[45]\d\d[ -]+#?(?:[45]\.\d\.\d+)?`,          // the codes, which come again on each line of a reply
	`(?i:recipient\s+address\s+rejected:)`,         // Postfix opens any refusal of RCPT so
	`delivery temporarily suspended:`,              // and any failure while it rests a destination
	`(?i:5\.1\.0\s+-\s+unknown\s+address\s+error)`, // Cisco's gateways, any refusal that they pass on
}, "|"))

func (d Diagnostic) prose() prose {
	return newProse(d.Status + " " + noise.ReplaceAllString(d.Text, " "))
}

// reason trusts words over most codes, because many servers send 5.1.1 or
// 5.7.1 for every refusal.
func (d Diagnostic) reason(text prose) Reason {
	reason := cmp.Or(narrowWording.reason(text), exactStatus(d.Status), wording.reason(text))
	if reason == "" && blocklists.in(newProse(d.Text)) { // some replies are only a link
		return Blocked
	}
	aboutMailbox := d.Status == "4.2.1" || d.Status == "4.2.2" // RFC 3463 §3.3
	if reason == Throttled && aboutMailbox && !d.beforeRecipient() && !aboutClient.in(text) {
		return RecipientBusy
	}
	// Sendmail reports any 550 as 5.1.1, so that status counts only if the reply itself has it.
	if d.Status != "5.1.1" || replyCodeIn(d.Text) == 0 || statusIn(d.Text) != "" {
		reason = cmp.Or(reason, looseStatus(d.Status))
	}
	return cmp.Or(reason, vagueWording.reason(text), replyCodes[d.ReplyCode], Other)
}
