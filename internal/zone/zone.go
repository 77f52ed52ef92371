// Package zone describes the DNS providers that publish records for us, and
// holds the rules that they share. A provider changes only the sets of records
// that it is given, and refuses a name that lies outside its zone.
package zone

import (
	"context"
	"slices"
)

// The types of record that can be published.
const (
	TXT   = "TXT"
	CNAME = "CNAME"
	MX    = "MX"
)

// TTL is how many seconds resolvers may keep a record, and so how long one
// that was replaced or removed may still be seen.
const TTL = 300

// Record is one DNS record. Name is in full, with no final dot. A TXT value is
// whole and unquoted, and the others are host names. Only MX has a Priority.
type Record struct {
	Type, Name, Value string
	Priority          uint16
}

// Provider publishes the records of one zone. It is safe for concurrent use.
type Provider interface {
	// Holds reports whether name lies in the zone.
	Holds(ctx context.Context, name string) (bool, error)
	// Upsert replaces the set of each name and type among records, all or
	// none. It may be repeated. The change that it returns is for Live.
	Upsert(ctx context.Context, records []Record) (change string, err error)
	// Live reports whether every name server now answers with the change.
	Live(ctx context.Context, change string) (bool, error)
	// Remove withdraws the set of each name and type among records, whatever
	// its values. One that is absent is no error.
	Remove(ctx context.Context, records []Record) error
}

// SplitTXT cuts a value into the strings of one TXT record: at least one, each
// of at most 255 bytes (RFC 1035 §3.3.14). Readers join them (RFC 6376 §3.6.2.2).
func SplitTXT(value string) []string {
	if value == "" {
		return []string{""}
	}
	var pieces []string
	for piece := range slices.Chunk([]byte(value), 255) {
		pieces = append(pieces, string(piece))
	}
	return pieces
}
