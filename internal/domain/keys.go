package domain

import (
	"context"
	"encoding/hex"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// RetiredFor is how long a retired key's record should stay in DNS. Mail that
// it signed can wait that long at a forwarder before it is verified.
const RetiredFor = 7 * 24 * time.Hour

// Algorithms lists those that a domain can sign with, RSA first. For each, a
// domain has at most one key in each state.
var Algorithms = []dkim.Algorithm{dkim.RSA, dkim.Ed25519}

// Key returns one of d's keys, or the zero key.
func Key(d store.Domain, algorithm dkim.Algorithm, state store.KeyState) store.DKIMKey {
	if i := slices.IndexFunc(d.Keys, isKey(string(algorithm), state)); i >= 0 {
		return d.Keys[i]
	}
	return store.DKIMKey{}
}

func isKey(algorithm string, state store.KeyState) func(store.DKIMKey) bool {
	return func(k store.DKIMKey) bool { return k.Algorithm == algorithm && k.State == state }
}

// Verified reports whether a live server may send from d.
func Verified(d store.Domain) bool { return Key(d, dkim.RSA, store.KeyActive).Verified }

// HasEd25519 reports whether d signs with Ed25519, or will once its key is seen.
func HasEd25519(d store.Domain) bool {
	return Key(d, dkim.Ed25519, store.KeyActive).Selector+Key(d, dkim.Ed25519, store.KeyPending).Selector != ""
}

func (s *Service) newKey(algorithm dkim.Algorithm) (store.DKIMKey, error) {
	private, public, err := algorithm.GenerateKey()
	return store.DKIMKey{
		// A new key gets a new name, so it never meets a cached record of an old one.
		Selector:  "pw" + hex.EncodeToString(secret.Random(4)),
		Algorithm: string(algorithm), State: store.KeyPending, Public: public, PrivateSealed: s.keys.Seal(secret.DKIMKey, private),
	}, err
}

func (s *Service) setEd25519(d *store.Domain, on bool) error {
	if !on {
		d.Keys = slices.DeleteFunc(d.Keys, isKey(string(dkim.Ed25519), store.KeyPending))
		retire(d, string(dkim.Ed25519))
	} else if !HasEd25519(*d) {
		key, err := s.newKey(dkim.Ed25519)
		d.Keys = append(d.Keys, key)
		return err
	}
	return nil
}

// Rotate makes a successor for each key that signs. The old key goes on
// signing until Verify sees the new one in DNS, so there is no gap.
func (s *Service) Rotate(ctx context.Context, c account.Caller, id int64) (store.Domain, error) {
	fresh := make([]store.DKIMKey, len(Algorithms))
	for i, algorithm := range Algorithms {
		var err error
		if fresh[i], err = s.newKey(algorithm); err != nil {
			return store.Domain{}, err
		}
	}
	return s.edit(ctx, c, id, func(_ *store.Tx, d *store.Domain) error {
		if err := mustOwn(c, *d); err != nil {
			return err
		}
		if slices.ContainsFunc(d.Keys, func(k store.DKIMKey) bool { return k.State == store.KeyPending }) {
			return fault.New(fault.WrongState, "", "This DKIM is already being renewed. Publish the pending record and verify the domain first.")
		}
		for _, key := range fresh {
			if slices.ContainsFunc(d.Keys, isKey(key.Algorithm, store.KeyActive)) {
				d.Keys = append(d.Keys, key)
			}
		}
		return nil
	})
}

// notePublished records what DNS said of each selector, and lets each pending
// key that it publishes take over.
func notePublished(d *store.Domain, published map[string]bool) {
	for _, algorithm := range Algorithms {
		if next := Key(*d, algorithm, store.KeyPending); published[next.Selector] {
			retire(d, next.Algorithm)
			d.Keys[slices.IndexFunc(d.Keys, isKey(next.Algorithm, store.KeyPending))].State = store.KeyActive
		}
	}
	for i, key := range d.Keys {
		if seen, asked := published[key.Selector]; asked {
			d.Keys[i].Verified = seen
		}
	}
}

// retire erases the private half of the active key, if there is one.
func retire(d *store.Domain, algorithm string) {
	if slices.ContainsFunc(d.Keys, isKey(algorithm, store.KeyActive)) {
		d.Keys = slices.DeleteFunc(d.Keys, isKey(algorithm, store.KeyRetired))
		key := &d.Keys[slices.IndexFunc(d.Keys, isKey(algorithm, store.KeyActive))]
		key.State, key.PrivateSealed, key.RetiredAt = store.KeyRetired, nil, store.Now()
	}
}
