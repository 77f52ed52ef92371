package testbed

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

type (
	r53Key   struct{ name, kind string }
	r53Zone  map[r53Key]r53Set
	r53Value struct{ Value string }
	r53Set   struct {
		Name, Type string
		TTL        *int
		Records    []r53Value `xml:"ResourceRecords>ResourceRecord"`
	}
	r53Change struct {
		Action string
		Set    r53Set `xml:"ResourceRecordSet"`
	}
)

// order sorts as listings do: by the name with its labels reversed, then by type.
func (k r53Key) order() string {
	labels := dns.SplitDomainName(strings.ToLower(k.name))
	slices.Reverse(labels)
	return strings.Join(labels, ".") + ". " + k.kind
}

// from lists the sets at and after start.
func (z r53Zone) from(start r53Key) (sets []r53Set) {
	byOrder := map[string]r53Set{}
	for key, set := range z {
		byOrder[key.order()] = set
	}
	order := slices.Sorted(maps.Keys(byOrder))
	first, _ := slices.BinarySearch(order, start.order())
	for _, key := range order[first:] {
		sets = append(sets, byOrder[key])
	}
	return sets
}

// apply returns the zone after a batch and the sets that changed. z stays as it is.
func (z r53Zone) apply(origin string, batch []r53Change) (after, changed r53Zone, err error) {
	if err := r53CheckSize(batch); err != nil {
		return nil, nil, err
	}
	after, changed = maps.Clone(z), r53Zone{}
	for _, c := range batch {
		c.Set.Name = dns.CanonicalName(c.Set.Name)
		key := r53Key{c.Set.Name, c.Set.Type}
		// A set may appear again only to be made anew after its deletion.
		if earlier, again := changed[key]; again && (earlier.Records != nil || c.Action == "DELETE") {
			err = errors.New("it is changed twice in one batch")
		} else if err = c.Set.check(origin); err == nil {
			err = after.change(key, c)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%s of %s %s: %w", c.Action, key.kind, key.name, err)
		}
		changed[key] = after[key]
	}
	for key := range changed {
		has := func(kind string) bool { return after[r53Key{key.name, kind}].Records != nil }
		if has("CNAME") && (has("TXT") || has("MX")) {
			return nil, nil, fmt.Errorf("the CNAME at %s conflicts with other records of that name", key.name)
		}
	}
	return after, changed, nil
}

func (z r53Zone) change(key r53Key, c r53Change) error {
	old, exists := z[key]
	switch {
	case c.Action == "UPSERT", c.Action == "CREATE" && !exists:
		z[key] = c.Set
	case c.Action == "CREATE":
		return errors.New("it exists already")
	case c.Action != "DELETE":
		return errors.New("there is no such action")
	case !exists:
		return errors.New("it was not found")
	case *old.TTL != *c.Set.TTL || !slices.Equal(old.values(), c.Set.values()):
		return errors.New("the TTL and values do not match those in the zone")
	default:
		delete(z, key)
	}
	return nil
}

func r53CheckSize(batch []r53Change) error {
	var records, characters int
	for _, c := range batch {
		weight := 1
		if c.Action == "UPSERT" {
			weight = 2
		}
		records += weight * len(c.Set.Records)
		characters += weight * len(strings.Join(c.Set.values(), ""))
	}
	if records > 1000 || characters > 32000 {
		return errors.New("a batch may have 1000 records and 32000 characters, and an UPSERT counts twice")
	}
	return nil
}

func (s r53Set) values() (sorted []string) {
	for _, r := range s.Records {
		sorted = append(sorted, r.Value)
	}
	slices.Sort(sorted)
	return sorted
}

func (s r53Set) check(origin string) error {
	_, valid := dns.IsDomainName(s.Name)
	switch {
	case !valid || !dns.IsSubDomain(origin, s.Name):
		return errors.New("the name is not permitted in the zone " + origin)
	case s.TTL == nil || len(s.Records) == 0:
		return errors.New("a set needs a TTL and records")
	case len(slices.Compact(s.values())) < len(s.Records):
		return errors.New("a value is given twice")
	case s.Type == "CNAME" && s.Name == origin:
		return errors.New("a CNAME is not permitted at the apex")
	case s.Type == "CNAME" && len(s.Records) > 1:
		return errors.New("a CNAME has one value")
	}
	for _, value := range s.values() {
		if _, _, err := s.parse(value); err != nil {
			return err
		}
	}
	return nil
}

// parse reads a value as the strings of a TXT record, or as one host name with no final dot.
func (s r53Set) parse(value string) (pieces []string, priority uint16, err error) {
	switch {
	case len(value) > 4000:
		return nil, 0, errors.New("a value may have 4000 characters")
	case s.Type == "TXT":
		pieces, err = r53Unquote(value)
		return pieces, 0, err
	case s.Type == "MX":
		number, host, _ := strings.Cut(value, " ")
		n, err := strconv.ParseUint(number, 10, 16)
		if err != nil {
			return nil, 0, errors.New("an MX value is a priority and a host")
		}
		priority, value = uint16(n), host
	case s.Type != "CNAME":
		return nil, 0, errors.New("the stand-in knows only TXT, CNAME and MX")
	}
	if _, valid := dns.IsDomainName(value); !valid || strings.ContainsAny(value, ` "`) {
		return nil, 0, fmt.Errorf("%q is not a host name", value)
	}
	return []string{strings.TrimSuffix(value, ".")}, priority, nil
}

// Bytes outside printable ASCII are written in octal, where zone files use decimal.
const r53String = `"((?:[ !#-\[\]-~]|\\[0-3][0-7]{2}|\\["\\])*)"`

var (
	r53Strings   = regexp.MustCompile(`^(` + r53String + ` ?)+$`)
	r53OneString = regexp.MustCompile(r53String)
)

func r53Unquote(value string) (pieces []string, err error) {
	if !r53Strings.MatchString(value) {
		return nil, errors.New("a TXT value is strings in quotation marks, with octal escapes")
	}
	for _, quoted := range r53OneString.FindAllString(value, -1) {
		piece, err := strconv.Unquote(quoted) // Go reads these escapes in the same way
		if err != nil || len(piece) > 255 {
			return nil, errors.New("a string may have 255 characters")
		}
		pieces = append(pieces, piece)
	}
	return pieces, nil
}
