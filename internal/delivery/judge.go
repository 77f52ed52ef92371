package delivery

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

var commands = [...]string{atConnect: "CONNECT", atMail: "MAIL", atRcpt: "RCPT", atData: "DATA", atDot: "DOT"}

// judge says what a try means for the recipient. Whatever is not known to be
// final is tried again.
func (t try) judge() outcome.Attempt {
	if t.err == nil {
		return outcome.Attempt{Result: outcome.Delivered, Reply: t.reply.Error(), Code: t.reply.status, Hop: t.hop}
	}
	a := outcome.Attempt{Result: outcome.Deferred, Reply: mail.Printable(t.err.Error()), Hop: t.hop, Reason: bounce.Network}
	r, refused := errors.AsType[reply](t.err)
	if !refused {
		if _, insecure := errors.AsType[tlsError](t.err); insecure {
			a.Reason = bounce.TLS
		}
		if t.stage == atDot {
			a.Reply = fmt.Sprintf("Outcome unknown: %s did not answer the end of the message (%s), so it may arrive twice", t.hop.Host, a.Reply)
		} else if t.hop.Host != "" {
			a.Reply = fmt.Sprintf("Could not deliver to %s: %s", t.hop.Host, a.Reply)
		}
		return a
	}

	verdict := bounce.Classify(bounce.Diagnostic{ReplyCode: r.code, Status: r.status, Text: r.Error(), Command: commands[t.stage]})
	a.Code, a.Reason = r.status, verdict.Reason
	// A relay that will not let us in is the operator's to mend, and a server
	// with too many connections has not looked at the message.
	notAboutMessage := (t.hop.Route == viaRelay && (t.stage == atConnect || r.code == 530)) || (t.stage == atConnect && a.Reason == bounce.Throttled)
	if r.permanent() && !t.hopeful && !notAboutMessage {
		a.Result, a.BadAddress = outcome.Bounced, verdict.BadAddress
	}
	if a.Fake = t.fake; t.fake != "" {
		a.BadAddress = t.fake == bounce.Hard
	}
	return a
}

// shutOut names what direct delivery is blocked to, if it is: a provider that
// objects to our address, or one domain whose servers cannot be reached.
func (t try) shutOut(r route, a outcome.Attempt) string {
	if _, unreached := errors.AsType[dialError](t.err); unreached {
		return r.lane + "/" + r.domain
	} else if a.Reason == bounce.Blocked {
		return r.lane
	}
	return ""
}

// perSession finds the refusals that a new connection cures.
var perSession = regexp.MustCompile(`(?i)(messages|mails|transactions).*(session|connection)`)

// throttled reports whether a server asked us to slow down. Trying the next would be the opposite.
func (t try) throttled() bool {
	return t.err != nil && t.judge().Reason == bounce.Throttled && !perSession.MatchString(t.err.Error())
}

// schedule gives a deferred attempt its next time, or bounces it. The job's age
// caps the count of its attempts, so those that the operator hurried neither
// stretch the waits nor bring the end nearer.
func (s *Service) schedule(a *outcome.Attempt, job store.Job, now time.Time) {
	waited := 0
	for at := job.ID.Time(); waited < min(job.Attempts, len(s.Retries)); waited++ {
		if at = at.Add(s.Retries[waited]); at.After(now) {
			break
		}
	}
	if a.RetryAt = s.Retries.Next(waited+1, now); a.RetryAt.IsZero() {
		a.Result, a.Exhausted = outcome.Bounced, true
	}
}
