// Package secret keeps a copy of the database from being enough to act as a
// user. What is only ever checked is hashed. What must be read back is sealed
// under the installation's secret key, which lives outside the database.
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const keySize = 32

// An envelope is these two bytes, a random nonce, and the AES-256-GCM output.
const (
	envelopeFormat = 1
	keyVersion     = 1
)

// Purpose binds a sealed or signed value to its use, so that it cannot stand
// in for a value of another kind. Stored data depends on these strings.
type Purpose string

// The purposes in use.
const (
	KeyCheck     Purpose = "key check"
	ServerToken  Purpose = "server token"
	DKIMKey      Purpose = "dkim key"
	Webhook      Purpose = "webhook"
	ReturnPath   Purpose = "return path"
	Download     Purpose = "download"
	Link         Purpose = "link"
	Confirmation Purpose = "confirmation"
)

// ErrWrongKey means that an envelope was sealed under another key, or altered.
var ErrWrongKey = errors.New("sealed under another secret key")

// Keyring seals and signs with keys derived from the secret key.
type Keyring struct {
	aead       cipher.AEAD
	macKey     []byte
	linkCipher cipher.Block
}

// NewKey returns a fresh secret key in the form that Load reads.
func NewKey() string { return base64.StdEncoding.EncodeToString(Random(keySize)) }

// Load derives a Keyring from 32 bytes in base64. It forgives what editors
// add to a file: a byte-order mark and white space.
func Load(encoded string) (*Keyring, error) {
	encoded = strings.TrimSpace(strings.TrimPrefix(encoded, "\ufeff"))
	master, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil || len(master) != keySize {
		return nil, errors.New("is not 32 bytes in base64")
	}
	keys, err := hkdf.Key(sha256.New, master, nil, "postwain seal and sign", 3*keySize)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(keys[:keySize])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	linkCipher, err := aes.NewCipher(keys[2*keySize:])
	return &Keyring{aead: aead, macKey: keys[keySize : 2*keySize], linkCipher: linkCipher}, err
}

// Seal encrypts plain.
func (k *Keyring) Seal(purpose Purpose, plain []byte) []byte {
	return k.aead.Seal([]byte{envelopeFormat, keyVersion}, nil, plain, []byte(purpose))
}

// Open reverses Seal.
func (k *Keyring) Open(purpose Purpose, envelope []byte) ([]byte, error) {
	if len(envelope) < 2 || envelope[0] != envelopeFormat || envelope[1] != keyVersion {
		return nil, fmt.Errorf("open %s: unknown envelope version", purpose)
	}
	plain, err := k.aead.Open(nil, nil, envelope[2:], []byte(purpose))
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", purpose, ErrWrongKey)
	}
	return plain, nil
}

// Sign returns the HMAC-SHA256 of text.
func (k *Keyring) Sign(purpose Purpose, text string) []byte {
	mac := hmac.New(sha256.New, k.macKey)
	mac.Write([]byte(string(purpose) + "\x00" + text))
	return mac.Sum(nil)
}

// Hash is how a token is stored. Tokens are random, so a slow hash would add
// nothing. Case is dropped because Postmark matches tokens without it.
func Hash(token string) []byte {
	sum := sha256.Sum256([]byte(strings.ToLower(token)))
	return sum[:]
}

// Random returns n unpredictable bytes.
func Random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}
