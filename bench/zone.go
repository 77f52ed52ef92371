package main

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/emersion/go-msgauth/dkim"
	"github.com/miekg/dns"
)

const selector = "bench"

// zone is the only DNS that a run sees.
type zone struct {
	addr    string
	key     *rsa.PrivateKey // signs for OpenDKIM, and for whoever sends the inbound mail
	records sync.Map        // a canonical name's one dns.RR
}

func startZone() (*zone, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenPacket("udp", anyPort)
	if err != nil {
		return nil, err
	}
	z := &zone{addr: conn.LocalAddr().String(), key: key}
	for _, domain := range []string{ourDomain, theirDomain} {
		z.publish("TXT", selector+"._domainkey."+domain, "v=DKIM1; k=rsa; p="+base64.StdEncoding.EncodeToString(public))
	}
	z.publish("TXT", theirDomain, "v=spf1 ip4:127.0.0.1 -all")
	z.publish("TXT", "_dmarc."+theirDomain, "v=DMARC1; p=reject")
	go func() { _ = dns.ActivateAndServe(nil, conn, z) }() // until we exit
	return z, nil
}

// publish takes TXT and CNAME records, which are all that a run needs.
func (z *zone) publish(kind, name, value string) {
	header := dns.RR_Header{Name: dns.CanonicalName(name), Rrtype: dns.StringToType[kind], Class: dns.ClassINET, Ttl: 3600}
	switch kind {
	case "CNAME":
		z.records.Store(header.Name, &dns.CNAME{Hdr: header, Target: dns.Fqdn(value)})
	case "TXT":
		record := &dns.TXT{Hdr: header}
		for piece := range slices.Chunk([]byte(value), 255) {
			record.Txt = append(record.Txt, string(piece))
		}
		z.records.Store(header.Name, record)
	}
}

func (z *zone) lookup(name string) dns.RR {
	found, _ := z.records.Load(dns.CanonicalName(name))
	record, _ := found.(dns.RR)
	return record
}

// ServeDNS implements dns.Handler.
func (z *zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply, question := new(dns.Msg).SetReply(query), query.Question[0]
	reply.RecursionAvailable, reply.Compress = true, true
	record := z.lookup(question.Name)
	if record == nil {
		reply.Rcode = dns.RcodeNameError
	}
	if record != nil && (record.Header().Rrtype == question.Qtype || record.Header().Rrtype == dns.TypeCNAME) {
		reply.Answer = []dns.RR{record}
	} else { // the SOA lets the absence be cached (RFC 2308 §3)
		reply.Ns = []dns.RR{&dns.SOA{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeSOA, Class: dns.ClassINET, Ttl: 3600}, Ns: ".", Mbox: ".", Minttl: 3600}}
	}
	_ = w.WriteMsg(reply) // the client may have gone
}

func (z *zone) sign(domain string, message []byte) ([]byte, error) {
	var signed bytes.Buffer
	err := dkim.Sign(&signed, bytes.NewReader(message), &dkim.SignOptions{Domain: domain, Selector: selector, Signer: z.key,
		HeaderCanonicalization: dkim.CanonicalizationRelaxed, BodyCanonicalization: dkim.CanonicalizationRelaxed})
	return signed.Bytes(), err
}

// verify checks our domain's signature on a message as the sink read it.
func (z *zone) verify(data []byte) error {
	message := bytes.ReplaceAll(data, []byte("\n.."), []byte("\n."))
	verdicts, err := dkim.VerifyWithOptions(bytes.NewReader(message), &dkim.VerifyOptions{LookupTXT: func(name string) ([]string, error) {
		if record, ok := z.lookup(name).(*dns.TXT); ok {
			return []string{strings.Join(record.Txt, "")}, nil
		}
		return nil, fmt.Errorf("no key at %s", name)
	}})
	if err != nil {
		return err
	}
	for _, verdict := range verdicts {
		if verdict.Domain == ourDomain {
			return verdict.Err
		}
	}
	return fmt.Errorf("no signature of %s", ourDomain)
}
