package bounce

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// newDiagnostic reads the codes out of what a server said. The context is the
// text around it, which may tell what command it answered.
func newDiagnostic(said, context string) Diagnostic {
	said = said[:min(len(said), maxClassified)]
	text := mail.Printable(strings.Join(strings.Fields(said), " "))
	return Diagnostic{ReplyCode: replyCodeIn(said), Status: statusIn(text), Text: text, Command: commandIn(text, context)}
}

var (
	// replyCode takes three digits for a code only ahead of a status, or where a
	// quotation can start, so that "after 450 minutes" is not one.
	replyCode = regexp.MustCompile(`(?m)\b([45][0-5]\d)[ :-]+['#]?[45]\.\d\.\d` +
		`|(?:^|[:;>,\]] |[;'"(\[<#]|\b(?:error|said|returned|response|problem|of) |(?i:code) ?:)\s*([45][0-5]\d)(?:$|[ ),]|: |-\D)`)

	// A status must stand alone, so that no part of an IP address is one.
	bareStatus  = regexp.MustCompile(`(?:^|[^\w.])([45]\.[0-7]\.\d{1,3})(?:$|[^\w.]|\.(?:$|\s))`)
	replyStatus = regexp.MustCompile(`\b[45]\d\d[ :-]+['#]?([45]\.[0-7]\.\d{1,3})\b`)
)

// replyCodeIn returns the first failing reply code in text, or 0.
func replyCodeIn(text string) int {
	m := replyCode.FindStringSubmatch(text)
	if m == nil {
		return 0
	}
	code, _ := strconv.Atoi(m[1] + m[2]) // one of them is three digits
	return code
}

// statusIn returns a failing status in text, or "". It prefers that of a quoted
// reply to one that the reporting server chose.
func statusIn(text string) string {
	for _, pattern := range []*regexp.Regexp{replyStatus, bareStatus} {
		if m := pattern.FindStringSubmatch(text); m != nil {
			return m[1]
		}
	}
	return ""
}

// commands has each server's way of naming the command that was refused.
var commands = []struct {
	name    string
	phrases phrases
}{
	{"CONNECT", newPhrases(`refused to talk to me, after initial connection, after ehlo, after helo,
		greeting failed, my name was rejected, in reply to ehlo, in reply to helo, like our ehlo, like our helo`)},
	{"MAIL", newPhrases(`in reply to mail from, after ~ mail from, after mail command, sender was rejected, like our mail from`)},
	{"DOT", newPhrases(`end of data, after i sent the message, like our final data, for text command, state 17, state 18`)},
	{"RCPT", newPhrases(`in reply to rcpt, after ~ rcpt, for rcpt to command, does not like recipient, like our rcpt, state 13, state 14`)},
	{"DATA", newPhrases(`in reply to data, after ~ data, failed on data, like our data, smtp command data`)},
}

var (
	// sentCommand finds a command in a transcript, or named after a reply as Yahoo does.
	sentCommand = regexp.MustCompile(`(?i)(?:>>>|<<<|\bIn:|SMTP:|\[|\bin|\bwas|\bcommand:?)\s*(MAIL[ _]FROM|RCPT|DATA)(?:\b|_)`)

	// With pipelining, Sendmail's transcript shows the answer to RCPT below DATA.
	// The refusal of DATA that follows gives it away.
	noRecipient = newPhrases(`need rcpt, rcpt first, no valid recipients, valid rcpt, bad sequence, no recipients`)

	// Postfix and Sendmail open their refusal of RCPT with its argument.
	echoedRecipient = regexp.MustCompile(`^5\d\d (?:5\.[015]\.\d+ )?<[^<>@ ]+@[^<> ]+>(?::|\.\.\.)|(?i:recipient address rejected)`)
)

func commandIn(said, context string) string {
	context = context[:min(len(context), maxClassified)]
	text := newProse(said + " " + context)
	for _, c := range commands {
		if c.phrases.in(text) {
			return c.name
		}
	}
	// The refused command is the last one ahead of the first failing reply.
	command, refusal := "", replyCode.FindStringIndex(context)
	for _, at := range sentCommand.FindAllStringSubmatchIndex(context, -1) {
		if command == "" || refusal == nil || at[0] < refusal[0] {
			command = strings.ToUpper(context[at[2]:][:4])
		}
	}
	if (command == "DATA" && noRecipient.in(text)) || (command == "" && echoedRecipient.MatchString(said)) {
		return "RCPT"
	}
	return command
}
