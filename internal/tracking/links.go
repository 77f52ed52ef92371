// Package tracking makes the links in a recipient's copy of a message, and acts
// when one is followed. A link carries all that it needs under our signature.
// So it leads only where the sender meant, no table grows with the links, and
// they go on working when the message's history is gone.
package tracking

import (
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/rewrite"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// Kind is what a link is for. Mail that was sent holds these letters.
type Kind byte

// The kinds.
const (
	Open        Kind = 'o'
	Click       Kind = 'c'
	TextClick   Kind = 't'
	Unsubscribe Kind = 'u'
)

// Path is where the links lead, ahead of their token.
const Path = "/t/"

// Ticket is what a link says.
type Ticket struct {
	Kind      Kind
	MessageID ids.ID
	Recipient int    // its number
	Target    string // of a click

	// Of Unsubscribe.
	ServerID        int64
	Stream, Address string
}

// Links writes and reads links.
type Links struct {
	keys *secret.Keyring
	base *url.URL
}

// NewLinks returns Links that lead to publicURL.
func NewLinks(keys *secret.Keyring, publicURL string) (*Links, error) {
	base, err := url.Parse(publicURL)
	return &Links{keys, base}, err
}

// URL returns the link for a ticket, at the domain's own tracking host if it has one.
func (l *Links) URL(d store.Domain, t Ticket) string {
	base := *l.base
	if d.TrackingVerified {
		base.Host = d.TrackingHost + strings.TrimSuffix(":"+base.Port(), ":")
	}
	plain := append([]byte{byte(t.Kind), byte(t.Recipient)}, t.MessageID[:]...)
	if t.Kind == Unsubscribe {
		plain = fmt.Appendf(plain, "%d %s %s", t.ServerID, t.Stream, t.Address)
	}
	return base.String() + Path + l.keys.Wrap(secret.Link, append(plain, t.Target...))
}

// Read returns the ticket of a link's token, if we made it.
func (l *Links) Read(token string) (Ticket, bool) {
	plain, ok := l.keys.Unwrap(secret.Link, token)
	if !ok {
		return Ticket{}, false
	}
	const head = 2 + len(ids.ID{})
	t := Ticket{Kind: Kind(plain[0]), Recipient: int(plain[1]), MessageID: ids.ID(plain[2:head]), Target: string(plain[head:])}
	if t.Kind == Unsubscribe {
		parts := strings.SplitN(t.Target, " ", 3)
		t.ServerID, _ = strconv.ParseInt(parts[0], 10, 64)
		t.Stream, t.Address, t.Target = parts[1], parts[2], ""
	}
	return t, true
}

// Changes reports whether each recipient's copy of m differs from what is stored.
func Changes(m store.Message) bool {
	return m.Tracking.Opens || m.Tracking.Links > 0 || m.Unsubscribe != ""
}

// Personalize writes the body of one recipient's copy, and returns its header.
func (l *Links) Personalize(w io.Writer, d store.Domain, m store.Message, to store.Recipient, header mail.Header, body io.Reader) (mail.Header, error) {
	link := func(kind Kind, target string) string {
		return l.URL(d, Ticket{kind, m.ID, to.Number, target, m.ServerID, m.Stream, to.Address.Key()})
	}
	plan := rewrite.Plan{HTML: m.Tracking.HTML, Text: m.Tracking.Text, Footer: m.Unsubscribe == store.Managed, Redirect: func(found rewrite.Link) string {
		if found.InText {
			return link(TextClick, found.URL)
		}
		return link(Click, found.URL)
	}}
	if m.Tracking.Opens {
		plan.Pixel = link(Open, "")
	}
	if m.Unsubscribe != "" {
		plan.Unsubscribe = link(Unsubscribe, "")
	}
	header, err := plan.Apply(w, header, body)
	if m.Unsubscribe == store.Managed && !header.Has("List-Unsubscribe-Post") { // RFC 8058 §3.1, unless the sender has seen to it
		header = append(header.Without("List-Unsubscribe"),
			mail.NewField("List-Unsubscribe", "<"+plan.Unsubscribe+">"), mail.NewField("List-Unsubscribe-Post", "List-Unsubscribe=One-Click"))
	}
	return header, err
}
