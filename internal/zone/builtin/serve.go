package builtin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"
)

const (
	maxConnections = 512
	tcpPatience    = 5 * time.Second // for a query to come, or a reply to be taken (RFC 7766 §6.2.3)
)

// Listen binds addr for both UDP and TCP. Given port 0, it finds one that is free for both.
func Listen(addr string) (net.PacketConn, net.Listener, error) {
	_, port, _ := net.SplitHostPort(addr) // Listen says what is wrong with it
	for triesLeft := 20; ; triesLeft-- {
		tcp, err := net.Listen("tcp", addr)
		if errors.Is(err, os.ErrPermission) {
			return nil, nil, fmt.Errorf("%w; a port below 1024 needs the capability CAP_NET_BIND_SERVICE", err)
		} else if err != nil {
			return nil, nil, err
		}
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			return udp, tcp, nil
		}
		_ = tcp.Close()
		if port != "0" || triesLeft == 0 {
			return nil, nil, err
		}
	}
}

// Serve answers queries until ctx ends, and then returns nil, or until a socket
// fails. It closes both sockets, and waits for the answers in progress.
func (p *Provider) Serve(ctx context.Context, udp net.PacketConn, tcp net.Listener) error {
	defer func() { _, _ = udp.Close(), tcp.Close() }() // the library has, if it started
	if err := p.config.Check(); err != nil {
		return err
	}
	handler := newHandler(p)
	group, ctx := errgroup.WithContext(ctx)
	for _, server := range []*dns.Server{
		{PacketConn: udp, UDPSize: maxDatagram},
		{
			Listener:    netutil.LimitListener(impatientListener{tcp}, maxConnections),
			ReadTimeout: tcpPatience, IdleTimeout: func() time.Duration { return tcpPatience },
		},
	} {
		server.Handler = handler
		// Shutdown does nothing to a server that has not started.
		server.NotifyStartedFunc = func() {
			group.Go(func() error {
				<-ctx.Done()
				return server.Shutdown()
			})
		}
		group.Go(server.ActivateAndServe)
	}
	return group.Wait()
}

// impatientListener gives writes a deadline. The library ignores its own WriteTimeout.
type impatientListener struct{ net.Listener }

func (l impatientListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return impatientConn{conn}, nil
}

type impatientConn struct{ net.Conn }

func (c impatientConn) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(tcpPatience)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
