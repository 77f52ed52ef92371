package bounce

// Reason is the cause of a failure, in terms that a sender can act on.
type Reason string

// The reasons. Only the first four can mean that an address is bad.
const (
	UnknownUser    Reason = "unknown_user"
	UnknownDomain  Reason = "unknown_domain"
	NoMailAccepted Reason = "no_mail_accepted" // a null MX (RFC 7505), or a host that takes no mail (RFC 7504)
	Moved          Reason = "moved"
	Disabled       Reason = "disabled" // the account exists, and may come back
	MailboxFull    Reason = "mailbox_full"
	RecipientBusy  Reason = "recipient_busy" // a rate limit on one mailbox, which says nothing of the others
	TooLarge       Reason = "too_large"
	Blocked        Reason = "blocked" // for the reputation of the sending address or domain
	SenderRejected Reason = "sender_rejected"
	Policy         Reason = "policy"
	Spam           Reason = "spam" // for its content, viruses included
	Malformed      Reason = "malformed"
	Authentication Reason = "authentication" // SPF, DKIM, DMARC or reverse DNS
	TLS            Reason = "tls"
	Throttled      Reason = "throttled" // a limit on all that we send to this provider
	Greylisted     Reason = "greylisted"
	RelayDenied    Reason = "relay_denied"
	Network        Reason = "network"
	Expired        Reason = "expired"
	ServerError    Reason = "server_error"
	Other          Reason = "other"
)

var advice = map[Reason]string{
	UnknownUser:    "This mailbox does not exist, so check the spelling or ask the recipient for another address.",
	UnknownDomain:  "This domain was not found in DNS, so check the spelling after the @.",
	NoMailAccepted: "This domain takes no mail at all, so ask the recipient for another address.",
	Moved:          "The recipient has left this address, so look in the diagnostic for a new one or ask them.",
	Disabled:       "The account is suspended or inactive, so reach the recipient another way and stop sending if it stays so.",
	MailboxFull:    "The mailbox is full, so send again later or ask the recipient to make room.",
	RecipientBusy:  "This one mailbox is receiving too much mail, so send to it less often.",
	TooLarge:       "The message is larger than the receiver allows, so send a link instead of the attachments.",
	Blocked:        "The receiver distrusts your IP address or domain, so follow the diagnostic to ask for delisting, or send through a relay.",
	SenderRejected: "The receiver refused the sender's address, so check that the From and return-path domains resolve and take mail.",
	Policy:         "A rule at the receiver refused the message, so ask the recipient or their administrator to allow your mail.",
	Spam:           "The receiver took the message for spam or malware, so review its wording, links and attachments.",
	Malformed:      "The receiver could not accept the format of the message, so correct the header or encoding that the diagnostic names.",
	Authentication: "The receiver could not verify the sender, so check your SPF, DKIM, DMARC and reverse DNS records.",
	TLS:            "No acceptable encrypted connection could be made, so check the TLS settings and certificates at both ends.",
	Throttled:      "The receiver wants your mail more slowly, so lower the rate to this provider if it keeps happening.",
	Greylisted:     "The receiver delays mail from senders it has not seen before, so wait for the next attempt.",
	RelayDenied:    "The server would not pass the message on, so check your relay's credentials, or tell the recipient to check their MX records.",
	Network:        "The receiving server could not be reached or the mail went in a loop, so check DNS, routing and outbound port 25.",
	Expired:        "Delivery was tried until time ran out, so send again once the receiving server is back.",
	ServerError:    "The receiving server has a fault of its own, so send again later or tell its administrator.",
	Other:          "The cause was not recognised, so read the diagnostic.",
}

// Advice returns one plain sentence about what to do, or "" for what is not a Reason.
func (r Reason) Advice() string { return advice[r] }

func (r Reason) blamesAddress() bool {
	return r == UnknownUser || r == UnknownDomain || r == NoMailAccepted || r == Moved
}
