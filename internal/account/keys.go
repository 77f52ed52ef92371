package account

import (
	"context"
	"encoding/hex"
	"errors"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// CreateKey adds a key with the Name, SendOnly and DomainID of spec. Its token
// is returned this once, and cannot be recovered.
func (s *Service) CreateKey(ctx context.Context, c Caller, spec store.APIKey) (key store.APIKey, token string, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		key, token, err = addKey(tx, c, spec)
		return err
	})
	return key, token, err
}

func addKey(tx *store.Tx, c Caller, key store.APIKey) (_ store.APIKey, token string, err error) {
	if key.Name, err = checkName(key.Name); err != nil {
		return key, "", err
	} else if err := tx.Room(store.KeysOfServer, c.Server.ID); err != nil {
		return key, "", err
	}
	if key.DomainID != 0 {
		if !key.SendOnly {
			return key, "", fault.New(fault.Invalid, "domain_id", "needs the permission sending_access, since a key with full access could make itself another")
		}
		d, err := tx.Domain(key.DomainID)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return key, "", err
		} else if err != nil || !c.Sees(d) {
			return key, "", fault.New(fault.Invalid, "domain_id", "names no domain of this server; GET /v1/domains lists them")
		}
	}
	token = "pk_live_"
	if c.Server.Sandbox {
		token = "pk_test_"
	}
	token += hex.EncodeToString(secret.Random(20))
	key.ServerID, key.CreatedAt = c.Server.ID, store.Now()
	err = tx.AddKey(&key, secret.Hash(token))
	return key, token, err
}

// Keys returns the server's keys, newest first.
func (s *Service) Keys(ctx context.Context, c Caller) ([]store.APIKey, error) {
	return s.db.Read(ctx).Keys(c.Server.ID)
}

// RenameKey changes the name of one of the server's keys.
func (s *Service) RenameKey(ctx context.Context, c Caller, id int64, name string) error {
	name, err := checkName(name)
	if err != nil {
		return err
	}
	return store.Named(s.db.Update(ctx, func(tx *store.Tx) error { return tx.RenameKey(c.Server.ID, id, name) }), "API key")
}

// DeleteKey revokes one of the server's keys.
func (s *Service) DeleteKey(ctx context.Context, c Caller, id int64) error {
	return store.Named(s.change(ctx, func(tx *store.Tx) error { return tx.DeleteKey(c.Server.ID, id) }), "API key")
}
