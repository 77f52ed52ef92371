package dkim

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
)

const keyBits = 2048

// Algorithm is a type of key, as the k= tag names it.
type Algorithm string

// The algorithms. Many receivers know only RSA, so Ed25519 (RFC 8463) is never used alone.
const (
	RSA     Algorithm = "rsa"
	Ed25519 Algorithm = "ed25519"
)

// GenerateKey returns a new private key in PKCS #8, and the public key as the
// p= tag spells it.
func (a Algorithm) GenerateKey() (private []byte, public string, err error) {
	var key crypto.PrivateKey
	var published []byte
	if a == Ed25519 {
		published, key, err = ed25519.GenerateKey(rand.Reader) // RFC 8463 §4.2: the bare key
	} else if key, err = rsa.GenerateKey(rand.Reader, keyBits); err == nil {
		published, err = x509.MarshalPKIXPublicKey(key.(*rsa.PrivateKey).Public())
	}
	if err == nil {
		private, err = x509.MarshalPKCS8PrivateKey(key)
	}
	return private, base64.StdEncoding.EncodeToString(published), err
}

// Record returns the TXT value that publishes a public key.
func (a Algorithm) Record(public string) string { return "v=DKIM1; k=" + string(a) + "; p=" + public }

// Publishes reports whether a TXT value lets receivers verify with public.
// Order and white space are free (RFC 6376 §3.2), as DNS panels change both.
func (a Algorithm) Publishes(record, public string) bool {
	tags := map[string]string{"v": "DKIM1", "k": "rsa", "h": "sha256", "s": "*"} // the defaults of §3.6.1
	for tag := range strings.SplitSeq(strings.Join(strings.Fields(record), ""), ";") {
		name, value, _ := strings.Cut(tag, "=")
		tags[name] = value
	}
	lists := func(tag, item string) bool { return slices.Contains(strings.Split(tags[tag], ":"), item) }
	return tags["v"] == "DKIM1" && tags["k"] == string(a) && tags["p"] == public &&
		lists("h", "sha256") && (lists("s", "*") || lists("s", "email"))
}

// ParseKey returns a signer for a key from GenerateKey. It uses libcrypto
// when Engine says so.
func ParseKey(private []byte) (crypto.Signer, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(private)
	if err != nil {
		return nil, err
	}
	if key, ok := parsed.(ed25519.PrivateKey); ok {
		return key, nil
	}
	key, ok := parsed.(*rsa.PrivateKey)
	if !ok {
		return nil, fmt.Errorf("a %T is neither an RSA nor an Ed25519 key", parsed)
	}
	if load, err := checkedLibcrypto(); err == nil {
		return load(key)
	}
	return key, nil
}

// Engine names what signs, and why if it is not libcrypto. The first call
// loads and checks the library.
func Engine() string {
	if _, err := checkedLibcrypto(); err != nil {
		return "crypto/rsa (" + err.Error() + ")"
	}
	return "libcrypto"
}

// keyLoader hands a key to another implementation of RSA.
type keyLoader func(*rsa.PrivateKey) (crypto.Signer, error)

var checkedLibcrypto = sync.OnceValues(func() (keyLoader, error) {
	load, err := openLibcrypto()
	if err != nil {
		return nil, err
	}
	return load, agrees(load)
})

// agrees compares an implementation with crypto/rsa. PKCS #1 v1.5 has no
// randomness, so a sound one gives the same bytes.
func agrees(load keyLoader) error {
	key, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return err
	}
	other, err := load(key)
	if err != nil {
		return err
	}
	digest := sha256.Sum256([]byte("postwain"))
	want, err := key.Sign(nil, digest[:], crypto.SHA256)
	if err != nil {
		return err
	}
	got, err := other.Sign(nil, digest[:], crypto.SHA256)
	if err != nil {
		return err
	}
	if !bytes.Equal(got, want) {
		return errors.New("libcrypto signs differently")
	}
	return nil
}
