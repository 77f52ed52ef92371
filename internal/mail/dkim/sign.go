// Package dkim signs mail (RFC 6376) with RSA or Ed25519, relaxed/relaxed.
//
// The body is hashed apart from signing, once, as it is stored. Each attempt
// then signs the header alone and streams the body to the wire. Signing is
// deterministic: the same input gives the same field.
package dkim

import (
	"crypto"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/mail"
)

// oversigned fields are listed once more than they occur, so that adding one
// on the way breaks the signature (RFC 6376 §8.15).
var oversigned = []string{"from", "to", "cc", "reply-to", "subject", "date", "message-id", "content-type"}

// signed fields are covered when present (§5.4.1). RFC 8058 §4 needs the two
// for unsubscribing, and Gmail needs Feedback-ID.
var signed = []string{
	"mime-version", "content-transfer-encoding", "sender", "in-reply-to", "references",
	"list-id", "list-help", "list-owner", "list-post", "list-archive", "list-subscribe",
	"list-unsubscribe", "list-unsubscribe-post", "feedback-id",
}

// Signer signs for one domain with one key.
type Signer struct {
	Domain, Selector string
	Key              crypto.Signer
}

// Sign returns the DKIM-Signature field to put on top of header.
func (s Signer) Sign(header mail.Header, bodyHash []byte, at time.Time) (mail.Field, error) {
	digest := sha256.New()
	var names []string
	for i, name := range slices.Concat(oversigned, signed) {
		for _, f := range slices.Backward(header) { // §5.4.2: from the bottom up
			if f.Is(name) {
				digest.Write(relaxed(f))
				digest.Write(crlf)
				names = append(names, name)
			}
		}
		if i < len(oversigned) {
			names = append(names, name)
		}
	}

	algorithm, options := RSA, crypto.SHA256
	if _, ok := s.Key.(ed25519.PrivateKey); ok {
		algorithm, options = Ed25519, 0 // RFC 8463 §3: the digest is signed as if it were the message
	}
	var list []string
	for line := range slices.Chunk(names, 4) {
		list = append(list, strings.Join(line, ":"))
	}
	field := mail.Field{Name: "DKIM-Signature", Raw: fmt.Sprintf(
		" v=1; a=%s-sha256; c=relaxed/relaxed; t=%d;\r\n d=%s; s=%s;\r\n h=%s;\r\n bh=%s;\r\n b=",
		algorithm, at.Unix(), s.Domain, s.Selector, strings.Join(list, ":\r\n "), base64.StdEncoding.EncodeToString(bodyHash))}
	digest.Write(relaxed(field))

	signature, err := s.Key.Sign(nil, digest.Sum(nil), options)
	if err != nil {
		return mail.Field{}, fmt.Errorf("sign for %s: %w", s.Domain, err)
	}
	var lines []string
	for line := range slices.Chunk(signature, 54) {
		lines = append(lines, base64.StdEncoding.EncodeToString(line))
	}
	field.Raw += strings.Join(lines, "\r\n ")
	return field, nil
}
