package builtin

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func TestServeStopsAndFreesThePort(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	addr := "127.0.0.1:0"
	for want, config := range map[string]Config{
		"<nil>":           testConfig,
		"not a DNS name":  {Zone: "mail test", NameServer: "ns.test"},
		"not a host name": {Zone: "mail.test"},
		"its own zone":    {Zone: "mail.test", NameServer: "NS.mail.test"},
	} {
		udp, tcp, err := Listen(addr)
		if err != nil {
			t.Fatal(err)
		}
		addr = tcp.Addr().String()
		equal(t, "the UDP address", udp.LocalAddr().String(), addr)
		if err := New(nil, config).Serve(ended, udp, tcp); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("Serve = %v, want %s", err, want)
		}
	}
}

func TestServeEndsWhenASocketFails(t *testing.T) {
	udp, tcp, err := Listen("127.0.0.1:0")
	equal(t, "Listen", err, nil)
	equal(t, "Close", tcp.Close(), nil)
	if New(nil, testConfig).Serve(t.Context(), udp, tcp) == nil {
		t.Error("Serve reports no error")
	}
}

func TestListenNeedsBothProtocols(t *testing.T) {
	udp, tcp, err := Listen("127.0.0.1:0")
	equal(t, "Listen", err, nil)
	defer func() { _ = udp.Close() }()
	equal(t, "Close", tcp.Close(), nil)
	if _, _, err := Listen(tcp.Addr().String()); !strings.Contains(fmt.Sprint(err), "listen udp") {
		t.Errorf("Listen = %v, want the failure of UDP", err)
	}
	equal(t, "TCP is free", must(net.Listen("tcp", tcp.Addr().String())).Close(), nil)
}

// pipes is a listener with no socket, which would stall a fake clock.
type pipes struct {
	net.Listener
	conns chan net.Conn
	ctx   context.Context
}

func (p pipes) Close() error { return nil }

func (p pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.ctx.Done():
		synctest.Wait() // for the server to learn that it is stopping
		return nil, net.ErrClosed
	}
}

// silence is a PacketConn on which nothing arrives.
type silence struct{ net.Conn }

func (s silence) ReadFrom(p []byte) (int, net.Addr, error) {
	n, err := s.Read(p)
	return n, nil, err
}

func (s silence) WriteTo(p []byte, _ net.Addr) (int, error) { return s.Write(p) }

func TestStalledTCPClientsAreDropped(t *testing.T) {
	query := question("example.test", dns.TypeA) // refused, so no database is needed
	for name, act := range map[string]func(*dns.Conn){
		"says nothing":     func(*dns.Conn) {},
		"stops halfway":    func(c *dns.Conn) { must(c.Conn.Write([]byte{0, 40, 1})) },
		"takes no reply":   func(c *dns.Conn) { _ = c.WriteMsg(query) },
		"asks, then idles": func(c *dns.Conn) { _ = c.WriteMsg(query); must(c.ReadMsg()) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				unused, _ := net.Pipe()
				client, accepted := net.Pipe()
				listener := pipes{conns: make(chan net.Conn), ctx: t.Context()}
				go func() { _ = New(nil, testConfig).Serve(t.Context(), silence{unused}, listener) }()
				listener.conns <- accepted
				act(&dns.Conn{Conn: client})
				time.Sleep(tcpPatience - time.Millisecond)
				equal(t, "before the limit", client.SetDeadline(time.Now().Add(time.Second)), nil)
				time.Sleep(2 * time.Millisecond)
				_, err := client.Read(make([]byte, 1))
				equal(t, "after the limit", err, io.EOF)
			})
		})
	}
}

func TestQueriesDoNotPileUpBehindTheDatabase(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newHandler(New(nil, testConfig))
		equal(t, "Acquire", h.lookups.Acquire(t.Context(), maxLookups), nil)
		answered := make(chan bool, maxWaiting+1)
		for range cap(answered) {
			go func() { answered <- h.lookUp(dns.Question{Name: "mail.test."}, new(dns.Msg)) }()
		}
		synctest.Wait()
		equal(t, "given up at once", len(answered), 1)
		time.Sleep(lookupTimeout)
		synctest.Wait()
		equal(t, "given up in the end", len(answered), cap(answered))
		for range len(answered) {
			equal(t, "answered", <-answered, false)
		}
	})
}
