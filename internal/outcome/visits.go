package outcome

import "github.com/postwain/postwain/internal/store"

// Whoever has a link can follow it for ever. Past this many times, it is only counted.
const maxVisitEvents = 100

// Visited records that a recipient opened a message or, if the visit has a Link, clicked on it.
func Visited(tx *store.Tx, m store.Message, r store.Recipient, v store.Visit) error {
	l, address := &ledger{tx: tx, message: m}, r.Address.Key()
	times, err := tx.Revisit(m.ID, address, v.Link)
	if err != nil {
		return err
	}
	kind, every, unique, software := store.EmailOpened, store.CountOpens, store.CountUniqueOpens, store.CountOpenClients
	if v.Link != "" {
		kind, every, unique, software = store.EmailClicked, store.CountClicks, store.CountUniqueClicks, store.CountClickBrowsers
	}
	if l.add(every, v.Visitor.Machine); times > maxVisitEvents {
		return nil
	}
	v.First = times == 0
	e, err := l.log().Add(m, kind, store.EventDetails{Recipient: r.Address.Email, Visit: v})
	if err != nil || !v.First {
		return err
	}
	l.add(unique, v.Visitor.Platform)
	l.add(software, v.Visitor.Client.Family)
	if v.Link != "" {
		l.add(store.CountClickPlaces, v.Place())
	}
	return tx.AddVisit(m, e, address)
}
