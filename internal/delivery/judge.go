package delivery

import (
	"errors"
	"fmt"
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
	return a
}

// shutOut reports whether direct delivery is blocked: by a firewall on port
// 25, or by the provider's view of our address.
func (t try) shutOut(a outcome.Attempt) bool {
	_, unreached := errors.AsType[dialError](t.err)
	return unreached || a.Reason == bounce.Blocked
}

// schedule gives a deferred attempt its next time, or bounces it. An attempt
// that the operator hurried does not bring the end any nearer in time.
func (s *Service) schedule(a *outcome.Attempt, job store.Job, now time.Time) {
	if a.RetryAt = s.Retries.Next(job.Attempts+1, now); !a.RetryAt.IsZero() {
		return
	}
	end := job.ID.Time()
	for _, wait := range s.Retries {
		end = end.Add(wait)
	}
	if now.Before(end) {
		a.RetryAt = end
	} else {
		a.Result, a.Exhausted = outcome.Bounced, true
	}
}
