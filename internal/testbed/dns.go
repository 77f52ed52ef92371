package testbed

import (
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"
)

// DNS answers as a recursive resolver would, from the records it was given.
type DNS struct {
	delegation atomic.Pointer[[2]string]

	t    testing.TB
	addr string

	mu      sync.Mutex
	records map[string][]dns.RR // every key is a canonical name
	failing map[string]bool
	partial map[string]bool
	asked   map[string]int
	signed  []string
}

// StartDNS starts a server that knows no names, on UDP and TCP.
func StartDNS(t testing.TB) *DNS {
	t.Helper()
	udp, tcp := listenBoth(t)
	d := &DNS{
		t: t, addr: tcp.Addr().String(),
		records: map[string][]dns.RR{}, failing: map[string]bool{}, partial: map[string]bool{}, asked: map[string]int{},
	}
	for _, server := range []*dns.Server{{PacketConn: udp}, {Listener: tcp}} {
		started := make(chan error, 2)
		server.Handler = dns.HandlerFunc(d.serve)
		server.NotifyStartedFunc = func() { started <- nil }
		go func() { started <- server.ActivateAndServe() }()
		if err := <-started; err != nil {
			t.Fatalf("start DNS: %v", err)
		}
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return d
}

// listenBoth tries several ports, since one that is free for TCP may be taken for UDP.
func listenBoth(t testing.TB) (net.PacketConn, net.Listener) {
	t.Helper()
	for triesLeft := 20; ; triesLeft-- {
		tcp, err := net.Listen("tcp", anyPort)
		if err != nil {
			t.Fatalf("listen for DNS: %v", err)
		}
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			return udp, tcp
		}
		_ = tcp.Close()
		if triesLeft == 0 {
			t.Fatalf("listen for DNS: %v", err)
		}
	}
}

// Addr returns the host and port of the server.
func (d *DNS) Addr() string { return d.addr }

// Add publishes zone-file lines such as "example.test. 60 IN MX 10 mx.example.test.".
// Negative answers can be cached only at or below a name that is given an SOA.
func (d *DNS) Add(records ...string) {
	d.t.Helper()
	for _, line := range records {
		record, err := dns.NewRR(line)
		if err != nil || record == nil {
			d.t.Errorf("%q is not a DNS record: %v", line, err)
			continue
		}
		d.AddRecord(record)
	}
}

// AddTXT publishes value in strings of up to 255 bytes (RFC 1035 §3.3).
func (d *DNS) AddTXT(name, value string) {
	record := &dns.TXT{Hdr: dns.RR_Header{Name: dns.Fqdn(name), Rrtype: dns.TypeTXT, Class: dns.ClassINET, Ttl: 60}}
	for piece := range slices.Chunk([]byte(value), 255) {
		record.Txt = append(record.Txt, strings.ReplaceAll(string(piece), `\`, `\\`)) // the library reads zone-file escapes
	}
	d.AddRecord(record)
}

// AddRecord publishes a record that is awkward to write as a line.
func (d *DNS) AddRecord(record dns.RR) {
	d.mu.Lock()
	defer d.mu.Unlock()
	name := dns.CanonicalName(record.Header().Name)
	d.records[name] = append(d.records[name], record)
}

// Remove withdraws every record at name.
func (d *DNS) Remove(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.records, dns.CanonicalName(name))
}

// Fail sets whether queries for name are answered with SERVFAIL.
func (d *DNS) Fail(name string, fail bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failing[dns.CanonicalName(name)] = fail
}

// FailAbsent makes queries for the types that name lacks be answered with SERVFAIL.
func (d *DNS) FailAbsent(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.partial[dns.CanonicalName(name)] = true
}

// Secure makes answers at or below zone carry the AD bit, as a validating
// resolver's do for a signed zone, unless an alias leads out of such zones.
func (d *DNS) Secure(zone string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.signed = append(d.signed, dns.CanonicalName(zone))
}

// Asked returns the number of queries for name, of any type, over UDP and TCP.
func (d *DNS) Asked(name string) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.asked[dns.CanonicalName(name)]
}

// Delegate has the name server at addr answer for all names at or below zone.
func (d *DNS) Delegate(zone, addr string) {
	d.delegation.Store(&[2]string{dns.CanonicalName(zone), addr})
}

func (d *DNS) serve(w dns.ResponseWriter, query *dns.Msg) {
	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable = true
	secure := d.answer(query.Question[0], reply)                // the library turns away any other count
	reply.AuthenticatedData = secure && query.AuthenticatedData // only for those who ask (RFC 6840 §5.8)
	size := dns.MinMsgSize
	if edns := query.IsEdns0(); edns != nil {
		size = int(edns.UDPSize())
		reply.SetEdns0(edns.UDPSize(), false)
	}
	if w.LocalAddr().Network() == "udp" {
		reply.Truncate(size)
	}
	_ = w.WriteMsg(reply) // the client may have gone
}

func (d *DNS) resolve(q dns.Question) (records []dns.RR, rcode int) {
	var reply dns.Msg
	d.answer(q, &reply)
	return reply.Answer, reply.Rcode
}

// answer fills in reply, following aliases as RFC 1034 §4.3.2 describes.
func (d *DNS) answer(q dns.Question, reply *dns.Msg) (secure bool) {
	const longestChain = 8
	if to := d.delegation.Load(); to != nil && dns.IsSubDomain(to[0], q.Name) {
		reply.Rcode = dns.RcodeServerFailure
		if theirs, err := dns.Exchange(new(dns.Msg).SetQuestion(q.Name, q.Qtype).SetEdns0(4096, false), to[1]); err == nil {
			reply.Rcode, reply.Answer, reply.Ns = theirs.Rcode, theirs.Answer, theirs.Ns
		}
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	name := dns.CanonicalName(q.Name)
	d.asked[name]++
	secure = true
	for range longestChain {
		if d.failing[name] {
			break
		}
		secure = secure && slices.ContainsFunc(d.signed, func(zone string) bool { return dns.IsSubDomain(zone, name) })
		target, found := "", false
		for _, record := range d.records[name] {
			if record.Header().Rrtype == q.Qtype {
				reply.Answer, found = append(reply.Answer, dns.Copy(record)), true
			} else if alias, ok := record.(*dns.CNAME); ok {
				reply.Answer, target = append(reply.Answer, dns.Copy(record)), alias.Target
			}
		}
		if target != "" {
			name = dns.CanonicalName(target)
			continue
		}
		if !found && d.partial[name] {
			break
		}
		if !found {
			reply.Ns = d.authority(name)
		}
		if len(d.records[name]) == 0 {
			reply.Rcode = dns.RcodeNameError
		}
		return secure
	}
	reply.Answer, reply.Rcode = nil, dns.RcodeServerFailure
	return false
}

// authority returns the closest SOA at or above name, if any (RFC 2308 §3).
func (d *DNS) authority(name string) []dns.RR {
	for _, start := range dns.Split(name) {
		for _, record := range d.records[name[start:]] {
			if record.Header().Rrtype == dns.TypeSOA {
				return []dns.RR{dns.Copy(record)}
			}
		}
	}
	return nil
}
