package upstream

import (
	"cmp"
	"errors"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression"
)

// changeSubscription applies a change to the list of its message, if it has one, or else to each that it may concern.
func changeSubscription(tx *store.Tx, e Event, m store.Message) (err error) {
	servers := []int64{cmp.Or(m.ServerID, e.OnlyFor)}
	if servers[0] == 0 {
		if servers, err = concerned(tx.Reader, e); err != nil {
			return err
		}
	}
	stream := account.Outbound
	if e.MessageStream == account.Broadcast {
		stream = account.Broadcast
	}
	for _, id := range servers {
		err = errors.Join(err, changeList(tx, e, m, id, cmp.Or(m.Stream, stream), len(servers) > 1))
	}
	return err
}

// concerned finds the tenant whose server at Postmark an event names, or else the servers that relay to its address.
func concerned(r store.Reader, e Event) (servers []int64, _ error) {
	if t, err := r.TenantAtPostmark(e.ServerID); !errors.Is(err, store.ErrNotFound) {
		return []int64{t.ServerID}, err
	}
	relayed, err := r.RelayedTo(e.address())
	for _, id := range relayed {
		if server, err := r.Server(id); err == nil && !server.Settings.OnPostmark {
			servers = append(servers, id)
		}
	}
	return servers, err
}

// changeList is told whether other servers share the list at Postmark. A lifting
// may then be the deed of any of them, which says only that the address works.
func changeList(tx *store.Tx, e Event, cause store.Message, serverID int64, stream string, shared bool) error {
	change, err := tx.SuppressionChange(serverID, stream, e.address())
	at := when(e.ChangedAt)
	if err != nil || at.Before(change.At) {
		return err
	}
	entry, err := tx.Suppression(serverID, stream, change.Address)
	switch listed := err == nil; {
	case !listed && !errors.Is(err, store.ErrNotFound):
	case e.SuppressSending:
		_, err = suppression.Add(tx, cause, store.Suppression{
			ServerID: serverID, Stream: stream, Address: change.Address, Origin: e.origin(), MessageID: cause.ID, CreatedAt: store.Now(),
		})
	case listed && (!shared || entry.Origin == store.ByBounce || e.Origin == "Recipient"):
		err = suppression.Lift(tx, entry, e.Origin == "Recipient")
	default:
		err = nil
	}
	change.At, change.Untold = at, false
	return cmp.Or(err, tx.SetSuppressionChange(change))
}

func (e Event) origin() store.Origin {
	switch {
	case e.SuppressionReason == string(bounce.Hard):
		return store.ByBounce
	case e.SuppressionReason == string(bounce.SpamComplaint):
		return store.ByComplaint
	case e.Origin == "Recipient":
		return store.ByRecipient
	}
	return store.ByHand
}
