package builtin

import (
	"context"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

const (
	negativeTTL   = 30 // short, so that asking just before a record is published costs little
	nameServerTTL = 3600
	longestChain  = 8 // aliases in one answer; the resolver follows the rest
)

// inside takes a name as the library writes it, where a label may hold an escaped dot.
func (p *Provider) inside(name string) bool { return dns.IsSubDomain(p.config.Zone+".", name) }

// answer fills in the reply to a question about the zone (RFC 1034 §4.3.2).
func (p *Provider) answer(ctx context.Context, q dns.Question, reply *dns.Msg) error {
	name := q.Name // in the case that it was asked in, which resolvers check
	for range longestChain {
		records, exists, err := p.recordsAt(ctx, name)
		if err != nil {
			return err
		}
		if len(records) > 0 && q.Qtype == dns.TypeANY {
			q.Qtype = records[0].Header().Rrtype // one set will do (RFC 8482 §4.1)
		}
		records = slices.DeleteFunc(records, func(r dns.RR) bool {
			return r.Header().Rrtype != q.Qtype && r.Header().Rrtype != dns.TypeCNAME
		})
		if len(records) == 0 {
			// NXDOMAIN would deny the names below this one too (RFC 8020 §2).
			if !exists {
				reply.Rcode = dns.RcodeNameError
			}
			reply.Ns = []dns.RR{p.soa(p.config.Zone + ".")} // RFC 2308 §3
			return nil
		}
		reply.Answer = append(reply.Answer, records...)
		alias, ok := records[0].(*dns.CNAME)
		if !ok || q.Qtype == dns.TypeCNAME || !p.inside(alias.Target) || answered(reply, alias.Target) {
			return nil
		}
		name = alias.Target
	}
	return nil
}

func answered(reply *dns.Msg, name string) bool {
	return slices.ContainsFunc(reply.Answer, func(r dns.RR) bool { return strings.EqualFold(r.Header().Name, name) })
}

func (p *Provider) recordsAt(ctx context.Context, owner string) (records []dns.RR, exists bool, err error) {
	name, _ := zone.Normal(owner) // one that is not valid is not found
	rows, exists, err := p.db.Read(ctx).ZoneRecords(name)
	if name == p.config.Zone {
		exists = true
		records = []dns.RR{p.soa(owner), &dns.NS{Hdr: header(owner, dns.TypeNS, nameServerTTL), Ns: p.config.NameServer + "."}}
	}
	for _, row := range rows {
		records = append(records, record(owner, row))
	}
	return records, exists, err
}

// soa has a serial and timers that never change, since only a secondary would read them.
func (p *Provider) soa(owner string) dns.RR {
	return &dns.SOA{
		Hdr: header(owner, dns.TypeSOA, negativeTTL),
		Ns:  p.config.NameServer + ".", Mbox: "hostmaster." + p.config.Zone + ".",
		Serial: 1, Refresh: 7200, Retry: 900, Expire: 1209600, Minttl: negativeTTL,
	}
}

func record(owner string, row store.ZoneRecord) dns.RR {
	h := header(owner, dns.StringToType[row.Type], zone.TTL)
	switch row.Type {
	case zone.CNAME:
		return &dns.CNAME{Hdr: h, Target: row.Value + "."}
	case zone.MX:
		return &dns.MX{Hdr: h, Preference: row.Priority, Mx: row.Value + "."}
	}
	txt := &dns.TXT{Hdr: h}
	for _, piece := range zone.SplitTXT(row.Value) {
		txt.Txt = append(txt.Txt, strings.ReplaceAll(piece, `\`, `\\`)) // the library reads zone-file escapes
	}
	return txt
}

func header(owner string, recordType uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: owner, Rrtype: recordType, Class: dns.ClassINET, Ttl: ttl}
}
