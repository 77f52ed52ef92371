package intake

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

const (
	keyLifetime  = 48 * time.Hour
	maxKeyLength = 256
)

// idempotencyKey is a request's key. The zero value is no key, and does nothing.
type idempotencyKey struct{ store.IdempotencyKey }

func newKey(c account.Caller, name *string, fingerprint func() ([]byte, error)) (idempotencyKey, error) {
	if name == nil {
		return idempotencyKey{}, nil
	}
	if n := utf8.RuneCountInString(*name); n == 0 || n > maxKeyLength || !utf8.ValidString(*name) || mail.HasControl(*name) {
		return idempotencyKey{}, fault.New(fault.BadIdempotencyKey, "Idempotency-Key", "must be from 1 to %d characters of text", maxKeyLength)
	}
	sum, err := fingerprint()
	return idempotencyKey{store.IdempotencyKey{ServerID: c.Server.ID, Name: *name, Fingerprint: sum}}, err
}

// fingerprint hashes what a request means, so that it does not matter how a
// retry orders or spaces its JSON.
func fingerprint(m mode, drafts []Draft) ([]byte, error) {
	hash := sha256.New()
	hash.Write([]byte(m))
	for _, d := range drafts {
		if err := json.NewEncoder(hash).Encode(d); err != nil {
			return nil, err
		}
		for i, a := range d.Attachments {
			if a.Content == nil {
				continue
			}
			hash.Write(fmt.Appendf(nil, "%d:%d:", i, a.Content.Size()))
			if _, err := io.Copy(hash, io.NewSectionReader(a.Content, 0, a.Content.Size())); err != nil {
				return nil, err
			}
		}
	}
	return hash.Sum(nil), nil
}

// replay returns the results of an earlier request with this key, or nil.
func (k idempotencyKey) replay(r store.Reader) (results []Result, _ error) {
	if k.Name == "" {
		return nil, nil
	}
	earlier, err := r.IdempotencyKey(k.ServerID, k.Name, store.Now())
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, err
	case !bytes.Equal(earlier.Fingerprint, k.Fingerprint):
		return nil, fault.New(fault.IdempotencyReuse, "Idempotency-Key", "was used for a different request in the last 48 hours; give each email its own key")
	}
	err = json.Unmarshal([]byte(earlier.Reply), &results)
	return results, err
}

func (k idempotencyKey) remember(tx *store.Tx, results []Result) error {
	if k.Name == "" {
		return nil
	}
	reply, err := json.Marshal(results)
	if err != nil {
		return err
	}
	k.Reply, k.ExpiresAt = string(reply), store.Now().Add(keyLifetime)
	return tx.SetIdempotencyKey(k.IdempotencyKey)
}
