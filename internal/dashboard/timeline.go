package dashboard

import (
	"cmp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

// journey is what became of a message for one recipient.
type journey struct {
	store.Recipient
	State  store.Status
	Advice string
	Steps  []step
}

// step is an event in a journey.
type step struct{ store.Event }

func journeys(e history.Email, events []store.Event) []journey {
	list := make([]journey, len(e.Recipients))
	for i, r := range e.Recipients {
		j := journey{Recipient: r, State: shownStatus(r.Status, r.Attempts > 0)}
		for _, event := range events {
			if event.Recipient == "" || strings.EqualFold(event.Recipient, r.Address.Email) || event.Recipient == r.Address.Key() {
				j.Steps = append(j.Steps, step{event})
			}
		}
		j.Advice = j.advice()
		list[i] = j
	}
	return list
}

// Suppressed reports whether the address was on the suppression list, or was put there.
func (j journey) Suppressed() bool {
	return j.BadAddress || j.Status == store.Complained || j.skipped()
}

func (j journey) skipped() bool {
	return slices.ContainsFunc(j.Steps, func(s step) bool { return s.Type == store.EmailSuppressed })
}

func (j journey) advice() string {
	switch {
	case j.Status == store.Complained:
		return "The recipient reported this email as spam, so the address is suppressed. Send to it again only if they ask you to."
	case j.skipped():
		return "This address was on the suppression list, so nothing was sent. If it should get mail, remove it there and send again."
	case j.State == deferred || j.Status == store.Bounced:
		return bounce.Reason(j.Reason).Advice()
	}
	return ""
}

var stepTitles = map[store.EventType]string{
	store.EmailQueued:      "Accepted",
	store.EmailSent:        "Sent",
	store.EmailComplained:  "Reported as spam",
	store.EmailAutoReplied: "Automatic reply",
	store.EmailReturned:    "Mail came back",
}

// Name returns the last word of the event's type.
func (s step) Name() string { return strings.TrimPrefix(string(s.Type), "email.") }

func (s step) Title() string {
	if s.Hop.Route == "sandbox" && s.Type == store.EmailDelivered {
		return "Kept by the sandbox"
	}
	return cmp.Or(stepTitles[s.Type], capital(s.Name()))
}

// Facts returns what is known of the connection, or of who opened or clicked.
func (s step) Facts() []string {
	who := s.Visit.Visitor
	facts := []string{who.Client.Name, who.OS.Name, strings.Trim(who.Geo.City+", "+who.Geo.Country, ", ")}
	if who.Machine != "" {
		facts = append(facts, "by a "+who.Machine+", so perhaps not by the recipient")
	}
	if hop := s.Hop; hop.Host != "" {
		facts = append(facts, hop.Host, hop.IP, hop.TLS)
		if hop.TLS == "" && s.Type == store.EmailDelivered && hop.Route != "postmark" { // which does not tell us
			facts = append(facts, "without TLS")
		}
		if hop.Policy != "" && hop.Policy != "opportunistic" {
			facts = append(facts, "TLS policy: "+hop.Policy)
		}
		if hop.Route == "relay" {
			facts = append(facts, "a relay")
		}
		if hop.Source != "" {
			facts = append(facts, "from "+hop.Source)
		}
	}
	if s.Exhausted {
		facts = append(facts, "no attempts left")
	}
	return slices.DeleteFunc(facts, func(fact string) bool { return fact == "" })
}
