package main

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

// localUsers matches root, root@web1 and root@localhost.localdomain, and
// "root, www-data", which reads as one name.
var localUsers = regexp.MustCompile(`(?i)^[\w.+-]+((, *[\w.+-]+)*|@[\w-]+(\.localdomain)?)$`)

func isLocal(a mail.Address) bool { return localUsers.MatchString(cmp.Or(a.Email, a.Name)) }

// mailboxes reads addresses, and gives a word without an @ as a name alone.
func mailboxes(values ...string) (list []mail.Address) {
	for _, value := range values {
		list = append(list, mail.Header{mail.NewField("From", value)}.Addresses("From")...)
	}
	return slices.DeleteFunc(list, func(a mail.Address) bool {
		return a.Email == "" && (a.Name == "" || strings.HasPrefix(strings.ToLower(a.Name), "undisclosed"))
	})
}

// sender takes the first address that is not a local user's. The envelope
// sender is always Postwain's own, so -f only stands in for the header.
func (s sendmailSettings) sender(header mail.Header, o sendmailOptions) (string, error) {
	candidates := mailboxes(header.Get("From"), o.sender, s.from)
	i := slices.IndexFunc(candidates, func(a mail.Address) bool { return a.Email != "" && !isLocal(a) })
	if i < 0 {
		return "", exitWith(exConfig, "the message has no sender with a domain; give -f, or set %s", s.where("POSTWAIN_FROM"))
	}
	from, written := candidates[i], ""
	if first := mailboxes(header.Get("From")); len(first) > 0 && first[0].Email != "" {
		written = first[0].Name
	}
	from.Name = cmp.Or(written, o.fullName, from.Name)
	return from.String(), nil
}

// recipients returns who gets a copy, each once.
func (s sendmailSettings) recipients(header mail.Header, o sendmailOptions) (list []mail.Address, _ error) {
	values := o.recipients
	if o.fromHeader {
		prefix := ""
		if header.Has("Resent-To") || header.Has("Resent-Cc") || header.Has("Resent-Bcc") {
			prefix = "Resent-" // the first recipients have their copies (RFC 5322 §3.6.6)
		}
		values = slices.Concat(header.Values(prefix+"To"), header.Values(prefix+"Cc"), header.Values(prefix+"Bcc"), values)
	}
	for _, a := range s.forward(mailboxes(values...)) {
		given := cmp.Or(a.Email, a.Name)
		checked, err := mail.ParseAddresses(a.Email)
		switch {
		case isLocal(a):
			return nil, exitWith(exNoUser, "%q is a local user, and there are no mailboxes here; set %s to who should get that mail", given, s.where("POSTWAIN_LOCAL_TO"))
		case err != nil:
			return nil, exitWith(exNoUser, "%q is not an email address; write it like ana@example.com", given)
		case indexOf(list, checked[0]) < 0:
			list = append(list, checked[0])
		}
	}
	if len(list) == 0 {
		return nil, exitWith(exDataErr, "the message has no recipient; add a To header, or name one as an argument")
	} else if len(list) > intake.MaxRecipients {
		return nil, exitWith(exDataErr, "the message has %d recipients; send to at most %d at a time", len(list), intake.MaxRecipients)
	}
	return list, nil
}

// forward puts POSTWAIN_LOCAL_TO, if it is set, in place of each local user.
func (s sendmailSettings) forward(list []mail.Address) (out []mail.Address) {
	for _, a := range list {
		if isLocal(a) && s.localTo != "" {
			out = append(out, mailboxes(s.localTo)...)
		} else {
			out = append(out, a)
		}
	}
	return out
}

func indexOf(list []mail.Address, a mail.Address) int {
	return slices.IndexFunc(list, func(other mail.Address) bool { return strings.EqualFold(other.Email, a.Email) })
}

// address calls each recipient what the header does, or else Bcc.
func (s sendmailSettings) address(e apiEmail, header mail.Header, recipients []mail.Address) (emails []apiEmail) {
	to, cc := s.forward(mailboxes(header.Values("To")...)), s.forward(mailboxes(header.Values("Cc")...))
	for _, a := range recipients {
		if i := indexOf(to, a); i >= 0 {
			e.To = append(e.To, to[i].String())
		} else if i := indexOf(cc, a); i >= 0 {
			e.Cc = append(e.Cc, cc[i].String())
		} else {
			e.Bcc = append(e.Bcc, a.String())
		}
	}
	if len(e.To) > 0 {
		return []apiEmail{e}
	}
	shown, hidden := e.Cc, e.Bcc
	if e.Cc, e.Bcc = nil, nil; len(shown) > 0 {
		e.To, e.Bcc = shown, hidden
		return []apiEmail{e}
	}
	for _, address := range hidden {
		e.To = []string{address}
		emails = append(emails, e)
	}
	return emails
}
