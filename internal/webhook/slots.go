package webhook

import (
	"context"
	"maps"
	"slices"

	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// A Postmark server has one URL for each kind of record, such as its
// InboundHookUrl. Each is an endpoint like any other, whose Slot is that kind.

// PlanSlots checks URLs by slot, and returns what sets them within the update
// of their server. An empty URL clears its slot.
func (s *Service) PlanSlots(ctx context.Context, urls map[string]string) (func(tx *store.Tx, serverID int64) error, error) {
	slots, drafts := slices.Sorted(maps.Keys(urls)), map[string]Endpoint{}
	for _, slot := range slots {
		if url := urls[slot]; url != "" {
			e, err := s.draft(ctx, 0, Changes{Format: format.Postmark.Name, URL: &url, Events: []string{slot}})
			if e.Slot = slot; err != nil {
				return nil, err
			}
			drafts[slot] = e
		}
	}
	return func(tx *store.Tx, serverID int64) error {
		present, err := s.list(tx.Reader, serverID)
		for n := 0; n < len(slots) && err == nil; n++ {
			draft, wanted := drafts[slots[n]]
			switch i := slices.IndexFunc(present, func(e Endpoint) bool { return e.Slot == slots[n] }); {
			case i >= 0 && wanted && draft.URL != present[i].URL && draft.URL == present[i].ShownURL(): // as it was read
			case i >= 0 && wanted: // so that it keeps what it is owed
				e := present[i]
				e.URL, e.Enabled = draft.URL, true
				err = s.save(tx, &e, present[i].Enabled)
			case i >= 0:
				err = remove(tx, serverID, present[i].ID)
			case wanted:
				draft.ServerID = serverID
				err = s.add(tx, &draft)
			}
		}
		return err
	}, nil
}
