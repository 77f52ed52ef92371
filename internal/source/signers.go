package source

import (
	"crypto"
	"crypto/rsa"
	"io"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	cachedKeys       = 1024
	cachedSignatures = 256
)

func (s *Service) signer(key store.DKIMKey) (crypto.Signer, error) {
	if signer, ok := s.signers.Get(key.Public); ok {
		return signer, nil
	}
	private, err := s.keys.Open(secret.DKIMKey, key.PrivateSealed)
	if err != nil {
		return nil, err
	}
	signer, err := dkim.ParseKey(private)
	if err != nil {
		return nil, err
	}
	if _, costly := signer.Public().(*rsa.PublicKey); costly {
		signer = &onceSigner{signer, s.signatures}
	}
	s.signers.Add(key.Public, signer)
	return signer, nil
}

// onceSigner makes one signature for all the copies of a message that are alike.
type onceSigner struct {
	crypto.Signer
	recent *signatures // shared by all keys
}

type signatures = lru.Cache[signing, func() ([]byte, error)]

type signing struct {
	by     *onceSigner
	digest string
}

func newSignatures() *signatures {
	recent, _ := lru.New[signing, func() ([]byte, error)](cachedSignatures) // fails only for a size below 1
	return recent
}

func (s *onceSigner) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	key := signing{s, string(digest)}
	sign := sync.OnceValues(func() ([]byte, error) { return s.Signer.Sign(random, digest, opts) })
	if earlier, found, _ := s.recent.PeekOrAdd(key, sign); found {
		sign = earlier
	}
	signature, err := sign()
	if err != nil {
		s.recent.Remove(key)
	}
	return signature, err
}
