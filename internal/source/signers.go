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
	cachedSignatures = 32 // of each key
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
		signer = signOnce(signer)
	}
	s.signers.Add(key.Public, signer)
	return signer, nil
}

// onceSigner makes one signature for all the copies of a message that are alike.
type onceSigner struct {
	crypto.Signer
	recent *lru.Cache[string, func() ([]byte, error)] // by digest
}

func signOnce(key crypto.Signer) onceSigner {
	recent, _ := lru.New[string, func() ([]byte, error)](cachedSignatures) // fails only for a size below 1
	return onceSigner{key, recent}
}

func (s onceSigner) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	sign := sync.OnceValues(func() ([]byte, error) { return s.Signer.Sign(random, digest, opts) })
	if earlier, found, _ := s.recent.PeekOrAdd(string(digest), sign); found {
		sign = earlier
	}
	signature, err := sign()
	if err != nil {
		s.recent.Remove(string(digest))
	}
	return signature, err
}
