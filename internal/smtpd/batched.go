package smtpd

import (
	"bufio"
	"errors"
	"net"
	"sync"
	"time"
)

// batchedConn spares system calls, of which go-smtp makes one for each reply
// and for every 4 KB that it reads. Replies wait until it asks for more input,
// so those to pipelined commands leave together (RFC 2920 §3.2).
type batchedConn struct {
	net.Conn
	in *bufio.Reader

	mu  sync.Mutex // Close can come from another goroutine
	out *bufio.Writer
}

func batched(conn net.Conn) *batchedConn {
	return &batchedConn{Conn: conn, in: bufio.NewReaderSize(conn, 16<<10), out: bufio.NewWriterSize(conn, 1<<10)}
}

func (c *batchedConn) Read(p []byte) (int, error) {
	if err := c.flush(); err != nil {
		return 0, err
	}
	return c.in.Read(p)
}

func (c *batchedConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.out.Write(p)
}

func (c *batchedConn) flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.out.Flush()
}

// Close gives the last replies a moment, and no more, since the client may have stopped reading.
func (c *batchedConn) Close() error {
	_ = c.SetWriteDeadline(time.Now().Add(time.Second)) // TLS has set one in the past; if this fails, so does the write
	return errors.Join(c.flush(), c.Conn.Close())
}
