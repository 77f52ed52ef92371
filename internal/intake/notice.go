package intake

import (
	"context"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Notify sends a plain message from Postwain itself, for an account. It was
// asked for, so it is tried even if an earlier one bounced.
func (s *Service) Notify(ctx context.Context, accountID int64, to mail.Address, subject, text string) error {
	office, err := s.Accounts.Office(ctx, accountID)
	if err != nil {
		return err
	}
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		if entry, err := tx.Suppression(office.Server.ID, account.Outbound, to.Key()); err == nil && entry.Origin == store.ByBounce {
			return tx.DeleteSuppression(entry.ServerID, entry.ID)
		}
		return nil
	})
	if err == nil {
		_, err = s.Send(ctx, Request{Caller: office, Rules: ResendRules, ours: true}, Draft{
			From: "Postwain <postmaster@" + s.Hostname + ">", To: []string{to.String()}, Subject: subject, Text: text,
			Headers: []store.Label{{Name: "Auto-Submitted", Value: "auto-generated"}},
		})
	}
	return err
}
