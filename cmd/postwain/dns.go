package main

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/netguard"
)

type dnsCommand struct {
	IP []netip.Addr `name:"ip" placeholder:"ADDR" help:"Public addresses of this host. Default: those of this machine's interfaces."`
	app.Relays
}

func (c dnsCommand) Run(i app.Installation) error {
	hostname, err := i.HostnameOrDefault()
	if err != nil {
		return err
	}
	plan, err := i.Plan(c.Relays)
	if err != nil {
		return err
	}
	pooled := plan.Sources()
	if len(c.IP) == 0 {
		c.IP = slices.DeleteFunc(publicAddresses(), func(a netip.Addr) bool {
			return slices.ContainsFunc(pooled, func(s routing.Source) bool { return s.Address == a && s.EHLO != hostname })
		})
	}
	_, err = fmt.Print(hostRecords(hostname, c.IP, pooled))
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
func hostRecords(hostname string, addresses []netip.Addr, pooled []routing.Source) string {
	var notes, forward, reverse strings.Builder
	if !strings.Contains(hostname, ".") {
		fmt.Fprintf(&notes, "; %q is not a public name. Give --hostname mail.example.com here and to postwain serve.\n\n", hostname)
	}
	if len(addresses) == 0 {
		notes.WriteString("; This machine has no public address of its own. Give --ip to fill it in.\n\n")
		fmt.Fprintf(&forward, "%s. IN A <public address>\n", hostname)
		fmt.Fprintf(&reverse, "<public address, reversed>.in-addr.arpa. IN PTR %s.\n", hostname)
	}
	publish := func(name string, addr netip.Addr) {
		kind := "AAAA"
		if addr.Is4() {
			kind = "A"
		}
		reversed, _ := dns.ReverseAddr(addr.String()) // it is an address
		fmt.Fprintf(&forward, "%s. IN %s %s\n", name, kind, addr)
		fmt.Fprintf(&reverse, "%s IN PTR %s.\n", reversed, name)
	}
	for _, addr := range addresses {
		publish(hostname, addr.Unmap().WithZone(""))
	}
	senders := "a:" + hostname
	for _, source := range pooled {
		if !slices.Contains(addresses, source.Address) {
			publish(source.EHLO, source.Address)
		}
		mechanism := " ip6:"
		if source.Address.Is4() {
			mechanism = " ip4:"
		}
		senders += mechanism + source.Address.String()
	}
	return fmt.Sprintf(`%[1]s; Publish these in the zone of %[2]s. Each domain's return path is a CNAME
; to this name, and so inherits its MX and SPF records.
%[3]s%[2]s. IN MX 10 %[2]s.
%[2]s. IN TXT "v=spf1 %[5]s ~all"
; With --relay, add the relay's own include: to that SPF record.

; Ask whoever gives you the address to set this, usually as "reverse DNS".
%[4]s`, &notes, hostname, &forward, &reverse, senders)
}
