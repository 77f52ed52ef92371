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

// An envelope is this byte, the key's version, a random nonce, and the AES-256-GCM output.
const envelopeFormat = 1

// Purpose binds a sealed or signed value to its use, so that it cannot stand
// in for a value of another kind. Stored data depends on these strings.
type Purpose string

// The purposes in use.
const (
	KeyCheck     Purpose = "key check"
	ServerToken  Purpose = "server token"
	DKIMKey      Purpose = "dkim key"
	Webhook      Purpose = "webhook"
	Tenant       Purpose = "tenant"
	ReturnPath   Purpose = "return path"
	Download     Purpose = "download"
	Link         Purpose = "link"
	Confirmation Purpose = "confirmation"
)

// ErrWrongKey means that an envelope was sealed under another key, or altered.
var ErrWrongKey = errors.New("sealed under another secret key")

// Keyring seals and signs with keys derived from the secret key.
type Keyring struct {
	version     byte
	aead        cipher.AEAD
	downloadKey []byte

	// Sent mail holds what these two made, so they stay those of the first secret key.
	lasting    []byte // the key that signs, and then that of linkCipher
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
	return Keyring{aead: aead, downloadKey: keys[keySize : 2*keySize]}.with(1, keys[keySize:])
}

func (k Keyring) with(version byte, lasting []byte) (_ *Keyring, err error) {
	if len(lasting) != 2*keySize {
		return nil, errors.New("the lasting keys have an unknown form")
	}
	k.version, k.lasting = version, lasting
	k.linkCipher, err = aes.NewCipher(lasting[keySize:])
	return &k, err
}

// Version counts the secret keys that an installation has had. After 255 comes 1.
func (k *Keyring) Version() int { return int(k.version) }

// After returns k as the keyring that takes over from old.
func (k *Keyring) After(old *Keyring) (*Keyring, error) {
	return k.with(old.version%255+1, old.lasting)
}

// Record returns what the database must keep for Resume.
func (k *Keyring) Record() []byte { return k.Seal(KeyCheck, k.lasting) }

// Resume returns the keyring that made record, if that had the same secret key as k.
func (k *Keyring) Resume(record []byte) (*Keyring, error) {
	resumed := *k
	if len(record) > 1 {
		resumed.version = record[1]
	}
	lasting, err := resumed.Open(KeyCheck, record)
	if err != nil {
		return nil, err
	} else if len(lasting) == 0 { // written before keys could be rotated
		lasting = k.lasting
	}
	return k.with(resumed.version, lasting)
}

// Seal encrypts plain.
func (k *Keyring) Seal(purpose Purpose, plain []byte) []byte {
	return k.aead.Seal([]byte{envelopeFormat, k.version}, nil, plain, []byte(purpose))
}

// Open reverses Seal.
func (k *Keyring) Open(purpose Purpose, envelope []byte) ([]byte, error) {
	if len(envelope) < 2 || envelope[0] != envelopeFormat || envelope[1] != k.version {
		return nil, fmt.Errorf("open %s: unknown envelope version", purpose)
	}
	plain, err := k.aead.Open(nil, nil, envelope[2:], []byte(purpose))
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", purpose, ErrWrongKey)
	}
	return plain, nil
}

// Sign returns the HMAC-SHA256 of text. It stays the same under a new secret
// key, except for a Download: whoever has the old key must not read mail.
func (k *Keyring) Sign(purpose Purpose, text string) []byte {
	key := k.lasting[:keySize]
	if purpose == Download {
		key = k.downloadKey
	}
	mac := hmac.New(sha256.New, key)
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
