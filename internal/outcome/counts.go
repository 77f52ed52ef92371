package outcome

import (
	"cmp"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

func (l *ledger) add(metric store.Metric, detail string) { l.tx.Count(l.message, metric, detail, 1) }

// countSent counts one recipient's copy as it joins the queue.
func (l *ledger) countSent() {
	t := l.message.Tracking
	l.add(store.CountSent, "")
	if t.Opens {
		l.add(store.CountOpenTracked, "")
	}
	if t.Links > 0 {
		l.add(store.CountLinkTracked, "")
		l.tx.Count(l.message, store.CountLinks, "", t.Links)
	}
	if t.Opens || t.Links > 0 {
		l.add(store.CountTracked, "")
	}
}

// tell adds an event about one recipient's delivery, counts it, and lists it if it is a failure.
func (l *ledger) tell(kind store.EventType, r store.Recipient, details store.EventDetails) error {
	switch kind {
	case store.EmailDelivered:
		l.add(store.CountDelivered, details.Provider)
		l.add(store.CountDeliveryTimes, deliveryTime(l.now.Sub(cmp.Or(l.message.ScheduledAt, l.message.CreatedAt))))
		return l.emit(kind, details)
	case store.EmailDeferred:
		details.Class = bounce.Transient
		l.add(store.CountDeferred, details.Provider)
	case store.EmailComplained:
		details.Class = bounce.SpamComplaint
		l.add(store.CountComplained, details.Provider)
	default:
		details.Class = cmp.Or(details.Class, bounce.Verdict{Reason: bounce.Reason(details.Reason), BadAddress: details.BadAddress}.Class())
		l.add(store.CountBounced, string(details.Class))
		l.add(store.CountBouncedAt, details.Provider)
	}
	e, err := l.log().Add(l.message, kind, details)
	if err != nil {
		return err
	}
	return l.tx.AddBounce(l.message, e, r.Address.Key())
}

func deliveryTime(took time.Duration) string {
	for _, bound := range store.DeliveryTimes {
		if took <= bound {
			return bound.String()
		}
	}
	return "longer"
}

// providerOf returns the provider that took a recipient's copy.
func (l *ledger) providerOf(r store.Recipient) (string, error) {
	events, err := l.tx.Events(l.message.ID)
	if i := slices.IndexFunc(events, func(e store.Event) bool { return e.Recipient == r.Address.Email && e.Provider != "" }); i >= 0 {
		return events[i].Provider, nil
	}
	return "", err
}
