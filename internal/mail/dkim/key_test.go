package dkim

import (
	"crypto"
	"crypto/ecdh"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"strings"
	"sync"
	"testing"
)

type keyPair struct {
	private []byte
	public  string
	signer  crypto.Signer
}

// testKey is shared, because making one is slow.
var testKey = sync.OnceValue(func() keyPair {
	private, public, err := RSA.GenerateKey()
	signer, parseErr := ParseKey(private)
	if err := errors.Join(err, parseErr); err != nil {
		panic(err)
	}
	return keyPair{private, public, signer}
})

func TestParseKeyRefusesOtherKeys(t *testing.T) {
	exchangeKey, _ := ecdh.X25519().NewPrivateKey(make([]byte, 32))
	other, err := x509.MarshalPKCS8PrivateKey(exchangeKey)
	if err != nil {
		t.Fatal(err)
	}
	for name, der := range map[string][]byte{"nothing": nil, "half a key": testKey().private[:600], "X25519": other} {
		if _, err := ParseKey(der); err == nil {
			t.Errorf("ParseKey took %s", name)
		}
	}
}

func TestEngineNamesTheSigner(t *testing.T) {
	if _, standard := testKey().signer.(*rsa.PrivateKey); standard != strings.HasPrefix(Engine(), "crypto/rsa (") {
		t.Errorf("Engine() = %q, but a %T signs", Engine(), testKey().signer)
	}
}

func TestAnEngineThatSignsDifferentlyIsRefused(t *testing.T) {
	if agrees(func(*rsa.PrivateKey) (crypto.Signer, error) { return testKey().signer, nil }) == nil {
		t.Error("an engine that signs with the wrong key was trusted")
	}
}

func TestPublishes(t *testing.T) {
	for record, want := range map[string]bool{
		RSA.Record("AbCd=="):                    true,
		"p=AbCd==":                              true,
		"k = rsa;\tp=Ab Cd==; v=DKIM1;":         true,
		"h=sha1:sha256; s=email; t=s; p=AbCd==": true,
		"h=sha1; p=AbCd==":                      false,
		"s=tlsrpt; p=AbCd==":                    false,
		"v=DKIM1; k=ed25519; p=AbCd==":          false,
		"v=DKIM2; p=AbCd==":                     false,
		"v=DKIM1; p=abcd==":                     false,
		"v=DKIM1; p=":                           false,
		"v=spf1 -all":                           false,
	} {
		if RSA.Publishes(record, "AbCd==") != want {
			t.Errorf("RSA.Publishes(%q) = %t", record, !want)
		}
	}
}
