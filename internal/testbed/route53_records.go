package testbed

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// r53Propagation is how long a change stays PENDING.
const r53Propagation = 50 * time.Millisecond

// Route53Record is a record with no final dots, whose TXT strings are unquoted and joined.
type Route53Record struct {
	Type, Name, Value string
	Priority          uint16
}

// Records returns all but the SOA and NS records, pending or not, in the order of a listing.
func (r *Route53) Records() (records []Route53Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, set := range r.sets.from(r53Key{}) {
		for _, value := range set.values() {
			if pieces, priority, err := set.parse(value); err == nil {
				records = append(records, Route53Record{set.Type, strings.TrimSuffix(set.Name, "."), strings.Join(pieces, ""), priority})
			}
		}
	}
	return records
}

// Hold sets whether changes stay PENDING. Letting go makes them all INSYNC.
func (r *Route53) Hold(hold bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.held = hold
	r.propagate(len(r.changes))
}

// Mirror makes d answer with the changes that are INSYNC, from now on.
func (r *Route53) Mirror(d *DNS) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mirror = d
	r.live.publish(d)
}

func (r *Route53) propagate(upTo int) {
	for ; r.inSync < upTo && !r.held; r.inSync++ {
		changed := r.changes[r.inSync]
		maps.Copy(r.live, changed)
		if r.mirror != nil {
			changed.publish(r.mirror)
		}
	}
}

// publish replaces these sets in d, in one step.
func (z r53Zone) publish(d *DNS) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for key, set := range z {
		records := slices.DeleteFunc(d.records[key.name], func(r dns.RR) bool { return r.Header().Rrtype == dns.StringToType[key.kind] })
		for _, value := range set.values() {
			records = append(records, set.record(value))
		}
		d.records[key.name] = records
	}
}

func (s r53Set) record(value string) dns.RR {
	header := dns.RR_Header{Name: s.Name, Rrtype: dns.StringToType[s.Type], Class: dns.ClassINET, Ttl: uint32(*s.TTL)}
	pieces, priority, _ := s.parse(value) // its batch was checked
	switch s.Type {
	case "CNAME":
		return &dns.CNAME{Hdr: header, Target: pieces[0] + "."}
	case "MX":
		return &dns.MX{Hdr: header, Preference: priority, Mx: pieces[0] + "."}
	}
	for i, piece := range pieces {
		pieces[i] = strings.ReplaceAll(piece, `\`, `\\`) // the library reads zone-file escapes
	}
	return &dns.TXT{Hdr: header, Txt: pieces}
}
