package bounce

import "strings"

// Class is the kind of a bounce in Postmark's words, which its API, its
// webhooks and our statistics share. The list is closed: Postmark's .NET and
// Python clients fail on any other.
type Class string

// The classes that real mail can earn here. The rest come only from test addresses, or from Postmark itself.
const (
	Hard             Class = "HardBounce"
	Transient        Class = "Transient"
	SpamNotification Class = "SpamNotification"
	Soft             Class = "SoftBounce"
	SpamComplaint    Class = "SpamComplaint"
	ISPBlock         Class = "Blocked"
	DMARCPolicy      Class = "DMARCPolicy"
)

// About is what Postmark's clients expect beside a Class.
type About struct {
	TypeCode          int
	Name, Description string
}

var classes = map[Class]About{
	Hard:                      {1, "Hard bounce", "The address does not exist, so no mail will reach it."},
	Transient:                 {2, "Message delayed/Undeliverable", "The receiving server could not take the message for the time being."},
	"Unsubscribe":             {16, "Unsubscribe request", "The recipient asked to be removed."},
	"Subscribe":               {32, "Subscribe request", "Somebody asked to be added."},
	"AutoResponder":           {64, "Auto responder", "A program answered for the recipient."},
	"AddressChange":           {128, "Address change", "The recipient has a new address."},
	"DnsError":                {256, "DNS error", "The recipient's domain could not be looked up."},
	SpamNotification:          {512, "Spam notification", "The receiver took the message for spam."},
	"OpenRelayTest":           {1024, "Open relay test", "Somebody tested whether the server relays."},
	"Unknown":                 {2048, "Unknown", "The cause was not recognised."},
	Soft:                      {4096, "Soft bounce", "The address exists, but could not take this message."},
	"VirusNotification":       {8192, "Virus notification", "The receiver found malware in the message."},
	"ChallengeVerification":   {16384, "Spam challenge verification", "The receiver wants proof that a person sent the message."},
	"BadEmailAddress":         {100000, "Invalid email address", "The address is malformed."},
	SpamComplaint:             {100001, "Spam complaint", "The recipient reported this message as spam."},
	"ManuallyDeactivated":     {100002, "Manually deactivated", "The address was suppressed by hand."},
	"Unconfirmed":             {100003, "Registration not confirmed", "The recipient has not confirmed the subscription."},
	ISPBlock:                  {100006, "ISP block", "The receiver refuses mail from this sender."},
	"SMTPApiError":            {100007, "SMTP API error", "A message that came by SMTP could not be sent."},
	"InboundError":            {100008, "Processing failed", "A received message could not be handed to its webhook."},
	DMARCPolicy:               {100009, "DMARC Policy", "The receiver could not verify the sender's domain."},
	"TemplateRenderingFailed": {100010, "Template rendering failed", "The template could not be rendered."},
}

// About returns the code and the words for c.
func (c Class) About() About { return classes[c] }

// ParseClass reads a class in any case, with or without underscores. It returns "" for no class.
func ParseClass(name string) Class {
	for c := range classes {
		if strings.EqualFold(string(c), strings.ReplaceAll(name, "_", "")) {
			return c
		}
	}
	return ""
}

// Class returns that of a final failure.
func (v Verdict) Class() Class {
	switch {
	case v.BadAddress:
		return Hard
	case v.Reason == Network || v.Reason == Expired || v.Reason == Throttled:
		return Transient
	case v.Reason == Spam:
		return SpamNotification
	case v.Reason == Blocked || v.Reason == Policy || v.Reason == SenderRejected:
		return ISPBlock
	case v.Reason == Authentication:
		return DMARCPolicy
	}
	return Soft
}
