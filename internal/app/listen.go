package app

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"syscall"

	"github.com/postwain/postwain/internal/delivery/routing"
)

// listeners holds a listener for each door. One that is off is nil.
type listeners struct {
	http, https, submission, submissionTLS, mx net.Listener
	dnsTCP                                     net.Listener
	dnsUDP                                     net.PacketConn
}

func listen(c Config) (l listeners, err error) {
	for _, door := range []struct {
		flag, address string
		listener      *net.Listener
	}{
		{"--http", c.HTTP, &l.http},
		{"--https", c.HTTPS, &l.https},
		{"--submission", c.Submission, &l.submission},
		{"--submission-tls", c.SubmissionTLS, &l.submissionTLS},
		{"--smtp", c.SMTP, &l.mx},
	} {
		if isOff(door.address) {
			continue
		}
		switch *door.listener, err = net.Listen("tcp", door.address); {
		case err == nil:
			continue
		case errors.Is(err, syscall.EADDRINUSE):
			err = fmt.Errorf("the address %s is already in use; stop what listens there, or choose another with %s", door.address, door.flag)
		case errors.Is(err, syscall.EACCES):
			err = fmt.Errorf("this user may not listen on %s; choose a port above 1023 with %s, or grant CAP_NET_BIND_SERVICE", door.address, door.flag)
		default:
			err = fmt.Errorf("cannot %w; give %s an address of this machine, like 127.0.0.1:8525", err, door.flag)
		}
		l.close()
		return listeners{}, err
	}
	return l, nil
}

func (l *listeners) close() {
	if l.dnsUDP != nil {
		_ = l.dnsUDP.Close()
	}
	for _, listener := range []net.Listener{l.http, l.https, l.submission, l.submissionTLS, l.mx, l.dnsTCP} {
		if listener != nil {
			_ = listener.Close() // its server may have closed it already
		}
	}
}

func addressOf(l net.Listener) string {
	if l == nil {
		return "off"
	}
	return l.Addr().String()
}

// urlOf returns a listener's URL. If it listens on every address, host names it.
func urlOf(l net.Listener, host string) string {
	address := l.Addr().(*net.TCPAddr)
	if !address.IP.IsUnspecified() {
		host = address.IP.String()
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}

// checkSources finds a mistyped address now, rather than as a deferral of each message.
func checkSources(plan *routing.Plan) error {
	for _, source := range plan.Sources() {
		if !isLocal(source.Address) {
			return fmt.Errorf("the --routes file has the source address %s, which this machine lacks; add it to an interface, or remove it from its pool", source.Address)
		}
	}
	return nil
}

func isLocal(address netip.Addr) bool {
	probe, err := net.ListenUDP("udp", &net.UDPAddr{IP: address.AsSlice()})
	return err == nil && probe.Close() == nil
}
