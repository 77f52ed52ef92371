package domain

import (
	"crypto/hmac"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const returnPathPrefix = "b-"

// ReturnPath returns the envelope sender for one recipient's copy of a
// message. It names both, so that a bounce is matched even if it quotes
// nothing, and is signed, so that nobody can make one up.
func (s *Service) ReturnPath(d store.Domain, messageID ids.ID, recipient int) string {
	host := s.hostname
	if d.ReturnPathVerified {
		host = d.ReturnPath
	}
	return s.returnPathLocal(messageID, recipient) + "@" + host
}

// At most 58 bytes, within the 64 of RFC 5321 §4.5.3.1.1. It is all lower
// case, because some servers fold the case of a local part.
func (s *Service) returnPathLocal(messageID ids.ID, recipient int) string {
	name := fmt.Sprintf("%s%s-%d", returnPathPrefix, messageID.Hex(), recipient)
	return name + "-" + hex.EncodeToString(s.keys.Sign(secret.ReturnPath, name)[:10])
}

// ParseReturnPath reverses ReturnPath.
func (s *Service) ParseReturnPath(address string) (messageID ids.ID, recipient int, ok bool) {
	local, _, _ := strings.Cut(strings.ToLower(address), "@")
	parts := strings.Split(local, "-")
	if len(parts) != 4 {
		return ids.ID{}, 0, false
	}
	messageID, _ = ids.Email.Parse(parts[1])
	recipient, _ = strconv.Atoi(parts[2])
	return messageID, recipient, hmac.Equal([]byte(local), []byte(s.returnPathLocal(messageID, recipient)))
}

// LooksLikeReturnPath reports whether an address starts as ours do, signed or not.
func LooksLikeReturnPath(address string) bool {
	return strings.HasPrefix(strings.ToLower(address), returnPathPrefix)
}
