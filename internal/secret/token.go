package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"encoding/base64"
)

// Wrap turns plain into text for a URL, which nobody else can read or make up.
// Unlike Seal it gives the same text each time: the signature of plain is also
// the counter that encrypts it (the SIV construction of RFC 5297, with HMAC).
func (k *Keyring) Wrap(purpose Purpose, plain []byte) string {
	token := append(k.Sign(purpose, string(plain))[:aes.BlockSize], plain...)
	cipher.NewCTR(k.linkCipher, token[:aes.BlockSize]).XORKeyStream(token[aes.BlockSize:], plain)
	return base64.RawURLEncoding.EncodeToString(token)
}

// Unwrap reverses Wrap.
func (k *Keyring) Unwrap(purpose Purpose, text string) (plain []byte, ok bool) {
	token, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil || len(token) < aes.BlockSize {
		return nil, false
	}
	signature, plain := token[:aes.BlockSize], token[aes.BlockSize:]
	cipher.NewCTR(k.linkCipher, signature).XORKeyStream(plain, plain)
	if !hmac.Equal(signature, k.Sign(purpose, string(plain))[:aes.BlockSize]) {
		return nil, false
	}
	return plain, true
}
