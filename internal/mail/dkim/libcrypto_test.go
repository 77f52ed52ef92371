//go:build !nolibcrypto && (linux || darwin) && (amd64 || arm64)

package dkim

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"runtime"
	"sync"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestLibcryptoEqualsTheStandardLibrary(t *testing.T) {
	load, _ := openLibcrypto()
	testbed.Need(t, "OpenSSL's libcrypto", load != nil)
	shared := testKey().signer
	if _, ok := shared.(*libcryptoKey); !ok {
		t.Fatalf("libcrypto is installed, but the engine is %s", Engine())
	}
	standard, err := x509.ParsePKCS8PrivateKey(testKey().private)
	if err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	for i := range 32 {
		group.Go(func() {
			digest := sha256.Sum256([]byte{byte(i)})
			want, wantErr := standard.(*rsa.PrivateKey).Sign(nil, digest[:], crypto.SHA256)
			own, ownErr := ParseKey(testKey().private)
			if err := errors.Join(wantErr, ownErr); err != nil {
				t.Error(err)
				return
			}
			runtime.GC() // frees the keys of finished goroutines while others sign
			for _, key := range []crypto.Signer{shared, own} {
				if got, err := key.Sign(nil, digest[:], crypto.SHA256); err != nil || !bytes.Equal(got, want) {
					t.Errorf("signature %d = %x, %v, want %x", i, got, err, want)
				}
			}
		})
	}
	group.Wait()
	if _, err := shared.Sign(nil, make([]byte, 32), crypto.SHA3_256); err == nil {
		t.Error("a digest of another hash was signed as SHA-256")
	}
}
