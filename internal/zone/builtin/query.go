package builtin

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

const (
	maxDatagram = 1232 // what IPv6's least MTU carries without fragments

	// Anyone may ask, so queries get only a few of the database's connections.
	maxLookups    = 4
	maxWaiting    = 1024
	lookupTimeout = 2 * time.Second
)

// handler holds the rules of the protocol, and leaves the zone's to answer.
type handler struct {
	zone     *Provider
	lookups  *semaphore.Weighted
	waiting  atomic.Int64
	complain rate.Sometimes
}

func newHandler(p *Provider) *handler {
	return &handler{zone: p, lookups: semaphore.NewWeighted(maxLookups), complain: rate.Sometimes{Interval: time.Minute}}
}

func (h *handler) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply := new(dns.Msg).SetReply(query)
	if reply.Rcode = h.screen(query); reply.Rcode == dns.RcodeSuccess {
		if reply.Authoritative = h.lookUp(query.Question[0], reply); !reply.Authoritative {
			reply.Rcode, reply.Answer = dns.RcodeServerFailure, nil
		}
	}
	size := dns.MinMsgSize
	if edns := query.IsEdns0(); edns != nil {
		size = min(max(size, int(edns.UDPSize())), maxDatagram) // RFC 6891 §6.2.3
		reply.SetEdns0(maxDatagram, edns.Do())                  // RFC 3225 §3
	}
	if w.LocalAddr().Network() == "tcp" {
		size = dns.MaxMsgSize
	}
	if reply.Compress = true; reply.Len() > size {
		// A part of a set is of no use: the client asks again over TCP (RFC 2181 §9).
		reply.Truncated, reply.Answer, reply.Ns = true, nil, nil
	}
	if err := w.WriteMsg(reply); err != nil {
		_ = w.Close() // the client has gone, or does not read
	}
}

// screen returns the code that turns a query away, or success.
func (h *handler) screen(query *dns.Msg) (rcode int) {
	options := slices.DeleteFunc(slices.Clone(query.Extra), func(r dns.RR) bool { return r.Header().Rrtype != dns.TypeOPT })
	switch {
	case query.Opcode != dns.OpcodeQuery:
		return dns.RcodeNotImplemented
	case len(query.Question) != 1, len(options) > 1: // RFC 9619 §4, RFC 6891 §6.1.1
		return dns.RcodeFormatError
	case len(options) == 1 && query.IsEdns0().Version() != 0: // RFC 6891 §6.1.3
		return dns.RcodeBadVers
	}
	q := query.Question[0]
	if q.Qclass != dns.ClassINET || q.Qtype == dns.TypeAXFR || q.Qtype == dns.TypeIXFR || !h.zone.inside(q.Name) {
		return dns.RcodeRefused
	}
	return dns.RcodeSuccess
}

// lookUp reports whether the database gave the answer in time.
func (h *handler) lookUp(q dns.Question, reply *dns.Msg) bool {
	defer h.waiting.Add(-1)
	if h.waiting.Add(1) > maxWaiting {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	err := h.lookups.Acquire(ctx, 1)
	if err == nil {
		defer h.lookups.Release(1)
		err = h.zone.answer(ctx, q, reply)
	}
	if err != nil {
		h.complain.Do(func() { h.zone.config.Log.Error("DNS queries get SERVFAIL until the database answers", "error", err) })
	}
	return err == nil
}
