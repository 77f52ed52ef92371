package dashboard

import (
	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
)

// outgoingStreams returns the ids of those that send, or did.
func outgoingStreams(c *call) (list []string) {
	for _, s := range account.Streams(c.caller.Server) {
		if s.Kind != store.Inbound {
			list = append(list, s.ID)
		}
	}
	return list
}

func (d *Dashboard) addStream(c *call) (done, error) {
	id := c.field("id")
	s, err := d.Accounts.CreateStream(c.Context(), c.caller, store.Stream{ID: id, Name: capital(id), Kind: store.StreamKind(c.field("kind"))})
	return done{Deed: "Added the stream " + s.ID + "."}, err
}

func (d *Dashboard) archiveStream(archived bool) func(*call) (done, error) {
	return func(c *call) (done, error) {
		s, err := d.Accounts.UpdateStream(c.Context(), c.caller, c.item, account.StreamChanges{Archived: &archived})
		return done{Deed: capital(c.verb) + "d the stream " + s.ID + "."}, err
	}
}
