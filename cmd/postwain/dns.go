package main

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/netguard"
)

type dnsCommand struct {
	IP []netip.Addr `name:"ip" placeholder:"ADDR" help:"Public addresses that mail leaves from. Default: those of this machine's interfaces."`
}

func (c dnsCommand) Run(i app.Installation) error {
	hostname, err := i.HostnameOrDefault()
	if err != nil {
		return err
	}
	if len(c.IP) == 0 {
		c.IP = publicAddresses()
	}
	_, err = fmt.Print(hostRecords(hostname, c.IP))
	return err
}

func publicAddresses() (public []netip.Addr) {
	all, _ := net.InterfaceAddrs() // with none, the output asks for --ip
	for _, a := range all {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && netguard.IsPublic(prefix.Addr()) {
			public = append(public, prefix.Addr())
		}
	}
	return public
}

// hostRecords writes in the syntax of a zone file.
func hostRecords(hostname string, addresses []netip.Addr) string {
	var notes, forward, reverse strings.Builder
	if !strings.Contains(hostname, ".") {
		fmt.Fprintf(&notes, "; %q is not a public name. Give --hostname mail.example.com here and to postwain serve.\n\n", hostname)
	}
	if len(addresses) == 0 {
		notes.WriteString("; This machine has no public address of its own. Give --ip to fill it in.\n\n")
		fmt.Fprintf(&forward, "%s. IN A <public address>\n", hostname)
		fmt.Fprintf(&reverse, "<public address, reversed>.in-addr.arpa. IN PTR %s.\n", hostname)
	}
	for _, addr := range addresses {
		kind := "AAAA"
		if addr = addr.Unmap().WithZone(""); addr.Is4() {
			kind = "A"
		}
		name, _ := dns.ReverseAddr(addr.String()) // it is an address
		fmt.Fprintf(&forward, "%s. IN %s %s\n", hostname, kind, addr)
		fmt.Fprintf(&reverse, "%s IN PTR %s.\n", name, hostname)
	}
	return fmt.Sprintf(`%[1]s; Publish these in the zone of %[2]s. Each domain's return path is a CNAME
; to this name, and so inherits its MX and SPF records.
%[3]s%[2]s. IN MX 10 %[2]s.
%[2]s. IN TXT "v=spf1 a:%[2]s ~all"
; With --relay, add the relay's own include: to that SPF record.

; Ask whoever gives you the address to set this, usually as "reverse DNS".
%[4]s`, &notes, hostname, &forward, &reverse)
}
