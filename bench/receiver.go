package main

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"sync/atomic"
)

const anyPort = "127.0.0.1:0"

// receiver is the SMTP sink or the webhook endpoint. It tells the ledger of the present run what arrives.
type receiver struct {
	addr   string
	ledger atomic.Pointer[ledger]
}

func startReceiver(serve func(*receiver, *bufio.Reader, io.Writer) error) (*receiver, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return nil, err
	}
	r := &receiver{addr: listener.Addr().String()}
	r.open(0, 0)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				_ = serve(r, bufio.NewReaderSize(conn, 64<<10), conn) // the ledger shows what a broken connection cost
				_ = conn.Close()
			}()
		}
	}()
	return r, nil
}

// open starts a ledger that keeps a few of about count messages whole.
func (r *receiver) open(count, samples int) *ledger {
	l := newLedger(count, samples)
	r.ledger.Store(l)
	return l
}

func (r *receiver) serveSMTP(in *bufio.Reader, conn io.Writer) error {
	const headerRoom = 4096
	replies := []byte("220 sink.test ESMTP\r\n")
	var number int
	var known bool
	var data []byte
	for {
		if in.Buffered() == 0 { // pipelined commands are answered together (RFC 2920 §3.2)
			if _, err := conn.Write(replies); err != nil {
				return err
			}
			replies = replies[:0]
		}
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		switch string(line[:min(4, len(line))]) {
		case "EHLO":
			replies = append(replies, "250-sink.test\r\n250-PIPELINING\r\n250-8BITMIME\r\n250 SMTPUTF8\r\n"...)
			continue
		case "QUIT":
			_, err := conn.Write(append(replies, "221 Bye\r\n"...))
			return err
		case "RCPT":
			number, known = numberIn(line)
		case "DATA":
			if _, err := conn.Write(append(replies, "354 Go on\r\n"...)); err != nil {
				return err
			}
			l, keep := r.ledger.Load(), headerRoom
			sampled := l.samplesNext()
			if sampled {
				keep = 100 * mb
			}
			if data, err = readData(in, data[:0], keep); err != nil {
				return err
			}
			header, _, _ := bytes.Cut(data, []byte("\r\n\r\n"))
			l.note(number, known && bytes.Contains(header, []byte("DKIM-Signature:")))
			if replies = replies[:0]; sampled {
				l.keep(data)
				data = nil
			}
		}
		replies = append(replies, "250 2.0.0 OK\r\n"...)
	}
}

// readData reads through the final dot, and appends up to keep bytes of the message to data.
func readData(in *bufio.Reader, data []byte, keep int) ([]byte, error) {
	const end = "\r\n.\r\n"
	for {
		if _, err := in.Peek(len(end)); err != nil {
			return nil, err
		}
		chunk, _ := in.Peek(in.Buffered())
		i := bytes.Index(chunk, []byte(end))
		content := len(chunk) - len(end) + 1 // what is left may be the start of the end
		used := content
		if i >= 0 {
			content, used = i+len("\r\n"), i+len(end)
		}
		data = append(data, chunk[:min(content, keep-len(data))]...)
		if _, err := in.Discard(used); err != nil || i >= 0 {
			return data, err
		}
	}
}

func (r *receiver) serveHTTP(in *bufio.Reader, conn io.Writer) error {
	var hook httpMessage
	for {
		if err := hook.read(in); err != nil {
			return err
		}
		l := r.ledger.Load()
		number, known := numberIn(hook.body)
		l.note(number, known && bytes.Contains(hook.header, []byte("\nWebhook-Signature: ")))
		if l.samplesNext() {
			l.keep(bytes.Clone(hook.body))
		}
		if _, err := io.WriteString(conn, "HTTP/1.1 204 No Content\r\n\r\n"); err != nil {
			return err
		}
	}
}
