package account

import (
	"bytes"
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// givenToken is the setting that holds the hash of the account token that the
// operator last gave.
const givenToken = "given account token"

// First is what the first run makes.
type First struct {
	AccountToken string
	Server       Server
	APIKey       string
}

// SetUp makes the first account, with a sandbox server and a key, and returns
// nil if it exists already.
//
// If given is not empty, it becomes the account's token on the first run and
// whenever it differs from the last one given. So the operator can change it,
// and a stale one in a service file does not undo ReplaceToken.
func (s *Service) SetUp(ctx context.Context, given string) (first *First, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		first = nil
		id, err := tx.FirstAccount()
		if errors.Is(err, store.ErrNotFound) {
			if first, err = s.addFirst(tx, given); err == nil {
				id = first.Server.AccountID
			}
		}
		if err != nil || given == "" {
			return err
		}
		hash := secret.Hash(given)
		last, err := tx.Setting(givenToken)
		if (err != nil && !errors.Is(err, store.ErrNotFound)) || bytes.Equal(last, hash) {
			return err
		}
		return errors.Join(tx.SetAccountToken(id, hash), tx.SetSetting(givenToken, hash))
	})
	return first, err
}

func (s *Service) addFirst(tx *store.Tx, token string) (*First, error) {
	if token == "" {
		token = uuid.NewString()
	}
	id, err := tx.AddAccount(secret.Hash(token))
	if err != nil {
		return nil, err
	}
	server, err := s.addServer(tx, id, store.Server{Name: "Sandbox", Sandbox: true})
	if err != nil {
		return nil, err
	}
	_, key, err := addKey(tx, Caller{AccountID: id, Server: server.Server}, store.APIKey{Name: "First key"})
	return &First{AccountToken: token, Server: server, APIKey: key}, err
}

// ReplaceToken gives the first account a new token. It needs no secret key,
// and a server that is running sees the change at once.
func ReplaceToken(ctx context.Context, db *store.DB) (string, error) {
	token := uuid.NewString()
	return token, db.Update(ctx, func(tx *store.Tx) error {
		id, err := tx.FirstAccount()
		if err != nil {
			return err
		}
		return tx.SetAccountToken(id, secret.Hash(token))
	})
}
