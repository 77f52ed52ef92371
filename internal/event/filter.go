package event

import (
	"cmp"
	"errors"
	"slices"

	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// passes applies a webhook's filter. An event that has nothing for a filter to
// look at, as a server's warning has no domain, does not pass it.
func passes(r store.Reader, f store.WebhookFilter, e store.Event, m store.Message) (bool, error) {
	var ours []mail.Address // the server's own side of the message
	if m.Arrival != nil {
		ours = m.Arrival.For
	} else if !m.ID.IsZero() {
		ours = []mail.Address{m.From}
	}
	matches := func(a mail.Address) bool {
		return mail.Matches(f.Match, a.Key()) || mail.Matches(f.Match, a.KeyWithoutSubaddress())
	}
	switch {
	case f.Stream != "" && f.Stream != cmp.Or(e.Stream, m.Stream),
		f.Domain != "" && !slices.ContainsFunc(ours, func(a mail.Address) bool { return a.Domain() == f.Domain }),
		f.Match != "" && !slices.ContainsFunc(ours, matches) && !slices.ContainsFunc(sentTo(e, m), matches):
		return false, nil
	case len(f.InboxIDs) == 0:
		return true, nil
	}
	inboxes, err := inboxesOf(r, e, m)
	return slices.ContainsFunc(inboxes, func(id int64) bool { return slices.Contains(f.InboxIDs, id) }), err
}

// sentTo returns the recipients that an event about outgoing mail concerns.
func sentTo(e store.Event, m store.Message) []mail.Address {
	if e.Recipient != "" {
		return []mail.Address{{Email: e.Recipient}}
	} else if m.Arrival != nil {
		return nil
	}
	return slices.Concat(m.To, m.Cc, m.Bcc)
}

// inboxesOf counts sent mail to the inbox that would get a reply to it, and to those of its thread.
func inboxesOf(r store.Reader, e store.Event, m store.Message) (inboxes []int64, _ error) {
	if e.Type == store.ThreadMerged {
		return r.ThreadInboxes(e.Thread)
	} else if m.Arrival != nil {
		return []int64{m.Arrival.InboxID}, nil
	} else if m.ID.IsZero() {
		return nil, nil
	}
	for _, address := range append([]mail.Address{m.From}, m.ReplyTo...) {
		found, err := inbox.Find(r, address)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		inboxes = append(inboxes, found.ID)
	}
	shared, err := r.ThreadInboxes(m.ThreadID())
	return append(inboxes, shared...), err
}
