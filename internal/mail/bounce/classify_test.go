package bounce

import (
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func reply(command, text string) Diagnostic {
	code, _ := strconv.Atoi(text[:3])
	return Diagnostic{ReplyCode: code, Status: statusIn(text), Text: text, Command: command}
}

var replies = []struct {
	command, text string
	reason        Reason
	bad           bool
}{
	{"RCPT", "550 5.1.1 <ana@example.test>: Recipient address rejected: User unknown in virtual mailbox table", UnknownUser, true},
	{"RCPT", "550 No such user here", UnknownUser, true},
	{"RCPT", "550 5.1.1 Ei tällaista käyttäjää", UnknownUser, true},
	{"RCPT", "550 5.7.1 No such user!", UnknownUser, true},
	{"RCPT", "550 5.1.1 <spam.blocked@example.test> unknown at mx.dkim.example.test", UnknownUser, true},
	{"RCPT", "550 5.4.1 Recipient address rejected: Access denied.", UnknownUser, true},
	{"RCPT", "550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found by SMTP address lookup", UnknownUser, true},
	{"RCPT", "550 5.5.0 Requested action not taken: mailbox unavailable", UnknownUser, true},
	{"DOT", "552 1 Requested mail action aborted, mailbox not found", UnknownUser, true},
	{"DOT", "550 Unknown user", UnknownUser, false},
	{"", "550 Unknown user", UnknownUser, false},
	{"RCPT", "450 4.1.1 User unknown", UnknownUser, false},
	{"RCPT", "551 5.1.6 User has moved", Moved, true},
	{"", "550 5.1.2 the domain does not exist", UnknownDomain, true},
	{"DOT", "550 Domain not found", UnknownDomain, false},
	{"", "556 5.1.10 domain accepts no mail", NoMailAccepted, true},
	{"CONNECT", "521 This host does not accept mail", NoMailAccepted, false},

	{"MAIL", "550 5.1.1 User unknown", SenderRejected, false},
	{"RCPT", "550 5.1.0 <us@example.test>: Sender address rejected: User unknown in local recipient table", SenderRejected, false},
	{"RCPT", "550-Verification failed for <us@example.test>\n550-Unrouteable address\n550 Sender verify failed", SenderRejected, false},
	{"RCPT", "550 5.7.1 Our filter is wary of the\n550 5.7.1 reputation of your IP address. Invalid recipient.", Blocked, false},
	{"RCPT", "550 5.1.1 Client host [192.0.2.1] blocked using zen.spamhaus.org", Blocked, false},
	{"RCPT", "550 https://www.spamhaus.org/query/ip/192.0.2.1", Blocked, false},
	{"RCPT", "550 5.7.606 Access denied", Blocked, false},
	{"RCPT", "554 5.7.1 <ana@example.test>: Recipient address rejected: Access denied", Policy, false},
	{"RCPT", "550 <ana@example.test>: Recipient address rejected: not today", Other, false},
	{"RCPT", "554 5.7.1 Relay access denied", RelayDenied, false},
	{"RCPT", "550 5.2.1 This account is disabled", Disabled, false},
	{"RCPT", "552 5.2.2 Plus de place", MailboxFull, false},
	{"DOT", "552 5.3.4 Message size exceeds fixed limit", TooLarge, false},
	{"DOT", "554 5.7.1 Virus found", Spam, false},
	{"DOT", "550 5.7.1 Not RFC 5322 compliant", Malformed, false},
	{"DOT", "421 4.7.27 Rate limited because SPF did not pass", Authentication, false},
	{"RCPT", "450 4.7.1 Client host rejected: cannot find your hostname", Authentication, false},
	{"MAIL", "530 5.7.0 Must issue a STARTTLS command first", TLS, false},
	{"", "550 5.4.4 Name service error: malformed reply", Network, false},
	{"", "451 4.4.1 connection refused", Network, false},
	{"", "550 5.4.300 Message expired -> 450 user unknown", Expired, false},
	{"DOT", "451 4.3.0 Oops", ServerError, false},

	{"DOT", "421 4.7.28 Too much mail from your DKIM domain", Throttled, false},
	{"MAIL", "421 4.7.0 [TSS04] Messages from 192.0.2.1 temporarily deferred", Throttled, false},
	{"MAIL", "421 4.7.0 [TS04] deferred", Throttled, false},
	{"MAIL", "451 4.7.650 Limited due to IP reputation", Throttled, false},
	{"RCPT", "451 4.7.500 Server busy. Please try again later", Throttled, false},
	{"CONNECT", "421 Too many concurrent SMTP connections", Throttled, false},
	{"CONNECT", "421 4.2.1 Slow down", Throttled, false},
	{"DOT", "550 5.4.5 Daily user sending quota exceeded", Throttled, false},
	{"RCPT", "451 4.7.500 Greylisted, you retried too quickly", Greylisted, false},
	{"RCPT", "452 4.2.2 Mailbox full: too many messages", MailboxFull, false},
	{"RCPT", "450-4.2.1 This user is receiving mail at a\n450 4.2.1 rate that prevents more from being delivered", RecipientBusy, false},
	{"RCPT", "450 4.2.1 Rate limit exceeded", RecipientBusy, false},
	{"RCPT", "451 4.7.1 Too many messages for this recipient", RecipientBusy, false},
	{"RCPT", "452 4.5.3 Too many recipients", Policy, false},
}

func TestClassify(t *testing.T) {
	for _, c := range replies {
		want := Verdict{Reason: c.reason, BadAddress: c.bad}
		if got := Classify(reply(c.command, c.text)); got != want {
			t.Errorf("%s answered %q: got %+v, want %+v", c.command, c.text, got, want)
		}
		if c.reason.Advice() == "" {
			t.Errorf("%s has no advice", c.reason)
		}
	}
}

func TestClassifyTakesTheCodesApartFromTheText(t *testing.T) {
	got := Classify(Diagnostic{ReplyCode: 550, Status: "5.1.1", Text: "nope"})
	if want := (Verdict{Reason: UnknownUser, BadAddress: true}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyAFinalRefusalOfTheRecipientIsBad(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		d := reply("RCPT", rapid.SampledFrom(replies).Draw(t, "reply").text)
		switch change := rapid.SampledFrom([]string{"CONNECT", "MAIL", "code", "status"}).Draw(t, "change"); change {
		case "code":
			d.ReplyCode = 450
		case "status":
			d.Status = "4" + strings.TrimLeft(d.Status+".0.0", "45")
		default:
			d.Command = change
		}
		if Classify(d).BadAddress {
			t.Fatalf("%+v is called a bad address", d)
		}
	})
}

func TestPhrases(t *testing.T) {
	for _, c := range []struct {
		phrase, text string
		want         bool
	}{
		{"user unknown", "USER\n  unknown.", true},
		{"spf", "id 4spf9", false},
		{"relay* denied", "relaying denied", true},
		{"relay* denied", "relaying is denied", false},
		{"a ~ b", "a b", true},
		{"a ~ b", "a 1 2 3 4 b", true},
		{"a ~ b", "a 1 2 3 4 5 b", false},
		{"a ~ b", "a 1 2 3 4 5 a b", true},
		{"doesnt exist", "doesn’t exist", true},
		{"不明", "宛先が不明です", true},
	} {
		if got := newPhrases(c.phrase).in(newProse(c.text)); got != c.want {
			t.Errorf("%q in %q = %v", c.phrase, c.text, got)
		}
	}
}
