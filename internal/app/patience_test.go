package app

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/postwain/postwain/internal/smtpd"
)

// pipeListener yields one connection in memory, since a socket would stall the fake clock.
type pipeListener struct {
	net.Conn
	first, closing sync.Once
	closed         chan struct{}
}

func (l *pipeListener) Accept() (conn net.Conn, _ error) {
	if l.first.Do(func() { conn = l.Conn }); conn != nil {
		return conn, nil
	}
	<-l.closed
	return nil, net.ErrClosed
}

func (l *pipeListener) Addr() net.Addr { return l.LocalAddr() }

func (l *pipeListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

func TestSlowAndIdleClientsAreDropped(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	web := func(l net.Listener) error {
		reader := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
		return newHTTPServer(log, Capacity{}.shed(reader)).Serve(l)
	}
	mail := func(l net.Listener) error {
		return smtpd.NewSubmission(log, "host.test", nil, nil, nil).Serve(l, false)
	}
	const post = "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 1000\r\n\r\n"
	for name, c := range map[string]struct {
		serve       func(net.Listener) error
		start, drip string
		want        time.Duration
	}{
		"HTTP silence":     {web, "", "", 30 * time.Second},
		"HTTP slow header": {web, "GET / HTTP/1.1\r\nHost: ", "x", 30 * time.Second},
		"HTTP silent body": {web, post, "", time.Minute},
		"HTTP slow body":   {web, post, "x", 10 * time.Minute},
		"HTTP idle":        {web, "GET / HTTP/1.1\r\nHost: x\r\n\r\n", "", 2 * time.Minute},
		"SMTP idle":        {mail, "EHLO client.test\r\n", "", 5 * time.Minute},
		"SMTP slow line":   {mail, "EHLO ", "x", 25 * time.Minute}, // go-smtp takes each 5 minutes of it for a command, and bears a few bad ones
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client, server := net.Pipe()
				l, began := &pipeListener{Conn: server, closed: make(chan struct{})}, time.Now()
				var both sync.WaitGroup
				both.Go(func() { _ = c.serve(l) })
				both.Go(func() {
					for _, err := io.WriteString(client, c.start); err == nil && c.drip != ""; _, err = io.WriteString(client, c.drip) {
						time.Sleep(7 * time.Second)
					}
				})
				_ = client.SetDeadline(began.Add(time.Hour))
				_, _ = io.Copy(io.Discard, client)
				if held := time.Since(began); held < c.want || held > c.want+time.Second {
					t.Errorf("dropped after %v, want %v", held, c.want)
				}
				_, _ = l.Close(), client.Close()
				both.Wait()
			})
		})
	}
}
