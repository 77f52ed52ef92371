package intake

import (
	"regexp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/thread"
)

// maxReferences keeps the header of a long thread short. The root is always among them.
const maxReferences = 30

// A stranger wrote these, and they go into our header.
var citable = regexp.MustCompile(`^<[!-;=?-~]{1,250}>$`)

// answer fills in what a reply to d.Thread leaves out. It comes after the
// idempotency check, since the reply itself changes the thread.
func answer(r store.Reader, c account.Caller, d Draft) (Draft, error) {
	id, err := thread.Resolve(r, c.Server.ID, d.Thread)
	if err != nil {
		return d, err
	}
	d.Thread = id
	messages, err := r.ThreadMessages(id, maxReferences-1)
	if err != nil {
		return d, err
	}
	if messages[0].ID != id {
		root, err := r.Message(c.Server.ID, id)
		if err != nil {
			return d, err
		}
		messages = append([]store.Message{root}, messages...)
	}
	last := messages[len(messages)-1]
	if d.Subject == "" {
		if d.Subject = last.Subject; !thread.IsReply(d.Subject) {
			d.Subject = strings.TrimSpace("Re: " + d.Subject)
		}
	}
	d.Headers = append(slices.Clip(d.Headers), references(messages, d.Headers)...)

	// The other side is whoever last wrote to us, or else whomever we last wrote to.
	answered := last
	for _, m := range messages {
		if m.Arrival != nil {
			answered = m
		}
	}
	to, others := answered.To, answered.Cc
	if answered.Arrival != nil {
		if to, others = answered.ReplyTo, thread.Bystanders(answered); len(to) == 0 {
			to = []mail.Address{answered.From}
		}
	}
	if len(d.To) == 0 {
		d.To = mail.Strings(to)
	}
	if d.ReplyAll && len(d.Cc) == 0 {
		d.Cc = mail.Strings(others)
	}
	return d, chooseSender(r, c, &d, answered, messages)
}

// references cites the whole thread, whatever its last message cited.
func references(messages []store.Message, given []store.Label) (headers []store.Label) {
	var cited []string
	for _, m := range messages {
		if citable.MatchString(m.MessageID) && !slices.Contains(cited, m.MessageID) {
			cited = append(cited, m.MessageID)
		}
	}
	if len(cited) > 0 {
		headers = []store.Label{{Name: "In-Reply-To", Value: cited[len(cited)-1]}, {Name: "References", Value: strings.Join(cited, " ")}}
	}
	return slices.DeleteFunc(headers, func(h store.Label) bool {
		return slices.ContainsFunc(given, func(g store.Label) bool { return strings.EqualFold(g.Name, h.Name) })
	})
}

// chooseSender answers from the address that was written to. An inbox can be
// where we cannot sign, so failing that it keeps the thread's last sender, and
// asks for replies at the inbox.
func chooseSender(r store.Reader, c account.Caller, d *Draft, answered store.Message, messages []store.Message) error {
	var inbox, sender mail.Address
	for _, m := range messages {
		if m.Arrival == nil {
			sender = m.From
		}
	}
	if answered.Arrival != nil {
		inbox = answered.Arrival.For[0]
	} else if len(d.ReplyTo) == 0 {
		d.ReplyTo = mail.Strings(answered.ReplyTo)
	}
	if d.From != "" {
		return nil
	} else if inbox.Email == "" || inbox.Key() == sender.Key() {
		d.From = sender.String()
		return nil
	}
	_, err := domain.Sender(r, c, inbox)
	switch {
	case !fault.Is(err, fault.UnverifiedSender):
		d.From = inbox.String()
		return err
	case sender.Email == "":
		return fault.New(fault.Missing, "from", "is required, because %s is not at a domain that this server may send from", inbox.Email)
	}
	d.From = sender.String()
	if len(d.ReplyTo) == 0 {
		d.ReplyTo = []string{inbox.Email}
	}
	return nil
}
