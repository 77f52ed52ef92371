package source

import (
	"crypto"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"
)

// echo stands in for a key. It fails its first call.
type echo struct {
	crypto.Signer
	calls atomic.Int64
}

func (e *echo) Sign(_ io.Reader, digest []byte, _ crypto.SignerOpts) ([]byte, error) {
	if e.calls.Add(1) == 1 {
		return nil, errors.New("not now")
	}
	return digest, nil
}

func TestCopiesThatAreAlikeShareASignatureAndAFailureIsNotKept(t *testing.T) {
	key := new(echo)
	signer := &onceSigner{key, newSignatures()}
	if _, err := signer.Sign(nil, []byte("a"), crypto.SHA256); err == nil {
		t.Fatal("the failure was not passed on")
	}
	var copies sync.WaitGroup
	for i := range 50 {
		copies.Go(func() {
			digest := []string{"a", "b"}[i%2]
			if got, err := signer.Sign(nil, []byte(digest), crypto.SHA256); err != nil || string(got) != digest {
				t.Errorf("for %s got %q, %v", digest, got, err)
			}
		})
	}
	if copies.Wait(); key.calls.Load() != 3 {
		t.Errorf("the key was used %d times, want once in vain and once for each digest", key.calls.Load())
	}
	if _, err := (&onceSigner{new(echo), signer.recent}).Sign(nil, []byte("a"), crypto.SHA256); err == nil {
		t.Error("another key was given this one's signature")
	}
}
