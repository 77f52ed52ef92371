package account

import (
	"context"
	"errors"
	"strconv"

	"github.com/google/uuid"

	"github.com/postwain/postwain/internal/store"
)

// Office returns the sender of the mail that Postwain itself writes for an
// account, and makes it at its first use. It is a server that counts as
// deleted, so no token opens it, and nobody reads a link meant for another.
func (s *Service) Office(ctx context.Context, accountID int64) (c Caller, err error) {
	name := "office of " + strconv.FormatInt(accountID, 10)
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		id, err := tx.Setting(name)
		if errors.Is(err, store.ErrNotFound) {
			var made Server
			if made, err = s.addServer(tx, accountID, store.Server{Name: uuid.NewString()}); err != nil {
				return err
			}
			id = strconv.AppendInt(nil, made.ID, 10)
			err = errors.Join(tx.DeleteServer(made.ID), tx.SetSetting(name, id))
		}
		if err == nil {
			c.AccountID = accountID
			c.Server.ID, err = strconv.ParseInt(string(id), 10, 64)
		}
		return err
	})
	return c, err
}
