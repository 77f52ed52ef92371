// Package ids makes and spells identifiers. Messages, events and jobs get a
// UUIDv7, which sorts by time and rises within one process. Servers, domains,
// keys and webhooks are numbered, because Postmark's clients need integers.
package ids

import (
	"bytes"
	"crypto/rand"
	"database/sql/driver"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
)

// Prefix says what an identifier names when it is spelled for a user.
type Prefix string

// The prefixes in use. They are part of the API.
const (
	Email       Prefix = "em_"
	Event       Prefix = "evt_"
	Attachment  Prefix = "att_"
	Domain      Prefix = "dom_"
	Key         Prefix = "key_"
	Webhook     Prefix = "wh_"
	Attempt     Prefix = "try_"
	Inbox       Prefix = "inb_"
	Rule        Prefix = "rule_"
	Job         Prefix = "job_"
	Report      Prefix = "rep_"
	Suppression Prefix = "sup_"
	Template    Prefix = "tpl_"
	Tenant      Prefix = "ten_"
)

// ID is a UUIDv7. The zero ID means none, and is NULL in the database.
type ID [16]byte

// last is the highest Number that this process has given out or heard of.
var last atomic.Int64

// New returns an ID above every earlier one of this process, and above all that it was told to Follow.
func New() ID {
	nanos := time.Now().UnixNano()
	Follow((nanos/1e6<<12 | nanos%1e6>>8) - 1) // RFC 9562 §6.2, method 3
	id := Numbered(last.Add(1))
	_, _ = rand.Read(id[8:]) // documented never to fail
	id[8] = id[8]&0x3f | 0x80
	return id
}

// Last returns the highest Number so far.
func Last() int64 { return last.Load() }

// Follow keeps new IDs above a Number of another process, whatever the two clocks say.
func Follow(number int64) {
	for old := last.Load(); old < number && !last.CompareAndSwap(old, number); {
		old = last.Load()
	}
}

// IsZero reports whether id names nothing.
func (id ID) IsZero() bool { return id == ID{} }

// At returns an ID below all that are made from t on.
func At(t time.Time) (id ID) {
	// An earlier time would wrap around to the far future, and the zero ID means none.
	binary.BigEndian.PutUint64(id[:], uint64(max(t.UnixMilli(), 1))<<16)
	return id
}

// Number returns 53 bits that tell id from the others of this process, for
// clients that need an integer: the millisecond, and the count within it.
func (id ID) Number() int64 {
	head := binary.BigEndian.Uint64(id[:])
	return int64(head>>16<<12 | head&0xfff)
}

// Numbered returns an ID that is below any with that Number, and above all with a lower one.
func Numbered(n int64) (id ID) {
	const version = 0x7000
	binary.BigEndian.PutUint64(id[:], uint64(n)>>12<<16|version|uint64(n)&0xfff)
	return id
}

// Time returns when id was made, to the millisecond.
func (id ID) Time() time.Time {
	return time.UnixMilli(int64(binary.BigEndian.Uint64(id[:]) >> 16)).UTC()
}

// Compare orders two IDs by their time.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// Hex returns the 32 digits alone.
func (id ID) Hex() string { return hex.EncodeToString(id[:]) }

// String returns the dashed form.
func (id ID) String() string { return uuid.UUID(id).String() }

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return uuid.UUID(id).MarshalText() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error { return (*uuid.UUID)(id).UnmarshalText(text) }

// Value implements driver.Valuer.
func (id ID) Value() (driver.Value, error) {
	if id.IsZero() {
		return nil, nil
	}
	return id[:], nil
}

// Scan implements sql.Scanner.
func (id *ID) Scan(src any) error {
	*id = ID{}
	if src == nil {
		return nil
	}
	b, ok := src.([]byte)
	if !ok || len(b) != len(id) {
		return fmt.Errorf("ids: %v is not a 16-byte id", src)
	}
	copy(id[:], b)
	return nil
}

// Format spells id with the prefix.
func (p Prefix) Format(id ID) string { return string(p) + id.Hex() }

// Parse reads the prefixed or the dashed form.
func (p Prefix) Parse(s string) (ID, bool) {
	u, err := uuid.Parse(strings.TrimPrefix(s, string(p)))
	return ID(u), err == nil && u != uuid.Nil
}

// FormatNumber spells n with the prefix.
func (p Prefix) FormatNumber(n int64) string { return string(p) + strconv.FormatInt(n, 10) }

// ParseNumber reads a positive number, with or without the prefix.
func (p Prefix) ParseNumber(s string) (int64, bool) {
	n, err := strconv.ParseInt(strings.TrimPrefix(s, string(p)), 10, 64)
	return n, err == nil && n > 0
}
