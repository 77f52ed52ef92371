package smtpd

import (
	"io"
	"net"
	"net/netip"
	"sync"
)

// fairListener bounds the connections, and keeps one client from taking them all.
type fairListener struct {
	net.Listener
	limit int

	mu   sync.Mutex
	open map[netip.Prefix]int
	all  int
}

func (l *fairListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		// An IPv6 host has a whole /64 to choose its address from.
		ip := clientIP(conn)
		client := netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
		whose := ""
		if own, all := l.count(client, 1); own > l.limit {
			whose = " from your address"
		} else if all <= maxConnections {
			return &countedConn{batched(conn), sync.OnceFunc(func() { l.count(client, -1) })}, nil
		}
		l.count(client, -1)
		_, _ = io.WriteString(conn, "421 4.7.0 Too many connections"+whose+". Try again later.\r\n") // a new socket has room for it
		_ = conn.Close()
	}
}

func (l *fairListener) count(client netip.Prefix, change int) (own, all int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := l.open[client] + change
	if l.open[client] = n; n == 0 {
		delete(l.open, client)
	}
	l.all += change
	return n, l.all
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

func clientIP(conn net.Conn) netip.Addr {
	address, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // it is a TCP address
	return address.Addr().Unmap().WithZone("")
}
