package account

import (
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// Create adds an empty account beside the first, which only SetUp makes. It
// needs no secret key, and a server that is running admits the token at once.
func Create(ctx context.Context, db *store.DB) (id int64, token string, err error) {
	token = uuid.NewString()
	err = db.Update(ctx, func(tx *store.Tx) error {
		_, err := tx.FirstAccount()
		if errors.Is(err, store.ErrNotFound) {
			return fault.New(fault.WrongState, "", "this database has no account yet; run postwain serve to make the first")
		} else if err == nil {
			id, err = tx.AddAccount(secret.Hash(token))
		}
		return err
	})
	return id, token, err
}

// ReplaceTokenOf is ReplaceToken for any account.
func ReplaceTokenOf(ctx context.Context, db *store.DB, id int64) (string, error) {
	token := uuid.NewString()
	err := db.Update(ctx, func(tx *store.Tx) error { return tx.SetAccountToken(id, secret.Hash(token)) })
	if errors.Is(err, store.ErrNotFound) {
		err = fault.New(fault.NotFound, "", "there is no account %d; see: postwain accounts list", id)
	}
	return token, err
}

// MustOperate refuses all but the token of the first account. What all accounts
// share, such as the queue, shows the mail of each, so it is the operator's alone.
func (s *Service) MustOperate(ctx context.Context, c Caller) error {
	first, err := s.db.Read(ctx).FirstAccount()
	if err == nil && (!c.IsAccount() || c.AccountID != first) {
		err = fault.New(fault.Forbidden, "", "This concerns the whole installation, so it needs the token of the first account. Ask its operator.")
	}
	return err
}
