package admin

import (
	"context"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/postwain/postwain/internal/secret"
)

// hashesAtOnce bounds the memory and the processors that strangers can keep busy.
const hashesAtOnce = 2

// cost is how hard a hash is to make. Each hash carries its own, so it can be raised.
type cost struct {
	kibibytes, passes uint32
	lanes             uint8
}

// presentCost is the second choice of RFC 9106 §4, for when memory is short.
var presentCost = cost{kibibytes: 64 << 10, passes: 3, lanes: 4}

const costFormat = "m=%d,t=%d,p=%d"

// hash returns a new hash, in the PHC string format that other programs read.
func (s *Service) hash(ctx context.Context, password string) (string, error) {
	return s.derive(ctx, password, secret.Random(16), presentCost)
}

func (s *Service) derive(ctx context.Context, password string, salt []byte, c cost) (string, error) {
	select {
	case s.hashing <- struct{}{}:
		defer func() { <-s.hashing }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	// Keyboards differ in how they spell an accented letter (RFC 8265 §4.2.2).
	key := argon2.IDKey(norm.NFC.Bytes([]byte(password)), salt, c.passes, c.kibibytes, c.lanes, 32)
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=%d$"+costFormat+"$%s$%s", argon2.Version, c.kibibytes, c.passes, c.lanes, encode(salt), encode(key)), nil
}

// matches takes as long for an empty hash, so the time does not tell who is a user.
func (s *Service) matches(ctx context.Context, hash, password string) (bool, error) {
	salt, c := make([]byte, 16), presentCost
	if fields := strings.Split(hash, "$"); len(fields) == 6 {
		_, err := fmt.Sscanf(fields[3], costFormat, &c.kibibytes, &c.passes, &c.lanes)
		if err == nil {
			salt, err = base64.RawStdEncoding.DecodeString(fields[4])
		}
		if err != nil {
			return false, fmt.Errorf("read a password hash: %w", err)
		}
	}
	derived, err := s.derive(ctx, password, salt, c)
	return err == nil && subtle.ConstantTimeCompare([]byte(derived), []byte(hash)) == 1, err
}
