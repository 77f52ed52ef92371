package bounce

import (
	"strconv"
	"strings"
)

// exactStatus knows the codes that have one meaning, whatever words come with them.
func exactStatus(status string) Reason {
	class, code, _ := strings.Cut(status, ".")
	switch code {
	case "7.20", "7.21", "7.22", "7.23", "7.24", "7.25", "7.26": // RFC 7372
		return Authentication
	case "7.30", "7.32", "7.40", "7.509", "7.515": // Gmail and Microsoft
		return Authentication
	case "7.28": // Gmail: an unusual rate of mail
		if class == "4" {
			return Throttled
		}
		return Blocked
	case "2.121", "2.122": // Microsoft: the hourly limits of a mailbox
		return RecipientBusy
	case "1.7", "1.8":
		return SenderRejected
	}
	// Microsoft gives whole ranges to its judgement of the client.
	policy, ok := strings.CutPrefix(code, "7.")
	detail, _ := strconv.Atoi(policy)
	switch {
	case ok && class == "4" && detail >= 500 && detail <= 899:
		return Throttled
	case ok && class == "5" && detail >= 606 && detail <= 649:
		return Blocked
	}
	return ""
}

// looseStatus gives the meaning of a code in RFC 3463 and the registry of
// RFC 5248, for when the words say nothing that we know.
func looseStatus(status string) Reason {
	if status == "4.2.1" { // sent for all kinds of passing trouble
		return ""
	}
	_, code, _ := strings.Cut(status, ".")
	if reason, ok := statusDetails[code]; ok {
		return reason
	}
	subject, _, _ := strings.Cut(code, ".")
	return statusSubjects[subject]
}

var statusDetails = map[string]Reason{
	"1.1": UnknownUser, "1.2": UnknownDomain, "1.3": UnknownUser, "1.6": Moved, "1.10": NoMailAccepted,
	"2.1": Disabled, "2.2": MailboxFull, "2.3": TooLarge, "2.4": ServerError,
	"3.0": "", // Sendmail's code for any 553, and Amazon's for any reply without one
	"3.4": TooLarge,
	"4.5": ServerError, "4.7": Expired, "4.300": Expired,
	"5.3": Policy,
	"7.5": TLS, "7.10": TLS, "7.13": Disabled, "7.17": Moved, "7.18": Moved, "7.27": SenderRejected,
}

var statusSubjects = map[string]Reason{"3": ServerError, "4": Network, "6": Malformed, "7": Policy}

// replyCodes has the few codes of RFC 5321 §4.2.3 and RFC 7504 that say enough alone.
var replyCodes = map[int]Reason{421: ServerError, 451: ServerError, 530: RelayDenied, 535: RelayDenied, 556: NoMailAccepted}
