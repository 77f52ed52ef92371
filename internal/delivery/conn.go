package delivery

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/store"
)

// Timeouts, from RFC 5321 §4.5.3.2 where it names one.
const (
	commandTimeout   = 5 * time.Minute
	writeTimeout     = 3 * time.Minute
	finalDotTimeout  = 10 * time.Minute
	handshakeTimeout = time.Minute
	courtesyTimeout  = 2 * time.Second // for answers that we can do without
)

// conn is the client's side of an SMTP session. It is our own because
// go-smtp's client does not pipeline, and so waits four times for each message.
type conn struct {
	raw        net.Conn // beneath any TLS; deadlines are set on it
	r          *bufio.Reader
	w          *bufio.Writer
	extensions map[string]string
	hop        store.Hop
	tls        tls.ConnectionState
	source     routing.Source
	name       string // ours, for EHLO
	messages   int
	broken     bool // out of step with the server, so fit only to be closed
	needsReset bool
}

func newConn(raw net.Conn, hop store.Hop) *conn {
	c := &conn{raw: raw, hop: hop}
	c.speakThrough(raw)
	return c
}

// speakThrough drops whatever was read ahead, which after STARTTLS could only
// have been slipped in by a third party (RFC 3207 §4.2).
func (c *conn) speakThrough(stream net.Conn) {
	c.r, c.w = bufio.NewReader(stream), bufio.NewWriterSize(timedWriter{stream}, 32<<10)
}

type timedWriter struct{ net.Conn }

func (w timedWriter) Write(p []byte) (int, error) {
	if err := w.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return 0, err
	}
	return w.Conn.Write(p)
}

// watch cuts the connection if ctx ends before the returned function is called.
func (c *conn) watch(ctx context.Context) (stop func()) {
	cancel := context.AfterFunc(ctx, func() { _ = c.raw.Close() })
	return func() { c.broken = !cancel() || c.broken }
}

func (c *conn) write(lines ...string) error {
	for _, line := range lines {
		_, _ = c.w.WriteString(line + "\r\n") // Flush reports it
	}
	err := c.w.Flush()
	c.broken = c.broken || err != nil
	return err
}

// expect reads a reply. One that does not start with the digit class is the error.
func (c *conn) expect(class int, timeout time.Duration) (reply, error) {
	_ = c.raw.SetReadDeadline(time.Now().Add(timeout)) // if it fails, so does the read
	r, err := readReply(c.r)
	c.broken = c.broken || err != nil || r.code == 421 // §3.8: the server is closing
	if err == nil && r.code/100 != class {
		c.broken = c.broken || r.code < 400
		err = r
	}
	return r, err
}

func (c *conn) command(class int, line string) (reply, error) {
	if err := c.write(line); err != nil {
		return reply{}, err
	}
	return c.expect(class, commandTimeout)
}

func (c *conn) offers(extension string) bool {
	_, ok := c.extensions[extension]
	return ok
}

func (c *conn) hello() error {
	c.extensions = map[string]string{}
	r, err := c.command(2, "EHLO "+c.name)
	if err != nil && r.permanent() && !c.broken {
		if _, heloErr := c.command(2, "HELO "+c.name); heloErr == nil { // §3.2
			return nil
		}
	}
	if err != nil {
		return err
	}
	for _, line := range r.lines[1:] {
		keyword, parameters, _ := strings.Cut(strings.ToUpper(line), " ")
		c.extensions[keyword] = parameters
	}
	return nil
}

func (c *conn) handshake(ctx context.Context, config *tls.Config) error {
	secure := tls.Client(c.raw, config)
	_ = c.raw.SetDeadline(time.Now().Add(handshakeTimeout)) // if it fails, so does the handshake
	if err := secure.HandshakeContext(ctx); err != nil {
		c.broken = true
		return err
	}
	c.tls = secure.ConnectionState()
	c.hop.TLS = tls.VersionName(c.tls.Version)
	c.speakThrough(secure)
	return nil
}

// logIn uses PLAIN (RFC 4616), or LOGIN, which is all that Microsoft offers.
func (c *conn) logIn(user, password string) error {
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	mechanisms := strings.Fields(c.extensions["AUTH"])
	var lines []string
	switch {
	case slices.Contains(mechanisms, "PLAIN"):
		lines = []string{"AUTH PLAIN " + encode("\x00"+user+"\x00"+password)}
	case slices.Contains(mechanisms, "LOGIN"):
		lines = []string{"AUTH LOGIN", encode(user), encode(password)}
	default:
		return errors.New("it offers neither AUTH PLAIN nor AUTH LOGIN")
	}
	for i, line := range lines {
		class := 3
		if i == len(lines)-1 {
			class = 2
		}
		if _, err := c.command(class, line); err != nil {
			return fmt.Errorf("it refused the login: %w", err)
		}
	}
	return nil
}

// reset readies the connection for another message, if it can be.
func (c *conn) reset() bool {
	if c.needsReset && !c.broken && c.write("RSET") == nil {
		_, err := c.expect(2, courtesyTimeout)
		c.needsReset = err != nil
	}
	return !c.broken && !c.needsReset
}

func (c *conn) close() {
	if !c.broken && c.write("QUIT") == nil {
		_, _ = c.expect(2, courtesyTimeout)
	}
	_ = c.raw.Close()
}
