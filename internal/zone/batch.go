package zone

import (
	"regexp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/fault"
)

// A set must fit in one DNS message, with room for the aliases that lead to it.
const (
	maxSetBytes    = 32000
	recordOverhead = 16
)

// Underscores are for names such as _dmarc (RFC 8552). There are no wildcards.
var labels = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*$`)

// Key names a set of records. Its Name is as Normal returns it.
type Key struct{ Name, Type string }

// Set is the records of one name and type, which change together (RFC 2181 §5).
type Set struct {
	Key
	Records []Record
}

// Normal returns a name in lower case with no final dot, and whether a record
// may have it. An international name must be in its xn-- form.
func Normal(name string) (normal string, ok bool) {
	name = strings.TrimSuffix(name, ".")
	return strings.ToLower(name), len(name) <= 253 && labels.MatchString(name)
}

// Within reports whether name is a valid name at or below origin, which is normal.
func Within(origin, name string) bool {
	name, ok := Normal(name)
	return ok && strings.HasSuffix("."+name, "."+origin)
}

// Keys returns each name and type among records once, for a change to the zone at origin.
func Keys(origin string, records []Record) ([]Key, error) {
	var keys []Key
	for _, r := range records {
		key, err := r.key(origin)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// Sets groups records for the zone at origin, in normal form and without
// repeats. It refuses what no zone could hold.
func Sets(origin string, records []Record) ([]Set, error) {
	var sets []Set
	for _, r := range records {
		key, err := r.key(origin)
		if err != nil {
			return nil, err
		}
		if r, err = r.normal(key); err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(sets, func(s Set) bool { return s.Key == key }); i < 0 {
			sets = append(sets, Set{key, []Record{r}})
		} else if !slices.Contains(sets[i].Records, r) {
			sets[i].Records = append(sets[i].Records, r)
		}
	}
	for _, set := range sets {
		if err := set.check(origin, sets); err != nil {
			return nil, err
		}
	}
	return sets, nil
}

// Beside refuses the set at k if a set of the other type may not share its
// name: an alias stands alone (RFC 1034 §3.6.2).
func (k Key) Beside(other string) error {
	if (k.Type == CNAME) != (other == CNAME) {
		return invalid("%s cannot have both %s and %s records. Remove one of them.", k.Name, other, k.Type)
	}
	return nil
}

func (r Record) key(origin string) (Key, error) {
	name, ok := Normal(r.Name)
	switch {
	case r.Type != TXT && r.Type != CNAME && r.Type != MX:
		return Key{}, invalid("A record of type %s cannot be published. Use TXT, CNAME or MX.", fault.Quote(r.Type))
	case !ok:
		return Key{}, invalid("%s is not a DNS name. Use up to 253 letters, digits, hyphens and underscores, in labels of 1 to 63.", fault.Quote(r.Name))
	case !Within(origin, name):
		return Key{}, invalid("%s lies outside %s, the zone of the DNS provider. Use a name in that zone, or configure the zone that holds this one.", name, origin)
	}
	return Key{name, r.Type}, nil
}

func (r Record) normal(key Key) (Record, error) {
	if r.Name = key.Name; r.Type != MX {
		r.Priority = 0
	}
	if r.Type == TXT {
		return r, nil
	}
	host, ok := Normal(r.Value)
	if !ok {
		return r, invalid("The %s record of %s points to %s, which is not a host name.", r.Type, r.Name, fault.Quote(r.Value))
	}
	r.Value = host
	return r, nil
}

func (s Set) check(origin string, batch []Set) error {
	size := 0
	for _, r := range s.Records {
		size += len(r.Value) + recordOverhead
	}
	switch {
	case size > maxSetBytes:
		return invalid("The %s records of %s take %d bytes. Keep them within %d.", s.Type, s.Name, size, maxSetBytes)
	case s.Type == CNAME && s.Name == origin:
		return invalid("%s is the top of its zone, where no CNAME can be. Use a name below it.", s.Name)
	case s.Type == CNAME && len(s.Records) > 1:
		return invalid("%s cannot have more than one CNAME record.", s.Name)
	}
	for _, other := range batch {
		if other.Name != s.Name {
			continue
		}
		if err := s.Beside(other.Type); err != nil {
			return err
		}
	}
	return nil
}

func invalid(format string, args ...any) error { return fault.New(fault.Invalid, "", format, args...) }
