package webhook

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

// A Postmark server has one URL for each kind of record, such as its
// InboundHookUrl. Each is an endpoint like any other, whose Slot is that kind.

// PlanSlots checks URLs by slot, and returns what sets them within the update
// of their server. An empty URL clears its slot. All slots get the server's options.
func (s *Service) PlanSlots(ctx context.Context, urls map[string]string) (account.Edit, error) {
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
	return func(tx *store.Tx, server *store.Server) error {
		serverID := server.ID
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
		if err != nil {
			return err
		}
		return shareOptions(tx, *server)
	}, nil
}

func shareOptions(tx *store.Tx, server store.Server) error {
	all, err := tx.Webhooks(server.ID)
	for _, w := range all {
		if w.Slot != "" && w.Options != server.Settings.Hooks && err == nil {
			w.Options = server.Settings.Hooks
			err = tx.SaveWebhook(w)
		}
	}
	return err
}

// InboundLane returns the lane of a server's InboundHookUrl, or "" if it has none.
func (s *Service) InboundLane(ctx context.Context, serverID int64) (string, error) {
	all, err := s.DB.Read(ctx).Webhooks(serverID)
	if i := slices.IndexFunc(all, func(w store.Webhook) bool { return w.Slot == format.Postmark.Names[store.EmailReceived] }); i >= 0 {
		return event.Lane(all[i].ID), nil
	}
	return "", err
}

// Progress returns how far the webhook of a lane has got with a received message.
func (s *Service) Progress(ctx context.Context, lane string, m store.Message) (store.Progress, error) {
	job, err := s.DB.Read(ctx).JobTelling(lane, m.ID)
	if errors.Is(err, store.ErrNotFound) {
		return store.Finished, nil
	}
	return store.ProgressOf(job), err
}

// RetryTelling starts afresh the delivery of a received message that was given up on.
func (s *Service) RetryTelling(ctx context.Context, lane string, m store.Message) error {
	job, err := s.DB.Read(ctx).JobTelling(lane, m.ID)
	if errors.Is(err, store.ErrNotFound) || (err == nil && store.ProgressOf(job) != store.GivenUp) {
		return fault.New(fault.WrongState, "", "This email's webhook has not failed.")
	} else if err != nil {
		return err
	}
	return s.renew(ctx, job)
}
